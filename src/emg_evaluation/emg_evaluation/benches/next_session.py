"""A later session of the same person, with one motion, none, or no history."""

from emg_evaluation.benches.accuracy.protocols import NEXT_SESSION
from emg_evaluation.benches.accuracy.report import run_protocol
from emg_evaluation.benches.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(NEXT_SESSION, options)
