"""The orthosis wearers' decisions, run through each control scheme."""

from emg_evaluation.scores.evaluation import evaluate
from emg_evaluation.study.run import Row
from emg_evaluation.study.trial import Trial
from intendon_benchmarks.accuracy import design
from intendon_benchmarks.harness import Options, Report, Table, run_trials
from intent_inference.model.schedule import Schedule
from orthosis_controller.schemes.settings import HOLD, TOGGLE, TWO_GESTURE, SchemeSettings

#: The schemes that the model of each arm of `orthosis` is scored under.
SCHEMES = {"one-motion": (TWO_GESTURE, HOLD), "close-only": (HOLD, TOGGLE)}
SCORES = ("motor_command_accuracy", "wrong_moves_per_min", "open_when_cued", "closed_when_cued")
NOTE = (
    "hold and toggle follow close, at their default times. A scheme's motor command is compared with the one "
    "that it makes of the cues. The people were cued for two gestures, so this cannot show how they would "
    "adapt to a scheme."
)


def run(options: Options) -> Report:
    options.refuse("arm", "peer")
    trials = {arm: design("orthosis", arm, options) for arm in SCHEMES}
    # Both arms are scored on the same part, with its cues to open left in.
    jobs = [(arm, *pair) for arm in SCHEMES for pair in zip(trials[arm], trials["one-motion"], strict=True)]
    return Report(
        [Table("schemes", [row for rows in run_trials(_trial, jobs, options) for row in rows])], [NOTE]
    )


def _trial(arm: str, learned: Trial, tested: Trial) -> list[Row]:
    ((_, (test,)),) = tested.tests
    schedule, rows = Schedule(learned.model()), []
    for name in SCHEMES[arm]:
        scores = evaluate(schedule, test.open(), SchemeSettings(name)).scores
        rows.append(
            {"person": tested.person, "arm": arm, "scheme": name, **{key: scores[key] for key in SCORES}}
        )
    return rows
