"""The method as a wearer meets it: one hold of each gesture, then whole recordings, streamed."""

from pathlib import Path

from emg_recordings.sources import open_recording
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.scores import mean_scores, score, timeline

FIRST, LATER = (0, 5, 6), (1, 2, 3, 4)  # Rest, close and open; then the four of the wrist.


def streamed(person: Path) -> dict[str, float]:
    """The steady accuracy of each way to make a model."""
    shown = [open_recording(person / "training0" / f"classe_{gesture}.dat") for gesture in range(7)]
    tests = [open_recording(person / name).cut() for name in ("Test0", "Test1")]
    grown = calibrate([shown[gesture] for gesture in FIRST], "prototypes")
    for gesture in LATER:
        grown = calibrate([shown[gesture]], "prototypes", earlier=grown)
    models = {
        "prototypes": calibrate(shown, "prototypes"),
        "prototypes, four gestures added one by one": grown,
        "prototypes --preset paper": calibrate(shown, "prototypes", preset="paper"),
        "lda": calibrate(shown, "lda"),
    }
    return {
        name: mean_scores(score(timeline(model, test)) for test in tests)["steady"]
        for name, model in models.items()
    }
