"""The read_profile and edit_profile services, apart from ROS. Each method runs on a thread of its own."""

import io
import json
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timezone
from functools import cache, partial
from typing import Any

import msgspec

from adaptation_server.profiles.archive import import_archive
from adaptation_server.profiles.downloads import NEXT_PART, Transfers, write_item
from adaptation_server.profiles.index import Index
from adaptation_server.profiles.profile import Profile, duration_of, read_all
from adaptation_server.recalibration.goal import RECORD, UNTIL_SETTLED
from adaptation_server.recalibration.lab_methods import LabMethods
from adaptation_server.therapy.log import LOG, editing_log, put_result, set_excluded
from adaptation_server.therapy.recent import recent
from adaptation_server.therapy.task_list import TASKS, put_task
from adaptation_server.therapy.visits import VisitKeeper
from adaptation_server.wearers import Wearers
from emg_runtime.errors import IntendonError
from intent_inference.calibration.advice import advice
from intent_inference.calibration.scheme_advice import suggested_scheme
from intent_inference.methods import METHODS, OWN, method_named
from intent_inference.model import Model
from wearer_tasks.protocols import find_protocol, protocol_names

# Of the overview. Since version 2 it holds only the newest visits.
FORMAT_VERSION = 2
#: Before an item, this asks for it in parts.
IN_PARTS = "parts:"
# A program may mark faster than marks can be stored. Its recording has them all.
_MAX_WAITING_MARKS = 10


