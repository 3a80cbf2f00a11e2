"""One recording of a person with stroke."""

from emg_evaluation.benches.accuracy.protocols import STROKE
from emg_evaluation.benches.accuracy.report import run_protocol
from emg_evaluation.benches.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(STROKE, options)
