"""Pairing the hand and finger IMUs with message_filters, where ROS provides it."""

import importlib.util

from emg_recordings.recording.side_inputs import PAIR_SLOP_S, Add, OnPair, nearest_pairing


def imu_pairing(on_pair: OnPair) -> tuple[Add, Add]:
    """A synchroniser drops what it cannot match, so only these two topics may pass through one."""
    if not importlib.util.find_spec("message_filters"):
        return nearest_pairing(on_pair)
    from message_filters import ApproximateTimeSynchronizer, SimpleFilter

    hand, finger = SimpleFilter(), SimpleFilter()
    ApproximateTimeSynchronizer([hand, finger], 10, PAIR_SLOP_S).registerCallback(on_pair)
    return hand.signalMessage, finger.signalMessage
