"""A wearer's history as files to take away. What a user typed stays text in each of them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from html import escape
from typing import Any

from emg_runtime.spreadsheets import escape_formula
from lab_console.progress import progress_chart, scores_by_day

Profile = Mapping[str, Any]

_STYLE = """
body { font: 16px/1.5 Helvetica, Arial, sans-serif; color: #16262e; max-width: 52rem; margin: 2rem auto }
h1 { overflow-wrap: anywhere } h2 { margin-top: 2rem; break-after: avoid } svg { width: 100% }
table { border-collapse: collapse; width: 100% } footer { margin-top: 2rem; color: #4d6069 }
th, td { text-align: left; padding: .35rem .6rem; border-bottom: 1px solid #d5dde0 }
"""
_SESSION_KINDS = {"guided": "With cues", "cued": "With cues", "bags": "Imported"}
_MODEL_KINDS = {"rig": "Came with the rig", "steadiness": "Response changed", "guided": "Calibration"}


def file_name(wearer: str, ending: str) -> str:
    plain = unicodedata.normalize("NFKD", wearer).encode("ascii", "ignore").decode().lower()
    words = re.findall("[a-z0-9]+", plain[:40]) or ["wearer"]
    return "-".join([*words, re.sub(r"[^\w.-]", "_", ending, flags=re.ASCII)])


def history(profile: Profile) -> dict[str, list[dict[str, Any]]]:
    """Sessions and models in a therapist's words, newest first, for the page and the report alike."""
    sessions = [
        {
            "id": entry["id"],
            "when": _when(entry["time"]),
            "kind": _SESSION_KINDS.get(entry["source"], "Free use"),
            "length": "{}:{:02}".format(*divmod(round(entry["duration_s"]), 60)),
            "recognised": f"{entry['score']['accuracy']:.0%}" if entry["score"] else "–",
        }
        for entry in reversed(profile["recordings"])
    ]
    models = [
        {
            "id": entry["id"],
            "when": _when(entry["time"]),
            "kind": _MODEL_KINDS.get(entry["source"], "Learned from use"),
            "method": entry["method"],
            "gestures": ", ".join(entry["classes"]),
            "current": "In use" if entry["id"] == profile["model_id"] else "",
        }
        for entry in reversed(profile["models"])
    ]
    return {"sessions": sessions, "models": models}


def sessions_csv(profile: Profile, *, simulated: bool) -> str:
    writer = csv.writer(text := io.StringIO(newline=""))
    columns = ("id", "time", "source", "duration_s", "model_id", "error")
    writer.writerow(["wearer", *columns, "accuracy", "simulated"])
    for entry in profile["recordings"]:
        accuracy = round(entry["score"]["accuracy"], 4) if entry["score"] else ""
        row = [profile["name"], *(entry[name] for name in columns), accuracy, str(simulated).lower()]
        writer.writerow(escape_formula(str(cell)) for cell in row)
    return text.getvalue()


def report_html(profile: Profile, *, simulated: bool) -> str:
    name, rows = escape(profile["name"]), history(profile)
    days = [
        (day, len(scores), f"{sum(scores) / len(scores):.0%}")
        for day, scores in scores_by_day(profile).items()
    ]
    settings = (
        f"{profile['travel_m'] * 1000:.0f} mm" if profile["travel_m"] else "The rig's limit",
        f"{profile['max_force_n']:.0f} N" if profile["max_force_n"] else "The rig's limit",
        "As calibrated" if profile["steadiness"] is None else f"{profile['steadiness']:.2f}",
    )
    sessions = ([*row.values()][1:] for row in rows["sessions"])
    models = ([*row.values()][1:] for row in rows["models"])
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Intendon report: {name}</title><style>{_STYLE}</style>
<h1>Report for <bdi>{name}</bdi></h1>
<p>Made on {datetime.now():%Y-%m-%d %H:%M}.
{"<strong>This is a simulated wearer, not a person.</strong>" if simulated else ""}</p>
<h2>Progress</h2>
<p>"Recognised" is how much of a session's cued time the model then in use got right, with each gesture
counting alike. It measures the wearer, the band and the model together, and is no measure of recovery.</p>
{progress_chart(profile)}
{_table(("Day", "Sessions with cues", "Recognised"), days)}
<h2>Latest session with cues</h2>{_confusion(profile)}
<h2>Settings</h2>{_table(("Travel limit", "Force limit", "Quick (0) to steady (1)"), [settings])}
<h2>Sessions</h2>{_table(("When", "Kind", "Length", "Recognised"), sessions)}
<h2>Models</h2>{_table(("When", "Made by", "Method", "Gestures", "State"), models)}
<footer>Intendon is research software, not a medical device.</footer></html>
"""


def _confusion(profile: Profile) -> str:
    score = next((entry["score"] for entry in reversed(profile["recordings"]) if entry["score"]), None)
    if score is None:
        return "<p>None yet.</p>"
    rows = [
        (name, *(f"{count / sum(counts):.0%}" for count in counts))
        for name, counts in zip(score["classes"], score["confusion"], strict=True)
        if sum(counts)
    ]
    return _table(("Asked for", *(f"Taken as {name}" for name in score["classes"])), rows)


def _table(head: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<table>{line('th', head)}{body}</table>" if body else "<p>None yet.</p>"


def _when(time: str) -> str:
    return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"
