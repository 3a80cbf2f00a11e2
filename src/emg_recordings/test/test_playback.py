import dataclasses
from collections import Counter

from emg_files import gestures
from emg_recordings.recording.packets import packets_of
from emg_recordings.recording.playback import Decisions, Receipts, paced

RECORDING = gestures(seconds=0.1)
BLOCK, SIGNAL = RECORDING.load(), RECORDING.signal


def test_long_gaps_and_jumps_back_play_as_a_second_of_pause():
    later = dataclasses.replace(BLOCK, time_ns=BLOCK.time_ns + 3600 * 10**9)
    starts_ms = [
        start_ns // 10**6 for _, start_ns, _ in paced(packets_of([BLOCK, later, BLOCK], SIGNAL), SIGNAL)
    ]
    assert starts_ms[:8] == [0, 20, 40, 60, 80, 95, 1095, 1115]
    assert starts_ms[11:13] == [1190, 2190]


def test_only_whole_frames_are_awaited_and_a_restart_is_not_taken_as_answered():
    decisions = Decisions()
    for packet in packets_of([BLOCK[BLOCK.index != 5], BLOCK[:10]], SIGNAL):
        decisions.sent(packet, SIGNAL)
    assert decisions.awaited == 4 + 2

    decisions.heard(19, SIGNAL)
    assert decisions.awaited == 2
    decisions.heard(7, SIGNAL)
    assert decisions.awaited == 0


def test_the_recorder_is_as_far_behind_as_its_slowest_topic():
    receipts = Receipts()
    for number in range(1, 11):
        receipts.sent(Counter(emg=number, cue=int(number > 3)))
    receipts.heard(Counter(emg=10, cue=0))

    assert receipts.awaited == 7


def test_a_silent_node_is_waited_for_then_left_until_it_has_news(caplog):
    recorder = Receipts(expected=True)
    recorder.heard(Counter(emg=1))
    assert [recorder.holds_back(True, now_s) for now_s in (0, 19, 21, 22)] == [True, True, False, False]
    assert "recorder node has not kept up" in caplog.text

    recorder.heard(Counter(emg=1))
    assert not recorder.holds_back(True, 23)
    recorder.heard(Counter(emg=2))
    assert recorder.holds_back(True, 24)
    assert not Receipts(expected=False).holds_back(True, 0)
