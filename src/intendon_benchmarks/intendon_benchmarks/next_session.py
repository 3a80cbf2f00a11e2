"""A later session of the same person, with one motion, none, or no history."""

from intendon_benchmarks.accuracy.protocols import NEXT_SESSION
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(NEXT_SESSION, options)
