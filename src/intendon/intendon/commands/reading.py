"""The options of every command that reads recordings."""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from emg_recordings.recording import Recording


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading files")
    group.add_argument("--rate", type=float, metavar="HZ", help="the sampling rate of a file with no clock")
    group.add_argument(
        "--labels", default="", metavar="MAP", help="class names for a file's labels: 0=relax,2=open,7=close"
    )
    group.add_argument(
        "--signal", choices=("raw", "envelope"), help="the kind of EMG in a file (default: detected)"
    )


def open_recordings(paths: Iterable[str | os.PathLike[str]], args: argparse.Namespace) -> list[Recording]:
    from emg_recordings.sources import open_with_options

    return [open_with_options(path, args.rate, args.labels, args.signal or "") for path in paths]
