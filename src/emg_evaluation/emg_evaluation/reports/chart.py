"""A session on one time axis, as SVG: EMG, cue, intent, probabilities, tendon, models and marks."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from emg_evaluation.reports.session import Session, changes, rows
from emg_evaluation.reports.trace import Trace
from emg_recordings.export.table import Table, newest_rows
from emg_recordings.recording import RELAX
from intent_inference.features.filters import Floats

# Okabe and Ito's colours, which stay apart under colour blindness; lines also differ in their dashes.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b07c00", "#3a95c9", "#5d3a9b")
_INK, _GREYS = "#1c2630", ("#e4e8ec", "#c5ced6")
_PIXELS, _LETTER_PIXELS = 1000, 7  # Across the time axis, and for one letter.
_SILENCE_S = 0.3  # A curve is broken where its stream was silent for this long.
# Names and marks stay text, and a dollar sign in one starts no formula.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "intendon", "text.parse_math": False, "font.size": 8}

#: A title, a height in pixels, and what draws it on matplotlib's axes.
Panel = tuple[str, float, Callable[[Any], None]]


def render_chart(session: Session, moment_s: float | None = None) -> str:
    import matplotlib.style
    from matplotlib.figure import Figure

    titles, heights, draws = zip(*_panels(session), strict=True)
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser's fonts draw the text, not matplotlib's.
        figure = Figure((11.5, (sum(heights) + 10 * len(heights) + 50) / 100), layout="constrained")
        grid = figure.subplots(len(titles), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        for axes, title, draw in zip(grid, titles, draws, strict=True):
            axes.set(yticks=[], frame_on=False, axisbelow=True)
            axes.set_ylabel(title, rotation=0, ha="right", va="center", weight="bold")
            axes.tick_params(length=0)
            axes.grid(axis="x", color=_GREYS[0])
            draw(axes)
            for mark in marks_in(session):
                axes.axvline(mark["elapsed_s"], color=COLOURS[-1], linestyle=":", linewidth=0.8)
            if moment_s is not None:
                axes.axvline(moment_s, color="#c00000")
        grid[-1].set(xlim=(session.start_s, session.stop_s), xlabel="seconds")
        figure.align_ylabels()
        figure.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    # Inside a page, an SVG needs no prolog, no namespaces and no fixed size.
    label = 'role="img" aria-label="EMG, cue, intent, probabilities and tendon over time"'
    return re.sub(r'(?s)^.*?<svg .*?(viewBox=".*?").*?>', rf"<svg \1 {label}>", text.getvalue(), count=1)


def marks_in(session: Session) -> list[dict[str, Any]]:
    return [
        mark for mark in rows(session.marks) if session.start_s - 1 <= mark["elapsed_s"] <= session.stop_s + 1
    ]


def _panels(session: Session) -> Iterator[Panel]:
    names = (*session.classes, *session.cues["label"], *session.changes("intent").get("intent", ()))
    gestures = [name for name in dict.fromkeys(names) if name not in (RELAX, "")]
    colours = dict(zip(gestures, cycle(COLOURS)))
    cued = any(session.cues["label"])

    def spans(table: Table, column: str, filled: dict[Any, str]) -> Callable[[Any], None]:
        return partial(_spans, session, changes(table, column), column, filled)

    yield "EMG", min(400, 24 * session.emg.low.shape[1]), partial(_emg, session)
    if cued:
        yield "Cue", 22, spans(session.cues, "label", colours)
    if session.decisions:
        yield "Intent", 22, spans(session.decisions, "intent", colours)
        if cued:
            yield "They differ", 10, spans(_errors(session), "wrong", {True: _INK})
        if session.classes:
            yield "Probability", 130, partial(_probabilities, session, colours)
        yield "Model", 22, spans(session.decisions, "model_id", {})
    if session.motor:
        yield "Tendon,\nrecorded", 60, partial(_curve, session, session.motor, "position_m", "mm", 1000)
        yield "Force,\nrecorded", 60, partial(_curve, session, session.motor, "force_n", "N", 1)
        yield "Motor", 22, spans(session.motor, "state", {})
    if "position_m" in session.decisions:
        yield "Tendon,\nsimulated", 60, partial(_curve, session, session.decisions, "position_m", "mm", 1000)
    if marks_in(session):
        yield "Marks", 42, partial(_marks, session)


def _emg(session: Session, axes: Any) -> None:
    times_s, low, high = _by_pixel(session, session.emg)
    middles = (
        np.percentile(np.nan_to_num(low), 1, axis=0) + np.percentile(np.nan_to_num(high), 99, axis=0)
    ) / 2
    # One scale for all channels, so that their sizes can be compared.
    pitch = max(2 * float(np.percentile(np.nan_to_num(high - middles), 99.5)), 1e-30)
    numbers = np.arange(len(middles)) + 1
    for number, lowest, highest, middle in zip(numbers, low.T, high.T, middles, strict=True):
        edges = (number - np.clip((edge - middle) / pitch, -1, 1) for edge in (lowest, highest))
        axes.fill_between(times_s, *edges, color="#44525f", linewidth=0.5)
    axes.set(yticks=numbers[:: math.ceil(len(numbers) / 32)], ylim=(len(numbers) + 0.8, 0.2))


def _spans(session: Session, table: Table, column: str, colours: dict[Any, str], axes: Any) -> None:
    """Each row of a table of changes lasts until the next. Blank rows are left out."""
    edges_s = np.clip(np.append(table["elapsed_s"], session.stop_s), session.start_s, session.stop_s)
    pixel_s, bars, fills = _pixel_s(session), [], []
    for start_s, width_s, value, grey in zip(edges_s, np.diff(edges_s), table[column], cycle(_GREYS)):
        if value and width_s > 0:
            bars.append((start_s, max(width_s, pixel_s / 2)))
            fills.append(colours.get(value, _GREYS[0] if colours else grey))
            if isinstance(value, str) and width_s / pixel_s > _LETTER_PIXELS * len(value):
                ink = "white" if value in colours else _INK
                axes.text(start_s + width_s / 2, 0.45, _drawable(value), color=ink, ha="center", va="center")
    axes.broken_barh(bars, (0, 1), facecolors=fills)
    axes.set_ylim(0, 1)


def _errors(session: Session) -> Table:
    times_s = np.arange(session.start_s, session.stop_s, _pixel_s(session) / 4)
    cued = session.cues["label"][newest_rows(session.cues, times_s)]
    decided = np.append(session.decisions["intent"], RELAX)[newest_rows(session.decisions, times_s)]
    return {"elapsed_s": times_s, "wrong": (cued != "") & (cued != decided)}


def _probabilities(session: Session, colours: dict[str, str], axes: Any) -> None:
    lines = []
    for name, dashes in zip(session.classes, cycle(("-", "--", ":", "-."))):
        colour = colours.get(name, "#7b8590")
        lines += axes.plot(
            *_line(session, session.decisions, f"p_{name}"), dashes, color=colour, linewidth=1.2
        )
        if f"threshold_{name}" in session.decisions:
            axes.plot(*_line(session, session.decisions, f"threshold_{name}"), color=colour, linewidth=0.4)
    axes.set(yticks=[0, 1], ylim=(-0.03, 1.03))
    names = [_drawable(name)[:20] for name in session.classes]
    axes.legend(lines, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=7, frameon=False, borderpad=0)


def _curve(session: Session, table: Table, column: str, unit: str, factor: float, axes: Any) -> None:
    times_s, values = _line(session, table, column)
    full = max(10, 10 * math.ceil(np.nanmax(values * factor, initial=0) / 10 - 0.01))
    axes.plot(times_s, values * factor, color=_INK, linewidth=1.2)
    axes.set(ylim=(-0.04 * full, 1.04 * full), yticks=[0, full], yticklabels=["0", f"{full} {unit}"])


def _marks(session: Session, axes: Any) -> None:
    """On three lines in turn, each cut to the room before the next on its line."""
    marks = marks_in(session)
    places_s = [max(mark["elapsed_s"], session.start_s) for mark in marks] + [session.stop_s] * 3
    for number, mark in enumerate(marks):
        letters = int((places_s[number + 3] - places_s[number]) / _pixel_s(session) / _LETTER_PIXELS)
        if letters > 3:
            text = mark["text"] if len(mark["text"]) <= letters else f"{mark['text'][: letters - 1]}…"
            axes.text(places_s[number], 0.75 - number % 3 / 3, f" {_drawable(text)}", in_layout=False)


def _line(session: Session, table: Table, column: str) -> tuple[Floats, Floats]:
    """Both ends of each pixel's range are drawn, so that a short peak is not averaged away."""
    trace, times_s = Trace(), table["elapsed_s"]
    inside = (times_s >= session.start_s) & (times_s <= session.stop_s)
    trace.add(times_s[inside], table[column][inside, None])
    times_s, low, high = _by_pixel(session, trace)
    rising = np.diff(low + high, axis=0, prepend=0)[:, :1] >= 0
    return times_s.repeat(2), np.where(rising, np.hstack((low, high)), np.hstack((high, low))).ravel()


def _by_pixel(session: Session, trace: Trace) -> tuple[Floats, ...]:
    """Times, lows and highs, with NaN at each silence."""
    binned = trace.binned(_pixel_s(session))
    silence_s = max(_SILENCE_S, 3 * _pixel_s(session), 2 * session.emg.spacing_s)
    after_silence = np.flatnonzero(np.diff(binned[0]) > silence_s) + 1
    return tuple(np.insert(each, after_silence, np.nan, axis=0) for each in binned)


def _pixel_s(session: Session) -> float:
    return (session.stop_s - session.start_s) / _PIXELS


def _drawable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
