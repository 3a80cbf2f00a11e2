"""Movements by name, and how a run of decisions compares with what was asked."""

from collections import Counter
from collections.abc import Iterable, Sequence

from emg_runtime.errors import IntendonError

REST = "relax"


def parts_of(movement: str) -> tuple[str, ...]:
    """`flexion+pronation` is two movements made at once."""
    return tuple(movement.split("+"))


def playable(classes: Iterable[str]) -> list[str]:
    movements = [name for name in dict.fromkeys(classes) if name and name != REST]
    if not movements:
        raise IntendonError(f"there is no movement to ask for besides {REST}; calibrate a gesture first")
    return movements


def macro_f1(asked: Sequence[str], made: Sequence[str]) -> float:
    """F1 averaged over single movements and rest, so that half of a combination earns credit.

    scikit-learn has this too, but is an optional dependency.
    """
    right: Counter[str] = Counter()
    wrong: Counter[str] = Counter()
    for (wanted, got), count in Counter(zip(asked, made, strict=True)).items():
        wanted_parts, got_parts = set(parts_of(wanted)), set(parts_of(got))
        right.update(dict.fromkeys(wanted_parts & got_parts, count))
        wrong.update(dict.fromkeys(wanted_parts ^ got_parts, count))
    scores = [right[part] / (right[part] + wrong[part] / 2) for part in sorted(right | wrong)]
    return sum(scores) / max(len(scores), 1)
