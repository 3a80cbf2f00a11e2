"""Brief efforts in several arm postures, and ordinary movement that must not move the hand."""

from intendon_benchmarks.accuracy.daily_life import DAILY
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(DAILY, options)
