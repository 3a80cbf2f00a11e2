"""Lines that are not yet cells: a serial monitor's log, `name:value` pairs, and arrays in one cell."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

_ARROW = re.compile(r" *(\d\d?:\d\d:\d\d[.:]\d+) *-?> *")
_VALUE = r"[+-]?(?:\d{1,20}(?:\.\d{0,20})?(?:e[+-]?\d+)?|nan)"
_PAIR = re.compile(
    rf"[\s,;|>]{{0,8}}([^\W\d][\w .()\[\]-]{{0,40}}?) ?[:=] ?({_VALUE})(?![\d:])", re.IGNORECASE
)
_GAP = re.compile(r"\s*[,;|\t]\s*| +")
# One number in round brackets is how accountants write a negative one.
_ARRAY = re.compile(
    r"""(?:(") *)?(?:array\((?:'\w', ?)?)?(?!\([\d.]+(?:,\d+)?\))"""
    r"""[\[(]([-+\d.eE ,;naif]{3,9999})[\])](?:, dtype=\w+)?\)?(?(1) *")"""
)


@dataclass(frozen=True)
class Rewriting:
    format: str
    line: Callable[[str], str]
    names: Sequence[str] = ()


def find_rewriting(
    lines: Sequence[str], separator_of: Callable[[Sequence[str]], str | None]
) -> Rewriting | None:
    late = lines[len(lines) // 2 :][:50]

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in late) > len(late)

    stamped = most(_ARROW.match)
    if most(lambda line: _pairs(_split_stamp(line)[1])):
        found = Counter(tuple(name for name, _ in _pairs(_split_stamp(line)[1])) for line in late)
        names = next(names for names, _ in found.most_common() if names)
        return Rewriting("serial log", lambda line: _values(line, names), ["time"] * stamped + list(names))
    if stamped:
        return Rewriting("serial log", _stamped_cells)
    if most(lambda line: ("[" in line or "(" in line) and _ARRAY.search(line)):
        masked = [_ARRAY.sub("0", line) for line in lines]
        return Rewriting("table of arrays", _array_spreader(lines, separator_of(masked) or ","))
    return None


def _split_stamp(line: str) -> tuple[list[str], str]:
    found = _ARROW.match(line)
    return ([found[1]], line[found.end() :]) if found else ([], line)


def _pairs(text: str) -> list[tuple[str, str]]:
    """Empty unless the text is nothing but pairs."""
    pairs = []
    end = 0
    while found := _PAIR.match(text, end):
        pairs.append((found[1].strip(), found[2]))
        end = found.end()
    return [] if text[end:].strip(" \t,;|") else pairs


def _values(line: str, names: Sequence[str]) -> str:
    stamp, rest = _split_stamp(line)
    pairs = _pairs(rest)
    if [name for name, _ in pairs] != list(names):
        return "?" if line.strip() else ""
    return ",".join(stamp + [value for _, value in pairs])


def _stamped_cells(line: str) -> str:
    stamp, rest = _split_stamp(line)
    if re.fullmatch(r"[^\d,;\t]*", rest):  # A greeting, such as "EMG ready".
        return ""
    return ",".join(stamp + _GAP.split(rest.strip(" \t,;")))


def _array_spreader(lines: Sequence[str], separator: str) -> Callable[[str], str]:
    def items(array: re.Match[str]) -> list[str]:
        return _GAP.split(array[2].strip(" ,"))

    def cells(line: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=separator), [])
        except csv.Error:
            return []

    first = next(number for number, line in enumerate(lines) if _ARRAY.search(line))
    sizes = cells(_ARRAY.sub(lambda array: f"#{len(items(array))}", lines[first]))
    headers = {}
    for line in lines[:first]:
        if len(names := cells(line)) == len(sizes):
            spread = [
                f'"{name}{suffix}"'
                for name, size in zip(names, sizes, strict=True)
                for suffix in _suffixes(size.strip())
            ]
            headers[line] = separator.join(spread)
    return lambda line: headers.get(line) or _ARRAY.sub(lambda array: separator.join(items(array)), line)


def _suffixes(size: str) -> list[str]:
    return [f"_{number}" for number in range(int(size[1:]))] if re.fullmatch(r"#[0-9]{1,4}", size) else [""]
