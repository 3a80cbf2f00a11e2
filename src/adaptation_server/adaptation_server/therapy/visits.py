"""Keeping the record of the visit under way."""

import threading
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from adaptation_server.profiles.index import new_id
from adaptation_server.profiles.profile import Profile
from adaptation_server.therapy.log import Visit, editing_log, read_log
from adaptation_server.therapy.usage import Usage

#: On a rig that was left running, exercise after so long a break belongs to a new visit.
LONGEST_BREAK = timedelta(hours=3)


class VisitKeeper:
    """A visit begins when a wearer is selected. It lasts until another is, or the rig ends."""

    def __init__(self, now: datetime) -> None:
        self._started = now
        self._idle = False
        self._lock = threading.Lock()
        self._profile: Profile | None = None
        self._visit: Visit | None = None
        self._saved: Visit | None = None
        self._counted = Usage()

    def update(self, profile: Profile | None, selected_ns: int, total: Usage, now: datetime) -> None:
        """Add the exercise since the last call to the visit, and save it. A failed save is tried again."""
        with self._lock:
            done = total.since(self._counted)
            self._counted = total
            if self._visit and any(done):
                self._visit = _with_usage(self._visit, done, now)
            try:
                self._save()
            finally:
                self._follow(profile, selected_ns, now)
            self._save()
            self._idle = self._visit is not None and _is_over(self._visit, now)

    def end(self) -> None:
        """The rig is ending. A killed node never gets here, so its successor goes on with the visit."""
        with self._lock:
            self._visit = self._visit and replace(self._visit, selected_ns=0)
            self._save()

    def current_id(self, profile: Profile) -> str:
        return self._visit.id if self._visit and self._is_for(profile) and not self._idle else ""

    def _is_for(self, profile: Profile) -> bool:
        return self._profile is not None and self._profile.name == profile.name

    def _follow(self, profile: Profile | None, selected_ns: int, now: datetime) -> None:
        if profile and self._visit and self._is_for(profile) and self._visit.selected_ns in (selected_ns, 0):
            return
        self._profile = self._visit = self._saved = None
        if profile and profile.exists():
            visits = read_log(profile.folder).visits
            if visits and visits[-1].selected_ns == selected_ns and not _is_over(visits[-1], now):
                self._saved = visits[-1]
            selected = datetime.fromtimestamp(selected_ns / 1e9, timezone.utc)
            start = min(now, max(selected, self._started))
            self._visit = self._saved or Visit(new_id(), _text(start), _text(now), selected_ns)
            self._profile = profile

    def _save(self) -> None:
        if self._profile and self._visit and self._visit != self._saved and self._profile.exists():
            with editing_log(self._profile) as log:
                log.put_visit(self._visit)
            self._saved = self._visit


def _is_over(visit: Visit, now: datetime) -> bool:
    return now - datetime.fromisoformat(visit.end) > LONGEST_BREAK


def _with_usage(visit: Visit, done: Usage, now: datetime) -> Visit:
    if _is_over(visit, now):
        start = now - timedelta(seconds=done.active_s)
        visit = Visit(new_id(), _text(start), _text(now), visit.selected_ns)
    return replace(
        visit,
        end=_text(now),
        repetitions=visit.repetitions + done.repetitions,
        assisted_openings=visit.assisted_openings + done.assisted_openings,
        active_s=round(visit.active_s + done.active_s, 2),
    )


def _text(time: datetime) -> str:
    return time.astimezone(timezone.utc).isoformat(timespec="seconds")
