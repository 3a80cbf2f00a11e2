"""The evaluation report: one HTML file that needs nothing else."""

from collections import Counter
from collections.abc import Sequence
from html import escape
from pathlib import Path

from emg_evaluation.chart import render_chart
from emg_evaluation.evaluation import Evaluation, summarise
from intent_inference.calibration.scores import MEANINGS, in_words
from intent_inference.model import Model


def render_report(model: Model, results: Sequence[Evaluation]) -> str:
    seconds = sum(len(result.timeline.cued) / result.timeline.rate_hz for result in results)
    subject = escape(results[0].name) if len(results) == 1 else f"{len(results)} recordings"
    summary = summarise(results)
    if len(results) == 1:
        del summary["worst_tenth"]
    scores = "".join(
        f'<tr><th>{MEANINGS[key][0]}</th><td class="value">{in_words(key, value)}</td>'
        f"<td>{MEANINGS[key][1]}</td></tr>"
        for key, value in summary.items()
    )
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Intendon: {subject}</title>
<style>{Path(__file__).with_suffix(".css").read_text()}</style></head><body>
<h1>Evaluation on {subject}</h1>
<p class="aside">{seconds:.0f} s of EMG. Model {model.id}, made by {escape(model.method)} for {model.signal}.
Every decision is causal and blind to the cues. Research software, not a medical device.</p>
<h2>Scores</h2><table>{scores}</table>
{"".join(_section(model, result, alone=len(results) == 1) for result in results)}
<h2>Confusion</h2>
<p class="aside">Each row is a cue: the share of its samples that got each intent, reaction time included.</p>
<div class="wide">{_confusion(results)}</div>
</body></html>
"""


def _section(model: Model, result: Evaluation, *, alone: bool) -> str:
    if result.traces is None:
        return ""
    scores = " · ".join(f"{MEANINGS[key][0]} {in_words(key, value)}" for key, value in result.scores.items())
    return (
        f"<h2>{'Over time' if alone else escape(result.name)}</h2>"
        + ("" if alone else f"<p>{scores}</p>")
        + f'<div class="wide">{render_chart(model, result.timeline, result.traces)}</div>'
        '<p class="aside">A class becomes the intent when it reaches its threshold, the thin line. '
        "The tendon is simulated: open draws it in, close pays it out, and relax keeps the last command. "
        "Gaps in the recording are closed up.</p>"
    )


def _confusion(results: Sequence[Evaluation]) -> str:
    counts: Counter[tuple[str, str]] = Counter()
    for result in results:
        names = result.timeline.classes
        for cue, row in zip(names, result.timeline.confusion().tolist(), strict=True):
            counts.update({(cue, intent): count for intent, count in zip(names, row, strict=True)})
    classes = list(dict.fromkeys(cue for cue, _ in counts))
    rows = []
    for cue in classes:
        if total := sum(counts[cue, intent] for intent in classes):
            cells = "".join(_share(counts[cue, intent] / total) for intent in classes)
            rows.append(f"<tr><th>{escape(cue)}</th>{cells}</tr>")
    heads = "".join(f"<th>{escape(name)}</th>" for name in classes)
    head = f"<thead><tr><th>Cue ↓ Intent →</th>{heads}</tr></thead>"
    return f'<table class="confusion">{head}{"".join(rows)}</table>'


def _share(share: float) -> str:
    ink = "white" if share > 0.7 else "inherit"
    return f'<td style="background: rgba(0, 94, 150, {share:.2f}); color: {ink}">{share * 100:.1f} %</td>'
