"""Readers for the files that people bring. `emg_recordings.sources` picks among them."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from emg_runtime.errors import IntendonError

#: As a value of --clock-column or --label-column, it says to use no column.
NO_COLUMN = "none"


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, where it does not say so itself."""

    rate_hz: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    envelope: bool | None = None
    columns: str | tuple[str, ...] | None = None
    clock_column: str | None = None
    label_column: str | None = None
    topic: str | None = None
    side_inputs: bool = True  # False lets a reader leave them out.


@contextlib.contextmanager
def reading_with_library(path: Path, kind: str) -> Iterator[None]:
    """Another project's parser can raise anything on a damaged file. The user gets one line."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (IntendonError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise IntendonError(f"{path} cannot be read as {kind} ({cause}); export it again") from error
