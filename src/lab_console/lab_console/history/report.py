"""A wearer's history as a page to print, under their code. What a user typed stays text in it."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from html import escape
from typing import Any

from lab_console.history.course import Profile, total_of, visits_of
from lab_console.history.progress import progress_chart
from lab_console.history.rows import history
from orthosis_controller.schemes.settings import Help
from wearer_tasks.stretch import NOT_CLINICAL, Stretch
from wearer_tasks.stretch_plot import stretch_plot

_STYLE = """
body { font: 15px/1.5 Helvetica, Arial, sans-serif; color: #16262e; max-width: 52rem; margin: 2rem auto }
h1, .rows td:last-child { overflow-wrap: anywhere } h2 { margin-top: 2rem; break-after: avoid }
svg { width: 100% } figure { display: inline-block; width: 48%; margin: .5rem 1% 0 0; vertical-align: top }
table { border-collapse: collapse; width: 100% } footer { margin-top: 2rem; color: #4d6069 }
.rows :is(th, td) { text-align: left; padding: .35rem .6rem; border-bottom: 1px solid #d5dde0 }
.rows tr, svg, figure { break-inside: avoid } .rows td { white-space: pre-line; vertical-align: top }
.rows tr > :first-child { white-space: nowrap }
.sheet > thead { display: none; color: #4d6069 } .sheet > thead td { padding-bottom: 1rem }
@media print { body { margin: 0 auto } .sheet > thead { display: table-header-group } }
@page { @bottom-right { content: counter(page) " / " counter(pages); font: 12px Helvetica, sans-serif } }
"""
_VISIT_COLUMNS = {
    "when": "Visit",
    "repetitions": "Repetitions",
    "openings": "Assisted openings",
    "active": "Active time",
    "success": "Success",
    "opened": "Opened",
    "closed": "Closed",
}
_SESSION_COLUMNS = {
    "when": "When",
    "kind": "Kind",
    "length": "Length",
    "worked": "Result",
    "tries": "By gesture",
    "remark": "Remark",
}
_MODEL_COLUMNS = {
    "when": "When",
    "kind": "Made by",
    "gestures": "Gestures",
    "current": "State",
}


def report_html(profile: Profile) -> str:
    code = escape(profile["code"])
    rows = history(profile)
    simulated = profile["simulated"] or any(visit.get("simulated") for visit in profile["therapy"]["visits"])
    made = f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    visits = [*rows["visits"], rows["total"]] if rows["total"] else []
    notes = [row for row in rows["visits"] if row["note"]]
    marks = [
        (row["when"], mark) for row in rows["visits"] for mark in (*row["marks"], row["corrections"]) if mark
    ]
    # A browser repeats a table's head on each printed page, so the whole report is one table.
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Intendon report: {code}</title><style>{_STYLE}</style>
<table class="sheet" role="presentation">
<thead><tr><td>{code}{" (simulated)" * simulated} · Intendon report · {made}</td></tr></thead>
<tbody><tr><td>
<h1>Report for {code}</h1>
<p>Made on {made}. {"<strong>This is a simulated wearer, not a person.</strong>" if simulated else ""}</p>
<h2>Progress</h2>{progress_chart(profile)}
<h2>Visits</h2>{_table_of(_VISIT_COLUMNS, visits)}
<p><b>Active time</b> is the time with the motor armed or a cue showing. <b>Repetitions</b> are the efforts
recognised in that time, and <b>assisted openings</b> the times that the motor opened the hand. <b>Success</b>
is the share of game notes and Motion Test tries that were completed, and <b>opened</b> and <b>closed</b>
count the tries of one gesture, also in screening and practice. The <b>wearer's share</b> is how much of the
finger's opening came before the motor began. <b>Level</b> is how hard a practice target had become.
Each depends on the band and the model too, and is no measure of recovery.</p>
<h2>Stretch tests</h2>{_stretches(profile)}
<h2>Notes</h2>{_table_of({"when": "Visit", "note": "Note"}, notes)}
<h2>Marks and corrections</h2>{_table(("Visit", "What happened"), marks)}
<h2>Settings</h2>{_settings(profile)}
<h2>Sessions</h2>{_table_of(_SESSION_COLUMNS, rows["sessions"])}
<h2>Models</h2>{_table_of(_MODEL_COLUMNS, rows["models"])}
<footer>Intendon is research software, not a medical device.</footer>
</td></tr></tbody></table></html>
"""


def _stretches(profile: Profile) -> str:
    """The first and the last."""
    tests = total_of(visits_of(profile)).counted("stretch")
    figures = ""
    for session in tests[:1] + tests[1:][-1:]:
        stretch = Stretch(**session.result["stretch"])
        caption = f"<figcaption><b>{session.time:%Y-%m-%d}.</b> {stretch.in_words()}</figcaption>"
        figures += f"<figure>{stretch_plot(stretch)}{caption}</figure>"
    return f"{figures}<p>{NOT_CLINICAL}</p>" if tests else "<p>None yet.</p>"


def _settings(profile: Profile) -> str:
    def limit(name: str, scale: float, unit: str) -> str:
        if name in profile.get("limits_not_set", ()):
            return "Not set"
        return f"{profile[name] * scale:.0f} {unit}" if profile[name] else "The rig's limit"

    response = "As calibrated" if profile["steadiness"] is None else f"{profile['steadiness']:.2f}"
    row = (limit("travel_m", 1000, "mm"), limit("max_force_n", 1, "N"), response)
    help_ = Help(**profile.get("help", {}))
    helps = f"{help_.open_share:.0%} after {help_.wait_s:g} s" + ", if the finger began" * help_.finger_first
    return _table(
        ("Travel limit", "Force limit", "Quick (0) to steady (1)", "The motor opens"), [(*row, helps)]
    )


def _table_of(columns: Mapping[str, str], rows: Iterable[Mapping[str, Any]]) -> str:
    return _table(list(columns.values()), ([row[key] for key in columns] for row in rows))


def _table(head: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    if not body:
        return "<p>None yet.</p>"
    return f'<table class="rows"><thead>{line("th", head)}</thead><tbody>{body}</tbody></table>'
