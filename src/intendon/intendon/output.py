"""What commands print: progress bars, cues, tables and strict JSON."""

import dataclasses
import json
import math
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

_BAR_WIDTH = 20


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done. The bar shows on a terminal, once work proves long."""
    if not sys.stderr.isatty():
        yield lambda _done: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, desc=title, bar_format=layout, delay=0.5, leave=False) as bar:

        def show(done: float) -> None:
            bar.update(min(done, 1.0) - bar.n)

        yield show


@contextmanager
def cue_display(out: TextIO) -> Iterator[Callable[[Any], None]]:
    """Yield a function that takes a goal's feedback, and writes a line for each cue.

    On a terminal the line counts down, and a bell marks each new cue.
    """
    shown: tuple[str, str] | None = None

    def show(feedback: Any) -> None:
        nonlocal shown
        words = printable(feedback.instruction.upper() if feedback.cue else feedback.instruction)
        before, shown = shown, (feedback.cue, words)
        if out.isatty():
            bar = "#" * round(_BAR_WIDTH * feedback.progress)
            seconds = f"{math.ceil(feedback.countdown_s)} s" if feedback.countdown_s else ""
            line = f"[{bar:{_BAR_WIDTH}}] {seconds:>6}  {words}"[: shutil.get_terminal_size().columns - 1]
            start = "\n" * bool(before) + "\a" * bool(feedback.cue) if shown != before else ""
            style = "\033[1m" if feedback.cue else "\033[0m"
            print(f"{start}\r\033[K{style}{line}\033[0m", end="", flush=True, file=out)
        elif shown != before:
            print(words, flush=True, file=out)

    try:
        yield show
    finally:
        if shown and out.isatty():
            print(file=out)


def print_json(value: Any) -> None:
    """NaN, which JSON lacks, becomes null."""
    strict = json.loads(json.dumps(value, default=_plain), parse_constant=lambda _nan: None)
    print(json.dumps(strict, indent=2))


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, *([_cell(row.get(column, "")) for column in columns] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def printable(text: str) -> str:
    """Text from a file must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return printable(str(value))
    if math.isnan(value):
        return "-"
    return f"{value:.1e}" if 0 < abs(value) < 0.001 else f"{value:.3f}"


def _plain(value: Any) -> Any:
    """A dataclass, an array or a mapping, as what `json` can write."""
    if dataclasses.is_dataclass(value):
        return vars(value)
    return value.tolist() if hasattr(value, "tolist") else dict(value)
