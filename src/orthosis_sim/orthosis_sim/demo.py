"""The demo's wearer, and the recording that the demo calibrates on before it starts."""

from emg_recordings.recording import Recording
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

WEARER = Wearer(impairment=0.35)


def calibration_recording() -> Recording:
    """Three cued motions with the motor helping, as it does in the demo."""
    return simulate(motions(3), WEARER, take=1, motor=True, name="demo wearer")
