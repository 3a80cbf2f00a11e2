"""The band turned by 45°, with and without labels."""

from intendon_benchmarks.accuracy.protocols import BAND_SHIFT
from intendon_benchmarks.accuracy.report import run_protocol
from intendon_benchmarks.harness import Options, Report


def run(options: Options) -> Report:
    return run_protocol(BAND_SHIFT, options)
