"""A bag of a whole session, as a rig's recorder would leave it, with numbers that tests can predict."""

import math

import numpy as np

from emg_recordings.bags.definitions import new_message
from foreign_bags import PERIOD_NS, START_NS, cue, message, packet, write_ros2

NOTE = "=cup <b>lifted</b>\x1b[2J"
CLASSES = ["relax", "open"]


def at_ns(seconds):
    return START_NS + round(seconds * 1e9)


def intent(sample, label, model_id, time_ns=None):
    opening = 0.9 if label == "open" else 0.1
    return message(
        "Intent",
        START_NS + sample * PERIOD_NS if time_ns is None else time_ns,
        sample=sample,
        label=label,
        classes=CLASSES,
        probabilities=np.float32([1 - opening, opening]),
        thresholds=np.float32([0.5, 0.8]),
        strength=math.nan,
        model_id=model_id,
        off_arm=False,
        side=np.float32([]),
    )


def motor_state(seconds):
    limits = {"travel_m": 0.05, "max_speed_m_s": 0.1, "max_force_n": 30.0}
    position_m = 0.037 if seconds >= 4.5 else 0.0
    measured = {"position_m": position_m, "velocity_m_s": 0.0, "force_n": 4.0}
    return message("MotorState", at_ns(seconds), state="active", reason="", armed=True, **measured, **limits)


def write_session(path, namespace="", logged_late_s=0.0):
    """Eight seconds. Open is cued from 3 s and decided from 4 s. The model changes at 2 s.

    The motor is silent after 6 s. There is a mark at 5 s and one with no stamp at 7 s, and two triggers.
    """
    entries = [("cue", 0, cue(0, "relax")), ("cue", 3, cue(600, "open"))]
    for number in range(400):
        seconds, sample = (4 * number + 3) / 200, 4 * number + 3
        label, model_id = "open" if seconds >= 4 else "relax", "first" if seconds < 2 else "second"
        entries += [
            ("emg", seconds, packet(4 * number)),
            ("intent", seconds, intent(sample, label, model_id)),
        ]
        if seconds < 6:
            entries.append(("motor/state", seconds, motor_state(seconds)))
    command = {"powered": True, "position_m": 0.037, "speed_m_s": 0.1, "force_n": 30.0, "sample": 803}
    entries += [
        (
            "motor/command",
            4.02,
            message("MotorCommand", at_ns(4.02), action="open", reason="intent", **command),
        ),
        ("mark", 6.2, message("Mark", at_ns(5), text=NOTE, trial=0, protocol="")),
        ("mark", 7, message("Mark", 0, text="unstamped", trial=2, protocol="")),
        *(("mocap/trigger", seconds, new_message("std_msgs/msg/Bool", data=True)) for seconds in (1, 2.5)),
    ]
    entries.sort(key=lambda entry: entry[1])
    return write_ros2(
        path,
        [(f"{namespace}/{topic}", at_ns(seconds + logged_late_s), item) for topic, seconds, item in entries],
    )
