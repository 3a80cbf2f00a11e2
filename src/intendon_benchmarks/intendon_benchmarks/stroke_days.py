"""One person with stroke, over several days."""

from intendon_benchmarks.accuracy.impaired import STROKE_DAYS
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(STROKE_DAYS, options)
