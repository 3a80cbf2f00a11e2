"""`intendon bench speed`: each figure is a ratio to a baseline measured in the same run."""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from emg_recordings.recording import Block, Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intendon_benchmarks.harness import Options, Report, Table
from intendon_benchmarks.libemg_peer import time_peer
from intendon_benchmarks.live.line_rig import LineRig, Window, one_motion, total
from intent_inference.calibration.calibrate import calibrate
from intent_inference.stream import IntentStream, decide

_ROUNDS, _ROUND_S = 2, 50.0


def run(options: Options) -> Report:
    offline = _offline(options)
    rounds, round_s = (1, 3.0) if options.quick else (_ROUNDS, _ROUND_S)
    windows: dict[bool, list[Window]] = {True: [], False: []}
    memory_mb = 0.0
    # Taking turns spreads any drift of the machine over both.
    for turn, idle in enumerate([True, False] * rounds):
        options.progress(turn, 2 * rounds)
        with LineRig(idle=idle) as rig, rig.measuring(windows[idle]):
            time.sleep(round_s)
            memory_mb = max(memory_mb, rig.memory_mb("intent"))
    baseline, ours = total(windows[True]), total(windows[False])
    headline = {
        "decision_speedup": offline["LibEMG decision ms"] / offline["decision ms"],
        "latency_p99_ratio": ours.latency_ms(99) / baseline.latency_ms(99),
        "cpu_ratio": ours.cpu_share() / baseline.cpu_share(),
        "replay_speedup": offline["replay × real time"] / offline["LibEMG replay × real time"],
        "decision_speedup_with_vote": offline["LibEMG decision ms, with vote"] / offline["decision ms"],
        "replay_speedup_with_vote": offline["replay × real time"]
        / offline["LibEMG replay × real time, with vote"],
        "calibration_s": offline.pop("calibration_s"),
        "intent_node_mb": memory_mb,
    }
    return Report(
        [
            Table("Ratios", [{"figure": name, "value": value} for name, value in headline.items()]),
            Table("Offline", [{"figure": name, "value": value} for name, value in offline.items()]),
            Table("Live", [{"chain": "no work", **baseline.row()}, {"chain": "ours", **ours.row()}]),
        ],
        [
            "Ours includes smoothing. LibEMG is timed on features and classifier, then with its vote too.",
            "Latency runs from the last byte on the Myo's line to the command on the servo's, both emulated.",
        ],
        headline,
    )


def _offline(options: Options) -> dict[str, float]:
    training, stream = _recordings(options)
    calibration_s = _fastest_s(lambda: calibrate(training, options.method))
    model, block = calibrate(training, options.method), stream.load()
    step = stream.signal.frame_length
    unlabelled = Block(block.index, block.time_ns, block.emg)
    packets = [unlabelled[start : start + step] for start in range(0, len(block) - step + 1, step)]

    def one_by_one() -> None:
        live = IntentStream(model)
        for packet in packets:
            live.push(packet)

    peer: Mapping[str, float] = defaultdict(lambda: math.nan)
    try:
        if options.peer or not options.quick:
            peer = time_peer(training, stream)
    except IntendonError as error:
        logging.warning("%s", error)
    duration_s = len(block) / stream.signal.rate_hz
    return {
        "calibration_s": calibration_s,
        "decision ms": _fastest_s(one_by_one) / len(packets) * 1000,
        "LibEMG decision ms": peer["decision_no_vote_s"] * 1000,
        "replay × real time": duration_s / _fastest_s(lambda: list(decide(model, stream))),
        "LibEMG replay × real time": duration_s / peer["replay_no_vote_s"],
        "LibEMG decision ms, with vote": peer["decision_s"] * 1000,
        "LibEMG replay × real time, with vote": duration_s / peer["replay_s"],
    }


def _recordings(options: Options) -> tuple[list[Recording], Recording]:
    """One motion and a minute of use: real if the data is at hand, as the work is the same either way."""
    sessions = []
    if options.has_data_set("myo-readings"):
        sessions = sorted(options.data_set("myo-readings").glob("_readings_*/*-*"))
    if not sessions:
        return [one_motion()], one_motion(take=1)
    files = [open_recording(sessions[0] / name) for name in ("2.txt", "7.txt")]
    return [file.cut(0, 1980) for file in files], files[0].cut()


def _fastest_s(work: Callable[[], Any]) -> float:
    times_s = []
    for _ in range(5):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)
