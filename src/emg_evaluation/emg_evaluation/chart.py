"""A recording on one time axis, as SVG: EMG, cue, intent, probabilities and tendon."""

import math
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from emg_evaluation.traces import Trace, Traces
from intent_inference.calibration.scores import Codes, Timeline
from intent_inference.features.filters import Floats
from intent_inference.model import Model

_LEFT, _WIDTH, _GAP = 110, 980, 14
# Okabe and Ito's colours, which stay apart under colour blindness; lines also differ in their dashes.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#b07c00", "#3a95c9", "#5d3a9b")
_DASHES = ("none", "7 3", "2 3", "9 3 2 3")


def colour(name: str, classes: Sequence[str]) -> str:
    gestures = [other for other in classes if other != "relax"]
    return "#7b8590" if name == "relax" else _COLOURS[gestures.index(name) % len(_COLOURS)]


def render_chart(model: Model, line: Timeline, traces: Traces) -> str:
    chart = _Chart(line)
    chart.emg(traces.emg)
    chart.band("Cue", line.cued)
    chart.band("Intent", line.decided)
    chart.errors()
    chart.probabilities(model, traces.probabilities)
    chart.tendon(traces.tendon_m)
    return chart.finish()


class _Chart:
    def __init__(self, line: Timeline) -> None:
        self._line = line
        self._rows_per_pixel = len(line.cued) / _WIDTH
        self._parts: list[str] = []
        self._top = 6.0

    def emg(self, trace: Trace) -> None:
        rows, low, high = trace.binned(self._rows_per_pixel)
        channels = low.shape[1]
        pitch = min(24.0, 400 / channels)
        low, high = np.nan_to_num(low), np.nan_to_num(high)
        middles = (np.percentile(low, 1, axis=0) + np.percentile(high, 99, axis=0)) / 2
        # One scale for all channels, so that their sizes can be compared.
        scale = pitch / max(2 * float(np.percentile(high - middles, 99.5)), 1e-30)
        for channel in range(channels):
            centre = self._top + pitch * (channel + 0.5)
            edges = np.concatenate((high[:, channel], low[::-1, channel])) - middles[channel]
            points = self._points(
                np.concatenate((rows, rows[::-1])), centre - np.clip(edges * scale, -pitch, pitch)
            )
            self._parts.append(f'<polygon class="emg" points="{points}"/>')
            if pitch >= 12 or channel % 8 == 0:
                self._text(_LEFT - 6, centre + 4, str(channel), "tick end")
        self._end_panel("EMG", pitch * channels)

    def band(self, title: str, codes: Codes) -> None:
        for x, width, code in self._runs(codes):
            if code >= 0:
                name = self._line.classes[code]
                fill = "#e4e8ec" if name == "relax" else colour(name, self._line.classes)
                self._rect(x, width, 24, fill)
                if width > 7 * len(name):
                    self._text(
                        x + width / 2, self._top + 16, name, "middle" + ("" if name == "relax" else " light")
                    )
        self._end_panel(title, 24, gap=4)

    def errors(self) -> None:
        wrong = (self._line.cued >= 0) & (self._line.cued != self._line.decided)
        for x, width, code in self._runs(wrong.astype(np.int16)):
            if code:
                self._rect(x, width, 10, "#1c2630")
        self._end_panel("They differ", 10)

    def probabilities(self, model: Model, trace: Trace) -> None:
        height, key_x = 110, float(_LEFT)
        rows, low, high = trace.binned(self._rows_per_pixel)
        self._top += 14
        for position, name in enumerate(model.classes if len(rows) else ()):
            stroke = f'stroke="{colour(name, self._line.classes)}"'
            style = f'{stroke} stroke-dasharray="{_DASHES[position % len(_DASHES)]}"'
            level = (low[:, position] + high[:, position]) / 2
            self._parts.append(
                f'<polyline {style} points="{self._points(rows, self._top + height * (1 - level))}"/>'
            )
            y = self._top + height * (1 - model.thresholds[position])
            self._parts.append(f'<path class="threshold" {stroke} d="M{_LEFT} {y:.1f}h{_WIDTH}"/>')
            if key_x < _WIDTH:
                self._parts.append(
                    f'<polyline {style} points="{key_x},{self._top - 12} {key_x + 26},{self._top - 12}"/>'
                )
                self._text(key_x + 31, self._top - 8, name)
                key_x += 50 + 7 * len(name)
        self._scale("1", "0", height)
        self._end_panel("Probability", height)

    def tendon(self, trace: Trace) -> None:
        height = 70
        rows, low, high = trace.binned(self._rows_per_pixel)
        if len(rows):
            full_m = max(0.01, math.ceil(float(high.max()) * 100 - 0.01) / 100)
            y = self._top + height * (1 - (low + high)[:, 0] / 2 / full_m)
            self._parts.append(f'<polyline stroke="#1c2630" points="{self._points(rows, y)}"/>')
            self._scale(f"{full_m * 1000:.0f} mm", "0", height)
        self._end_panel("Tendon", height, gap=0)

    def finish(self) -> str:
        duration_s = len(self._line.cued) / self._line.rate_hz
        decade = 10 ** math.floor(math.log10(duration_s / 12))
        step_s = next(decade * factor for factor in (1, 2, 5, 10) if duration_s / (decade * factor) <= 14)
        for time_s in np.arange(0, duration_s, step_s):
            x = _LEFT + _WIDTH * time_s / duration_s
            self._parts.insert(0, f'<path class="grid" d="M{x:.1f} 6V{self._top + 5}"/>')
            self._text(x, self._top + 19, f"{time_s:g} s", "tick middle")
        return (
            f'<svg viewBox="0 0 {_LEFT + _WIDTH + 20} {self._top + 26}" role="img" '
            f'aria-label="EMG, cue, intent, probabilities and tendon over time">{"".join(self._parts)}</svg>'
        )

    def _runs(self, codes: Codes) -> Iterator[tuple[float, float, int]]:
        stride = max(1, int(self._rows_per_pixel / 4))
        codes = codes[::stride]
        starts = np.flatnonzero(np.diff(codes, prepend=-2))
        for start, length in zip(starts, np.diff(starts, append=len(codes)), strict=True):
            yield _LEFT + _WIDTH * start / len(codes), _WIDTH * length / len(codes), int(codes[start])

    def _points(self, rows: Floats, y: Floats) -> str:
        x = _LEFT + rows / self._rows_per_pixel
        return " ".join(f"{across:.0f},{down:.1f}" for across, down in zip(x, y, strict=True))

    def _rect(self, x: float, width: float, height: float, fill: str) -> None:
        self._parts.append(
            f'<rect x="{x:.1f}" y="{self._top}" width="{width:.1f}" height="{height}" fill="{fill}"/>'
        )

    def _text(self, x: float, y: float, text: str, style: str = "") -> None:
        self._parts.append(f'<text class="{style}" x="{x:.1f}" y="{y:.1f}">{escape(text)}</text>')

    def _scale(self, top: str, bottom: str, height: float) -> None:
        self._text(_LEFT - 6, self._top + 8, top, "tick end")
        self._text(_LEFT - 6, self._top + height, bottom, "tick end")

    def _end_panel(self, title: str, height: float, gap: float = _GAP) -> None:
        self._text(0, self._top + height / 2 + 4, title, "title")
        self._top += height + gap
