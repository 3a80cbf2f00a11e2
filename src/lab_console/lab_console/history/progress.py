"""The chart of a wearer's progress: one small bar chart for each measure, with a bar for each visit."""

import math
import textwrap
from html import escape
from statistics import fmean

from lab_console.history.course import Profile, Visit, visits_of

VISITS_SHOWN = 40
_COLUMNS = 3
_WIDTH, _HEIGHT = 300, 160  # Of one panel.
_LEFT, _RIGHT, _TOP, _BOTTOM = 8, 274, 62, 130
_LABELS = 6  # More would overlap.
_TITLE_LETTERS = 34
# For each of a visit's measures: its title, how a value is written, and the factor to that unit.
_MEASURES = {
    "opened": ("Tries that opened", "{:.0%}", 1),
    "closed": ("Tries that closed", "{:.0%}", 1),
    "success": ("Success", "{:.0%}", 1),
    "repetitions": ("Repetitions", "{:g}", 1),
    "active_s": ("Active time, minutes", "{:.1f}", 1 / 60),
    "assisted_openings": ("Assisted openings", "{:g}", 1),
    "motor_travel_m": ("Motor's opening, mm", "{:.0f}", 1000),
    "own_share": ("Wearer's share of opening", "{:.0%}", 1),
    "travel_m": ("Range, mm", "{:.0f}", 1000),
    "stiffness_n_m": ("Stiffness, N/m", "{:.0f}", 1),
}


def progress_chart(profile: Profile) -> str:
    """SVG of the last visits. A visit without a measure has a dash there, not a zero."""
    visits = visits_of(profile)[-VISITS_SHOWN:]
    measured = list(map(_values, visits))
    known = dict.fromkeys(measure for each in measured for measure in each)
    series = {measure: [each.get(measure) for each in measured] for measure in known}
    panels = [_panel(*key, values, visits) for key, values in series.items() if set(values) != {None}]
    body = "".join(
        f'<g transform="translate({place % _COLUMNS * _WIDTH} {place // _COLUMNS * _HEIGHT})">{panel}</g>'
        for place, panel in enumerate(panels)
    )
    height = math.ceil(len(panels) / _COLUMNS) * _HEIGHT or 40
    empty = '<text y="24" font-size="16">No visit yet</text>'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_COLUMNS * _WIDTH} {height}" role="img" '
        'fill="#16262e" font-family="Helvetica, Arial, sans-serif" font-size="14">'
        f"<title>Progress by visit</title>{body or empty}</svg>"
    )


def _values(visit: Visit) -> dict[tuple[str, str], float | None]:
    """By title and style. A task or a scale has the mean of its scores."""
    measures, scores, values = visit.measures(), dict[str, list[float]](), {}
    for name, (title, style, factor) in _MEASURES.items():
        values[title, style] = (value := measures[name]) and value * factor
    for each in visit.counted("practice"):
        values[f"Level: {each.name.lower()}", "{:.0%}"] = each.result["difficulty"]
    for each in (*visit.counted("task"), *visit.counted("score")):
        scores.setdefault(each.name + ", s" * (each.result["unit"] == "s"), []).append(each.result["value"])
    return values | {(title, "{:g}"): round(fmean(each), 1) for title, each in scores.items()}


def _panel(title: str, style: str, values: list[float | None], visits: list[Visit]) -> str:
    top = max(1, *(value or 0 for value in values))
    slot, every = (_RIGHT - _LEFT) / max(len(visits), 5), math.ceil(len(visits) / _LABELS)
    lines = textwrap.wrap(title, _TITLE_LETTERS)
    if lines[2:]:
        lines[1:] = [f"…{' '.join(lines[1:])[-_TITLE_LETTERS:]}"]
    parts = [
        f'<text x="{_LEFT}" y="{20 + 17 * row}" font-weight="bold">{escape(line)}</text>'
        for row, line in enumerate(lines)
    ]
    parts.append(f'<path d="M{_LEFT} {_BOTTOM}H{_RIGHT}" stroke="#7d9199"/>')
    for place, (visit, value) in enumerate(zip(visits, values, strict=True)):
        left = _LEFT + slot * (place + 0.15)
        middle = f'x="{max(left + 0.35 * slot, 20):.1f}" text-anchor="middle"'
        y = round(_BOTTOM - max(value or 0, 0) / top * (_BOTTOM - _TOP))
        parts.append(f'<path d="M{left:.1f} {_BOTTOM}V{y}h{0.7 * slot:.1f}V{_BOTTOM}" fill="#0b6873"/>')
        dated = (len(visits) - 1 - place) % every == 0
        if dated:
            parts.append(
                f'<text {middle} y="{_BOTTOM + 16}" font-size="12">{visit.start.day} {visit.start:%b}</text>'
            )
        # A measure that is seldom taken shows each of its values.
        if every == 1 or (value is not None and (dated or len(values) - values.count(None) <= _LABELS)):
            label = "–" if value is None else style.format(value)
            parts.append(f'<text {middle} y="{y - 5 if every == 1 else _TOP - 5}">{label}</text>')
    return "".join(parts)
