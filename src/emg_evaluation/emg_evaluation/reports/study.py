"""The files of a study: its tables, its figures and its report."""

import base64
import io
import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from emg_evaluation.reports.chart import COLOURS
from emg_evaluation.reports.page import aside, heading, page, paragraphs, table
from emg_evaluation.scores.statistics import Estimate
from emg_evaluation.study.arms import ARMS
from emg_evaluation.study.contender import Contender
from emg_evaluation.study.manifest import Entry
from emg_evaluation.study.run import KEYS, Results, Row
from emg_evaluation.study.summary import (
    OUTCOMES,
    SCORES,
    TESTED,
    grouped,
    mean_of,
    means,
    outcome_table,
    paired_tests,
    person_means,
    pooled,
    values_of,
    where,
)
from emg_recordings.export.table import table_of, write_csv
from emg_runtime import __version__
from emg_runtime.errors import IntendonError
from emg_runtime.files import refuse_existing, staged, write_atomically
from intent_inference.calibration.outcomes import Outcomes
from intent_inference.calibration.scores import MEANINGS
from intent_inference.methods.own.loading import name_of
from intent_inference.model import Model

_DRAWN = {
    "opened": "",
    "false_opens_per_min": " (a minute)",
    "steady": "",
    "delay_s": " (s)",
    "false_starts_per_min": " (a minute)",
}
_MOST_CONDITION_VALUES = 12
FORMAT_VERSION = 1
_RECORD = "study.json"
_TABLES = ("results.csv", "summary.csv", "paired_tests.csv", "failures.csv")


def require_own_folder(folder: Path, manifest: Path, entries: Sequence[Entry], *, force: bool) -> None:
    """A study replaces its own files, so that it can resume. It replaces no others unasked."""
    inputs = {manifest.resolve(), *(entry.part.path for entry in entries)}
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        resuming = record["manifest"] == str(manifest.resolve())
        if record["format_version"] > FORMAT_VERSION and not force:
            raise IntendonError(
                f"a newer Intendon made the study in {folder}; upgrade, or choose another folder"
            )
    except (OSError, ValueError, LookupError, TypeError):
        resuming = False
    names = (*_TABLES, "report.html", *(f"{score}.png" for score in _DRAWN), _RECORD)
    for path in (folder / name for name in names):
        if path.resolve() in inputs:
            raise IntendonError(f"the study would replace its own input {path}; choose another folder")
        refuse_existing(path, overwrite=force or resuming)


def write_record(folder: Path, manifest: Path, contenders: Sequence[Contender], **choices: Any) -> None:
    record = {
        "format_version": FORMAT_VERSION,
        "intendon_version": __version__,
        "manifest": str(manifest.resolve()),
        "methods": [contender.method for contender in contenders],
        "priors": [Model.load(contender.prior).id for contender in contenders if contender.prior],
    }
    write_atomically(folder / _RECORD, json.dumps(record | choices, indent=2).encode(), overwrite=True)


def write_tables(results: Results, folder: Path) -> None:
    """A table that has no rows this time is removed, apart from the results."""
    every_score = [score for score in MEANINGS if results.rows and score in results.rows[0]]
    groups = zip(means(results.rows, every_score), grouped(results.rows), strict=True)
    summary = [{**row, "outcomes": pooled(own)} for row, (_, own) in groups]
    tables = (results.rows, summary, paired_tests(results), results.failures)
    for name, rows in zip(_TABLES, tables, strict=True):
        if rows or rows is results.rows:
            with staged(folder / name, overwrite=True) as draft:
                write_csv(draft, [table_of(map(_flat, rows)) or {key: np.empty(0) for key in KEYS}])
        else:
            (folder / name).unlink(missing_ok=True)


def write_report(results: Results, folder: Path, title: str) -> None:
    drawn = [score for score in _DRAWN if person_means(results.rows, score)]
    figures = {
        score: _png(results.rows, score) for score in drawn if "opened" in drawn or score not in OUTCOMES
    }
    for score in _DRAWN:
        if score in figures:
            write_atomically(folder / f"{score}.png", figures[score], overwrite=True)
        else:
            (folder / f"{score}.png").unlink(missing_ok=True)
    text = page(f"Study {title}", *_sections(results, figures))
    write_atomically(folder / "report.html", text.encode(errors="backslashreplace"), overwrite=True)


def in_words(rows: Sequence[Row]) -> list[Row]:
    """With the scores' titles, and each p to two digits."""
    titles = {key: title for key, (title, _) in MEANINGS.items()} | {"p_holm": "p (Holm)"}

    def cell(column: str, value: object) -> object:
        if column in ("p", "p_holm") and isinstance(value, float):
            return "none" if math.isnan(value) else f"{value:.2g}"
        return value

    return [
        {titles.get(column, column): cell(column, value) for column, value in row.items()} for row in rows
    ]


