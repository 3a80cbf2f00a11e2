"""A stretch test's force against travel, as SVG for the page, the report and the command line."""

import math

from wearer_tasks.stretch import Stretch

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 470, 36, 200
_TEAL, _GREY = "#0b6873", "#7d9199"


def stretch_plot(stretch: Stretch) -> str:
    seen_n = [force_n for _, *both in stretch.curve for force_n in both if force_n]
    top_n, end_mm = max([stretch.max_force_n, *seen_n]) or 1, 5 * math.ceil(200 * stretch.travel_m) or 5

    def line(forces_n: list[float | None], style: str) -> str:
        points = (
            f"{_LEFT + 1000 * travel_m / end_mm * (_RIGHT - _LEFT):.1f},{y_of(force_n):.1f}"
            for (travel_m, *_), force_n in zip(stretch.curve, forces_n, strict=True)
            if force_n is not None
        )
        return f'<polyline points="{" ".join(points)}" fill="none" {style}/>'

    def y_of(force_n: float) -> float:
        return _BOTTOM - force_n / top_n * (_BOTTOM - _TOP)

    limit_y, thin = y_of(stretch.max_force_n), f'stroke="{_GREY}" stroke-width="1.5"'
    parts = [
        f'<path d="M{_LEFT} {_TOP - 8}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="{_GREY}"/>',
        f'<path d="M{_LEFT} {limit_y:.1f}H{_RIGHT}" stroke="#7a4a00" stroke-dasharray="5 4"/>',
        f'<text x="{_LEFT + 6}" y="{limit_y + 15:.1f}" fill="#7a4a00">Force limit</text>',
        f'<text x="{_LEFT - 6}" y="{limit_y + 4:.1f}" text-anchor="end">{stretch.max_force_n:g} N</text>',
        f'<text x="{_LEFT - 6}" y="{_BOTTOM + 4}" text-anchor="end">0</text>',
        f'<text x="{(_LEFT + _RIGHT) // 2}" y="{_BOTTOM + 18}" text-anchor="middle">Travel</text>',
        f'<text x="{_RIGHT}" y="{_BOTTOM + 18}" text-anchor="end">{end_mm} mm</text>',
        f'<text x="{_LEFT}" y="16" fill="{_TEAL}" font-weight="bold">The hand\'s pull</text>',
        f'<text x="{_RIGHT}" y="16" text-anchor="end" fill="#4d6069">Thin: the motor\'s, in and out</text>',
        *(line([point[side] for point in stretch.curve], thin) for side in (1, 2)),
        line([stretch.pull_n(*both) for _, *both in stretch.curve], f'stroke="{_TEAL}" stroke-width="4"'),
    ]
    return (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 480 226" role="img" fill="#16262e" '
        'font-family="Helvetica, Arial, sans-serif" font-size="13">'
        f"<title>Force against travel</title>{''.join(parts)}</svg>"
    )
