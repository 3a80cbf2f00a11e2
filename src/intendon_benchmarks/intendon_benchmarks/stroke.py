"""One recording of a person with stroke."""

from intendon_benchmarks.accuracy.protocols import STROKE
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(STROKE, options)
