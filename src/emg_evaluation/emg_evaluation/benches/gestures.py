"""Seven gestures from a new wearer."""

from emg_evaluation.benches.accuracy.protocols import GESTURES
from emg_evaluation.benches.accuracy.report import run_protocol
from emg_evaluation.benches.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(GESTURES, options)