def _sections(results: Results, figures: dict[str, bytes]) -> Iterator[str]:
    rows = results.rows
    sessions = len({(row["person"], row["session"]) for row in rows})
    yield aside(
        f"{len(values_of(rows, 'person'))} people, {sessions} sessions tested. Intendon {__version__}."
    )
    failed = [f"{len(results.failures)} trials failed, and are listed below."] * bool(results.failures)
    yield paragraphs([*failed, *results.cautions], "doubt")
    if outcomes := outcome_table(rows):
        yield heading("What the wearers got")
        yield aside(
            "Tries, and unwanted gestures, added up over everybody. A masked gesture is always missed."
        )
        yield table(outcomes)
        yield heading("Tries that opened, for each person")
        yield _by_person(rows, lambda own: "{opens} of {open_tries}".format(**pooled(own).counts()))
    yield from (_image(score, png) for score, png in figures.items() if score in OUTCOMES)
    yield heading("Scores by the sample")
    yield aside("Means over people, each counted once. The 95 % intervals come from resampling people.")
    yield table(in_words(means(rows)))
    yield from (_image(score, png) for score, png in figures.items() if score not in OUTCOMES)
    if tests := paired_tests(results):
        yield heading(f"Paired tests of {MEANINGS[TESTED][0].lower()}")
        yield aside(
            "Two-sided Wilcoxon tests, with one difference for each person, on the sessions that both sides "
            "have. Holm's p allows for all tests in this table. With five people or fewer, "
            "p cannot fall below 0.05."
        )
        yield table(in_words(tests))
    for condition in results.conditions:
        if 1 < len(values_of(rows, condition)) <= _MOST_CONDITION_VALUES:
            yield heading(f"By {condition}") + table(outcome_table(rows, by=[condition]))
            yield table(in_words(means(rows, [TESTED], by=[condition])))
    yield heading(f"{MEANINGS[TESTED][0]} of each person")
    yield _by_person(rows, lambda own: mean_of(own, TESTED))
    if doubted := [row for row in rows if row["doubts"] or row["unreliable"]]:
        yield heading("Models with doubts or unreliable gestures")
        yield aside("An unreliable gesture is masked, as it would be live, and so counts as missed.")
        yield table([{column: row[column] for column in (*KEYS, "unreliable", "doubts")} for row in doubted])
    if results.failures:
        yield heading("Failed trials") + table(results.failures)
    meanings = {arm: f"{ARMS[arm].capitalize()}." for arm in values_of(rows, "arm")}
    meanings |= dict(MEANINGS[score] for score in (*OUTCOMES, *SCORES))
    yield heading("Terms") + table([{"term": term, "meaning": text} for term, text in meanings.items()])


def _by_person(rows: Sequence[Row], cell: Callable[[list[Row]], object]) -> str:
    people: dict[str, Row] = {person: {"person": person} for person in values_of(rows, "person")}
    for group, own in grouped(rows, by=["person"]):
        people[group["person"]][f"{group['method']}, {group['arm']}"] = cell(own)
    return table(list(people.values()))


def _flat(row: Row) -> Row:
    flat: Row = {}
    for column, value in row.items():
        if isinstance(value, Estimate):
            mean, low, high = asdict(value).values()
            flat |= {column: mean, f"{column}_low": low, f"{column}_high": high}
        elif isinstance(value, Outcomes):
            flat |= value.counts()
        else:
            flat[column] = math.nan if value is None else value
    return flat


def _image(score: str, png: bytes) -> str:
    title = escape(f"{MEANINGS[score][0]}, for each person, by method and arm")
    return f'<p><img alt="{title}" src="data:image/png;base64,{base64.b64encode(png).decode()}"></p>'


def _png(rows: Sequence[Row], score: str) -> bytes:
    from matplotlib.figure import Figure

    draw_people(rows, score, figure := Figure(layout="constrained"))
    figure.savefig(image := io.BytesIO(), format="png", dpi=110)
    return image.getvalue()


def draw_people(rows: Sequence[Row], score: str, figure: Any) -> None:
    """A panel for each arm. A grey line joins one person's means."""
    arms, methods = values_of(rows, "arm"), values_of(rows, "method")
    short = [name_of(method) for method in methods]
    labels = short if len(set(short)) == len(short) else methods
    width = min(14.0, 1.6 + len(arms) * (0.7 + 0.6 * len(methods)))
    figure.set_size_inches(max(width, 6), 3.8)
    panels = figure.subplots(1, len(arms), sharey=True, squeeze=False)[0]
    for axes, arm in zip(panels, arms, strict=True):
        columns = [where(rows, {"arm": arm, "method": method}) for method in methods]
        each = [person_means(column, score) for column in columns]
        for person in values_of(rows, "person"):
            line = [values.get(person, math.nan) for values in each]
            axes.plot(line, "o-", color="#9aa5af", linewidth=0.7, markersize=3)
        for place, column in enumerate(columns):
            mean, colour = mean_of(column, score), COLOURS[place % len(COLOURS)]
            axes.plot([place + 0.15] * 2, [mean.low, mean.high], color=colour, linewidth=2)
            axes.plot(place + 0.15, mean.mean, "D", color=colour)
        axes.set_xticks(range(len(methods)), labels, rotation=30, ha="right", parse_math=False)
        axes.set(title=arm, xlim=(-0.5, len(methods) - 0.4))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(MEANINGS[score][0] + _DRAWN.get(score, ""))
    figure.supxlabel("Grey: each person. Colour: everybody, with its 95 % interval.", fontsize="small")
