"""People who wear the orthosis: one motion, two motions, and close alone."""

from intendon_benchmarks.accuracy.impaired import ORTHOSIS
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(ORTHOSIS, options)
