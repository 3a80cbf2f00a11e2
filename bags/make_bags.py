"""Make the simulated bags in this folder, and the results that the replay test expects of them.

Run it after a change that is meant to alter decisions or commands, and review the difference:
    .venv/bin/python bags/make_bags.py
"""

from pathlib import Path

from emg_recordings.bags import write_bag
from intendon.cli import main as intendon
from intent_inference.calibration.calibrate import calibrate
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

HERE = Path(__file__).parent


def main() -> None:
    wearer = Wearer(seed=0, impairment=0.35)
    calibration = simulate(motions(1), wearer, take=0)
    write_bag(HERE / "calibration", [calibration], overwrite=True)
    # The plain baseline, so that the expectations do not move whenever the default method improves.
    model = calibrate([calibration], "lda")
    use = simulate(motions(2, hold_s=2.5), wearer, take=1)
    write_bag(HERE / "use", [use], overwrite=True, models=[(0, model.id, model.to_bytes())])
    # The calibration bag holds no model, so its reference names the other bag's.
    intendon(["replay-test", str(HERE / "calibration"), "--model", str(HERE / "use"), "--update"])
    intendon(["replay-test", str(HERE / "use"), "--update"])


if __name__ == "__main__":
    main()
