"""Learning during use. The cues stand in for a therapist who corrects only the errors, or errs once."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from emg_evaluation.study.trial import Trial
from emg_recordings.recording import CLOSE, OPEN, RELAX, Recording
from intendon_benchmarks.accuracy import design
from intendon_benchmarks.harness import Options, Report, Table, run_trials
from intent_inference.calibration.corrections import learn_correction
from intent_inference.calibration.faults import CheckError
from intent_inference.calibration.last_effort import last_effort
from intent_inference.calibration.outcomes import Outcomes, outcomes, pool
from intent_inference.calibration.scores import timeline
from intent_inference.model import Model

ARMS = (("orthosis", "one-motion"), ("alike", "one-repetition"), ("alike", "postures"))
PRESS_S, HEARD_S = 1.5, 30.0
WRONG_PRESSES = ((OPEN, CLOSE), (CLOSE, OPEN), (OPEN, RELAX), (CLOSE, RELAX))
NOTE = (
    f"Open and close are tried in turn, and a press comes {PRESS_S} s after its cue. Each try is scored "
    "before it is corrected. A wrong press misnames a gesture's first try. `learned` counts accepted presses."
)


class Try(NamedTuple):
    test: Recording
    gesture: str
    number: int  # Among that gesture's.
    start: int  # It reaches from the end of the try before,
    stop: int  # to the press.


def run(options: Options) -> Report:
    options.refuse("method", "arm", "peer")
    table = []
    for name, arm in ARMS:
        results = run_trials(run_trial, [(trial,) for trial in design(name, arm, options)], options)
        for presses in results[0]:
            counted = pool(Outcomes.of(each[presses]) for each in results)
            row = {"protocol": f"{name}, {arm}", "presses": presses}
            row["learned"] = sum(each[presses]["learned"] for each in results)
            table.append(row | {OPEN: counted.sentence(OPEN), CLOSE: counted.sentence(CLOSE)})
    return Report([Table("corrections", table)], [NOTE])


def run_trial(trial: Trial) -> dict[str, Any]:
    first, ((_, parts),) = trial.model(), trial.tests
    tests = [part.open() for part in parts]
    tries = _tries(tests)

    def with_one(model: Model) -> dict[str, Any]:
        counted = pool(outcomes(timeline(model, test)) for test in tests)
        return {**asdict(counted), "learned": model is not first}

    model, counted, learned = first, [], 0
    for each in tries:
        line = timeline(model, each.test.cut(0, each.stop))
        counted.append(made := outcomes(line, np.arange(each.stop) >= each.start))
        if made.open.worked + made.close.worked == 0:
            before, model = model, _pressed(model, each, each.gesture)
            learned += model is not before
    rows = {"none": with_one(first), "after each miss": {**asdict(pool(counted)), "learned": learned}}
    for made_gesture, said in WRONG_PRESSES:
        misnamed = next(each for each in tries if each.gesture == made_gesture)
        rows[f"one {made_gesture} named {said}"] = with_one(_pressed(first, misnamed, said))
    return rows


def _tries(tests: list[Recording]) -> list[Try]:
    tries: list[Try] = []
    for test in tests:
        labels, start = np.asarray(test.load().labels), 0
        ends = np.flatnonzero(np.diff(labels != RELAX, prepend=False, append=False))[1::2].tolist()
        for end in ends:
            gesture, stop = str(labels[end - 1]), min(end + round(PRESS_S * test.signal.rate_hz), len(labels))
            tries.append(Try(test, gesture, sum(each.gesture == gesture for each in tries), start, stop))
            start = stop
    return sorted(tries, key=lambda each: each.number)


def _pressed(model: Model, after: Try, label: str) -> Model:
    heard = after.test.cut(max(after.stop - round(HEARD_S * model.signal.rate_hz), 0), after.stop)
    with suppress(CheckError):
        return learn_correction(model, last_effort(model, heard), label)
    return model
