"""Seven gestures from a new wearer."""

from intendon_benchmarks.accuracy.protocols import GESTURES
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(GESTURES, options)
