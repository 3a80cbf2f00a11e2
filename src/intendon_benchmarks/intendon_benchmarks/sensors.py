"""What the finger, the thumb and the encoder add to the EMG. No real recording has them."""

from dataclasses import asdict, replace
from itertools import product
from typing import Any

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, RELAX
from intendon_benchmarks.harness import Options, Report, Table, run_trials
from intent_inference.calibration.calibrate import calibrate
from intent_inference.calibration.outcomes import Outcomes, outcomes, pool
from intent_inference.calibration.scores import timeline
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer, orthosis_wearer

PEOPLE, MOTIONS, TRIES = 8, 4, 5
KINDS = ("no open", "no open, and hesitant")
NOTE = (
    f"Simulated. {PEOPLE} wearers calibrate on {MOTIONS} motions, and then try to open {TRIES} times. "
    "One or two closes follow each try, since an open finger cannot extend. "
    "A hesitant wearer also cannot let go. A motor that is on pulls 0.6 s after each cue."
)


def run(options: Options) -> Report:
    options.refuse("method", "arm", "peer")
    table = []
    for kind, motor in product(KINDS[: 1 if options.quick else None], (False, True)):
        row: dict[str, Any] = {"wearers": kind, "motor": "on" if motor else "off"}
        for title, side in (("EMG alone", False), ("with sensors", True)):
            jobs = [(kind, seed, motor, side) for seed in range(1 if options.quick else PEOPLE)]
            row[title] = pool(map(Outcomes.of, run_trials(_trial, jobs, options))).sentence()
        table.append(row)
    return Report([Table("sensors", table)], [NOTE])


def _trial(kind: str, seed: int, motor: bool, side: bool) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    wearer = Wearer(seed, impairment=random.uniform(0.35, 0.7)) if kind == KINDS[0] else orthosis_wearer(seed)
    wearer = replace(wearer, no_open=True)
    model = calibrate([simulate(motions(MOTIONS), wearer, side=side, motor=motor)])
    gestures = [name for _ in range(TRIES) for name in (OPEN, *[CLOSE] * random.integers(1, 3))]
    cues = [(label, random.uniform(3, 5)) for gesture in gestures for label in (RELAX, gesture)]
    return asdict(outcomes(timeline(model, simulate(cues, wearer, take=1, side=side, motor=motor))))
