"""What the rig's nodes report of themselves. Their values are read, and never their words."""

import math
from collections.abc import Collection
from typing import Any

from emg_runtime.health import Health, Level, reports_in

# Every node reports once a second.
SILENT_NODE_S = 3.5
_UNLISTED = {"console", "monitor", "simulator", "body"}


class Devices:
    def __init__(self, namespace: str, rig_nodes: Collection[str]) -> None:
        self._namespace = namespace
        self._reports = dict.fromkeys(rig_nodes, (Health(), -math.inf))  # Each with when it came.
        self._troubled_s: dict[str, float] = {}  # When the report before the newest came, if neither is ok.

    def hear(self, message: Any, now_s: float) -> None:
        for name, health in reports_in(message, self._namespace).items():
            before = self._report(name, now_s)
            twice = before and Level.OK not in (before.level, health.level)
            self._troubled_s[name] = self._reports[name][1] if twice else -math.inf
            self._reports[name] = health, now_s

    def rows(self, now_s: float, changed_s: float) -> list[dict[str, Any]]:
        """A trouble is `lasting` once two reports have given it since the rig changed, at `changed_s`."""
        reports = {name: self._report(name, now_s) for name in sorted(self._reports.keys() - _UNLISTED)}
        return [
            {
                "name": name,
                "level": report.level.name.lower() if report else "silent",
                "message": report.message if report else "",
                "lasting": bool(report) and changed_s < self._troubled_s[name],
                "battery_percent": report and _number(report.values.get("battery_percent", "")),
            }
            for name, report in reports.items()
        ]

    def recognition(self, model_id: str, now_s: float) -> dict[str, Any]:
        """What the intent node says of this model. It may still be speaking of the one before."""
        said = (self._report("intent", now_s) or Health()).values
        current = bool(model_id) and said.get("model") == model_id
        values = said if current else {}
        faulty = _listed(values.get("faulty_electrodes", ""))
        return {
            "has_model": said.get("model") != "",
            "current": current,
            "masked": _listed(values.get("masked", "")),
            "faulty": faulty,
            "carries_on": values.get("carries_on") == "true",
            "slipped": values.get("slipped") == "true",
            "misfit": bool(values.get("drift")) and not faulty,  # A flat electrode is also drift.
            "stale_inputs": bool(values.get("stale_inputs")),
        }

    def _report(self, name: str, now_s: float) -> Health | None:
        health, heard_s = self._reports.get(name, (None, -math.inf))
        return health if now_s - heard_s <= SILENT_NODE_S else None


def _listed(text: str) -> list[str]:
    return text.split(", ") if text else []


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
