"""A wearer's scores over days, and their chart."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

DAYS_SHOWN = 12
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 890, 34, 214
_INK, _BAR = "#16262e", 'fill="#cfe6e8" stroke="#0b6873"'


def scores_by_day(profile: Mapping[str, Any]) -> dict[date, list[float]]:
    days: dict[date, list[float]] = {}
    for entry in profile["recordings"]:
        if entry["score"]:
            day = datetime.fromisoformat(entry["time"]).astimezone().date()
            days.setdefault(day, []).append(entry["score"]["accuracy"])
    return dict(sorted(days.items()))


def progress_chart(profile: Mapping[str, Any]) -> str:
    """SVG with a bar for the mean of each of the last days, and a dot for each of its sessions."""
    days = list(scores_by_day(profile).items())[-DAYS_SHOWN:]
    slot = (_RIGHT - _LEFT) / max(len(days), 5)
    parts = [
        f'<path d="M{_LEFT} {_y(share)}H{_RIGHT}" stroke="#d5dde0"/>'
        f'<text x="{_LEFT - 8}" y="{_y(share) + 5}" text-anchor="end">{share:.0%}</text>'
        for share in (0, 0.5, 1)
    ]
    for position, (day, scores) in enumerate(days):
        left, width, mean = _LEFT + slot * (position + 0.15), slot * 0.7, sum(scores) / len(scores)
        middle = f'x="{left + width / 2:.1f}" text-anchor="middle"'
        parts.append(
            f'<path d="M{left:.1f} {_BOTTOM}V{_y(mean)}h{width:.1f}V{_BOTTOM}" {_BAR}/>'
            f'<text {middle} y="{_TOP - 14}" font-weight="bold">{mean:.0%}</text>'
            f'<text {middle} y="{_BOTTOM + 24}">{day.day} {day:%b}</text>'
        )
        parts += [
            f'<circle cx="{left + width * (order + 0.5) / len(scores):.1f}" cy="{_y(score)}" r="5"/>'
            for order, score in enumerate(scores)
        ]
    if not days:
        parts.append(f'<text x="470" y="{_y(0.72)}" text-anchor="middle">No session with cues yet</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 250" role="img" fill="{_INK}" '
        f'font-family="Helvetica, Arial, sans-serif" font-size="16"><title>Recognised, by day</title>'
        f"{''.join(parts)}</svg>"
    )


def _y(share: float) -> int:
    return round(_BOTTOM - share * (_BOTTOM - _TOP))