class Records:
    """`busy` says whether a goal is running. With `temporary`, the profiles end with the rig."""

    def __init__(self, wearers: Wearers, lab: LabMethods, busy: Callable[[], bool], temporary: bool) -> None:
        self._wearers, self._lab, self._busy, self._temporary = wearers, lab, busy, temporary
        self._measured: set[str] = set()  # Only an earlier node can have left a recording cut short.
        self._visits = VisitKeeper(_now(), wearers.rig.simulated)
        self._transfers = Transfers()
        self._marks: deque[tuple[Profile, str]] = deque(maxlen=_MAX_WAITING_MARKS)

    def hear_mark(self, text: str) -> None:
        """The next `tend` stores it for whoever is selected now."""
        if profile := self._wearers.selected:
            self._marks.append((profile, text))

    def tend(self, *, active: bool = False) -> None:
        """Call every few seconds: it saves the visit. A goal begins a visit, and so does `active`."""
        self._transfers.drop_idle()
        wearers, now = self._wearers, _now()
        selected_ns, total = wearers.selection.session.selected_ns, wearers.rig.usage.total
        active = active or self._busy() or bool(self._marks)
        with suppress(IntendonError):  # The counts are kept for the next try.
            self._visits.update(wearers.selected, selected_ns, total, now, active)
        with suppress(IntendonError, IndexError):  # Another thread may have taken the last.
            while self._marks:
                profile, text = self._marks.popleft()
                with editing_log(profile) as log:
                    log.put_mark(text)

    def close(self) -> None:
        self.tend()
        self._visits.end(_now())

    def read(self, wearer: str, item: str) -> tuple[str, bytes, str]:
        """Serve ReadProfile: the file's name, its data, and the next item to ask for."""
        if item.startswith(NEXT_PART):
            return "", *self._transfers.next_part(item)
        profile, name = self._wearers.profile(wearer), item.removeprefix(IN_PARTS)
        if item in ("", "history.json"):
            overview = self._overview(profile, whole=bool(item))
            return item or "overview.json", json.dumps(overview, default=msgspec.to_builtins).encode(), ""
        write = partial(write_item, profile, name, in_parts=name != item)
        if name != item:
            return name, *self._transfers.next_part(self._transfers.start_download(write))
        write(file := io.BytesIO())
        return name, file.getvalue(), ""

    def edit(self, action: str, wearer: str, item: str, text: str, data: bytes) -> str:
        """Serve EditProfile, and return its message."""
        if action == "upload":
            return self._transfers.add_part(item, data)
        if action == "import":
            with self._transfers.uploaded(item) as file:
                return import_archive(self._wearers.home, file, text).name
        if action == "task":
            with self._wearers.lock:
                put_task(self._wearers.home, item, text)
            return ""
        profile = self._wearers.profile(wearer)
        on_this_visit = action in ("mark", "result") or (action == "note" and not item)
        self.tend(active=on_this_visit and self._wearers.is_selected(profile))
        if action == "result":
            return put_result(profile, item, text)
        if action in ("rename", "delete"):
            self._rename_or_delete(profile, named=bool(wearer), new_name=text if action == "rename" else None)
        elif action in ("exclude", "include"):
            set_excluded(profile, item, action == "exclude")
        else:
            self._edit_log(profile, action, item, text)
        return ""

    def _edit_log(self, profile: Profile, action: str, item: str, text: str) -> None:
        with editing_log(profile) as log:
            if action == "note":
                log.put_note(item or self._visits.current_id(profile, _now()), text)
            elif action == "mark":
                log.put_mark(text)
            elif action == "goal":
                log.put_goal(text)
            elif action == "remove_visit":
                self._visits.drop(profile, item, _now())
                log.remove_visit(item)
            else:
                raise IntendonError(f"unknown action {action[:40]!r}; see emg_msgs/srv/EditProfile")

    def _rename_or_delete(self, profile: Profile, *, named: bool, new_name: str | None) -> None:
        with self._wearers.lock:
            if not (named and profile.exists()):
                raise IntendonError("there is no such wearer; name one of those that are stored")
            if self._wearers.is_selected(profile) and self._busy():
                raise IntendonError("a session is under way; end it first")
            if new_name is None:
                self._wearers.delete(profile)
            else:
                profile.rename(new_name)
                self._wearers.catch_up()
        self.tend()

    def _overview(self, profile: Profile, *, whole: bool) -> dict[str, object]:
        self.tend()
        if profile.exists() and profile.code not in self._measured and not self._busy():
            self._measured.add(profile.code)
            _measure_cut_recordings(profile)
        stored = profile.read() if profile.exists() else Index(""), LOG.read(profile.folder)
        index, log = stored if whole else recent(*stored)
        try:
            tasks, tasks_fault = TASKS.read(self._wearers.home).tasks, ""
        except IntendonError as error:
            tasks, tasks_fault = [], str(error)
        methods = {**METHODS, **dict.fromkeys(self._lab.names, method_named(OWN))}
        return {
            "format_version": FORMAT_VERSION,
            "wearers": [each.name for each in read_all(self._wearers.home)],
            "methods": [
                {"name": name, **_fields(method, "summary", "unlabelled", "presets")}
                for name, method in methods.items()
            ],
            "protocols": _protocols(),
            "default_method": self._lab.default or "auto",
            "default_protocol": UNTIL_SETTLED,
            "model": _current_model(profile, index),
            "profile": {**msgspec.structs.asdict(index), "code": profile.code} if index.name else None,
            "therapy": log,
            "whole": (index, log) == stored,
            "tasks": tasks,
            "tasks_fault": tasks_fault,
            "visit_id": self._visits.current_id(profile, _now()),
            "temporary": self._temporary,
        }


def _measure_cut_recordings(profile: Profile) -> None:
    """A recording whose node was killed is listed with no length. Take the length from its bag."""
    for entry in profile.read(to_change=True).recordings:
        if entry.source == RECORD and not entry.duration_s:
            with suppress(IntendonError):  # It was killed before its first sample.
                entry.duration_s = duration_of(profile.bag_path(entry.id))
                profile.put_recording(entry)


def _current_model(profile: Profile, index: Index) -> dict[str, Any] | None:
    """None if there is none, or if its file cannot be read."""
    with suppress(IntendonError):
        if entry := index.current:
            suggested = suggested_scheme(model := Model.load(profile.model_path(entry.id)))
            return {
                **_fields(model, "id", "forecast", "expected", "gestures", "unreliable", "allowed"),
                "advice": advice(model, accepted=entry.own),
                "suggested_scheme": suggested and suggested.chosen,
            }
    return None


@cache
def _protocols() -> list[dict[str, object]]:
    return [
        {"name": name, **_fields(find_protocol(name), "summary", "duration_s")} for name in protocol_names()
    ]


def _now() -> datetime:
    return datetime.now(timezone.utc)


def _fields(source: object, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}
