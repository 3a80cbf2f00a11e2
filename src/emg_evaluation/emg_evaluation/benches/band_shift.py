"""The band turned by 45°, with and without labels."""

from emg_evaluation.benches.accuracy.protocols import BAND_SHIFT
from emg_evaluation.benches.accuracy.report import run_protocol
from emg_evaluation.benches.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(BAND_SHIFT, options)
