"""The paper's figures, from the rows of the tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emg_recordings.importers.layouts import COTE_ALLARD

Rows = Sequence[Mapping[str, Any]]


def window(rows: Rows, figure: Any) -> None:
    axes = figure.subplots()
    for name, marker in zip(list(rows[0])[1:], "osD^v*", strict=True):
        axes.plot([row["window_s"] for row in rows], [row[name] for row in rows], marker=marker, label=name)
    axes.set(xlabel="window (s)", ylabel="accuracy", title="Window length")
    figure.legend(loc="outside right")


def features(rows: Rows, figure: Any) -> None:
    grid = figure.subplots(2, 3, sharex=True)
    for axes, name in zip(grid.flat, list(rows[0])[2:], strict=True):
        for kind, style in (("K-best", "o-"), ("PCA", "s--"), ("none", "k*")):
            points = [(row["features"], row[name]) for row in rows if row["reduction"] == kind]
            axes.plot(*zip(*points, strict=True), style, label=kind)
        axes.set_title(name)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right")
    figure.supxlabel("features")
    figure.supylabel("accuracy")


def shots(rows: Rows, figure: Any) -> None:
    axes, counts = figure.subplots(), [row["shots"] for row in rows]
    for name, style in zip(list(rows[0])[1:], ("o-", "s--"), strict=True):
        axes.plot(counts, [row[name].mean for row in rows], style, label=f"{name} windows")
        axes.fill_between(
            counts, [row[name].low for row in rows], [row[name].high for row in rows], alpha=0.15
        )
    axes.set(xlabel="shots", ylabel="accuracy, with 95 % interval", xticks=counts, title="Prototypes")
    axes.legend(loc="lower right")


def confusion(counts: Any, figure: Any) -> None:
    axes, names = figure.subplots(), list(COTE_ALLARD.names.values())
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        axes.text(column, row, f"{share:.2f}", ha="center", va="center", color="w" if share > 0.5 else "k")
    axes.set_xticks(range(len(names)), names)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="decided", ylabel="cued", title="Prototypes, one shot")
