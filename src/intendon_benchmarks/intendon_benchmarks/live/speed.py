"""`intendon bench speed`: each figure is a ratio to a baseline measured in the same run."""

import logging
import math
import time
import timeit
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from emg_evaluation.scores.statistics import Estimate
from emg_recordings.recording import Block, Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intendon_benchmarks.harness import Options, Report, Table
from intendon_benchmarks.libemg_peer import time_peer
from intendon_benchmarks.live.line_rig import LineRig, Turn, one_motion
from intent_inference.calibration.calibrate import calibrate
from intent_inference.stream.pipeline import IntentStream, decide

#: Commands to time on each side of a ratio.
COMMANDS = 1000
NOTES = (
    "Ours includes smoothing. LibEMG is timed on its features and classifier alone.",
    "Latency runs from the last byte on the Myo's line to the command on the servo's, both emulated. The "
    "sides take turns. An interval is 95 %, from resampling the turns and then the commands in each.",
)
_TURN_S, _QUICK_TURN_S = 7.8, 2.0
_OFFLINE_TURNS = 12
_DRAWS = 2000


def run(options: Options) -> Report:
    offline, idle, working = _offline(options), list[Turn](), list[Turn]()
    # Taking turns spreads any drift of the machine over both. Each turn starts its processes afresh.
    while (done := fewest_commands(idle, working)) < (1 if options.quick else COMMANDS):
        options.progress(done, COMMANDS)
        for turns in (idle, working):
            with LineRig(idle=turns is idle) as rig:
                turns.append(rig.measure(_QUICK_TURN_S if options.quick else _TURN_S))
    baseline, ours = _row("no work", idle), _row("ours", working)
    latencies = {f"latency_p{each}_ratio": latency_ratio(working, idle, each) for each in (50, 99)}
    figures = {
        "decision_speedup": offline["LibEMG decision ms"] / offline["decision ms"],
        **{name: each.mean for name, each in latencies.items()},
        "cpu_ratio": ours["cores"] / baseline["cores"],
        "replay_speedup": offline["replay × real time"] / offline["LibEMG replay × real time"],
        "calibration_s": offline.pop("calibration_s"),
        "intent_node_mb": max(turn.intent_node_mb for turn in working),
    }
    ranges = {name: f"{each.low:.2f} to {each.high:.2f}" for name, each in latencies.items() if each.low > 0}
    ratios = [
        {"figure": name, "value": each, "interval": ranges.get(name, "")} for name, each in figures.items()
    ]
    times = [{"figure": name, "value": value} for name, value in offline.items()]
    tables = [Table("Ratios", ratios), Table("Offline", times), Table("Live", [baseline, ours])]
    intervals = {f"{name}_interval": [each.low, each.high] for name, each in latencies.items()}
    return Report(tables, NOTES, figures | intervals)


def fewest_commands(*sides: Sequence[Turn]) -> int:
    """On the side that has fewest. A side whose last three turns timed none will never have enough."""
    if any(len(side) > 2 and not any(turn.latencies_s for turn in side[-3:]) for side in sides):
        raise IntendonError("no command reached the motor; run the benchmark on a quiet machine")
    return min(sum(len(turn.latencies_s) for turn in side) for side in sides)


def latency_ratio(ours: Sequence[Turn], baseline: Sequence[Turn], percentile: float) -> Estimate:
    """Turns are drawn in pairs, because the commands of one turn share the machine's state."""

    def ratio(pairs: Sequence[Sequence[Any]]) -> float:
        one, other = (np.percentile(np.concatenate(side), percentile) for side in zip(*pairs, strict=True))
        return float(one / other)

    every = [[np.array(turn.latencies_s) for turn in pair] for pair in zip(ours, baseline, strict=True)]
    if len(pairs := [pair for pair in every if all(map(len, pair))]) < 2:
        return Estimate(ratio(every), math.nan, math.nan)
    random = np.random.default_rng(0)
    draws = [
        ratio([[random.choice(side, len(side)) for side in pairs[turn]] for turn in turns])
        for turns in random.integers(len(pairs), size=(_DRAWS, len(pairs)))
    ]
    return Estimate(ratio(every), *np.percentile(draws, [2.5, 97.5]).tolist())


def _row(chain: str, turns: Sequence[Turn]) -> dict[str, Any]:
    latencies_ms = 1000 * np.concatenate([turn.latencies_s for turn in turns])
    row = {"chain": chain, "commands": len(latencies_ms)}
    row |= {f"p{each} ms": float(np.percentile(latencies_ms, each)) for each in (50, 99)}
    return row | {"cores": float(np.mean([turn.cores for turn in turns]))}


def _offline(options: Options) -> dict[str, float]:
    training, stream = _recordings(options)
    runs = 1 if options.quick else 3
    calibration_s = _fastest_s(lambda: calibrate(training, options.method), runs)
    model, block = calibrate(training, options.method), stream.load()
    step = stream.signal.frame_length
    unlabelled = Block(block.index, block.time_ns, block.emg)
    packets = [unlabelled[start : start + step] for start in range(0, len(block) - step + 1, step)]

    def one_by_one() -> None:
        live = IntentStream(model)
        for packet in packets:
            live.push(packet)

    # A machine's speed drifts from second to second, so the two take turns, and each keeps its best.
    ours, theirs, with_peer = [], [(math.nan, math.nan)], options.peer or not options.quick
    for _ in range(1 if options.quick else _OFFLINE_TURNS):
        ours.append((_fastest_s(one_by_one, runs), _fastest_s(lambda: list(decide(model, stream)), runs)))
        try:
            theirs += [time_peer(training, stream)] if with_peer else []
        except IntendonError as error:
            logging.warning("%s", error)
            with_peer = False
    (singly_s, replay_s), (peer_decision_s, peer_replay_s) = np.fmin.reduce(ours), np.fmin.reduce(theirs)
    duration_s = len(block) / stream.signal.rate_hz
    return {
        "calibration_s": calibration_s,
        "decision ms": singly_s / len(packets) * 1000,
        "LibEMG decision ms": peer_decision_s * 1000,
        "replay × real time": duration_s / replay_s,
        "LibEMG replay × real time": duration_s / peer_replay_s,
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


def _fastest_s(work: Callable[[], Any], runs: int) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=runs))
