"""Keeping the record of the visit under way."""

import threading
from collections.abc import Callable
from datetime import datetime, timedelta, timezone

from msgspec.structs import replace

from adaptation_server.profiles.index import new_id
from adaptation_server.profiles.profile import Profile
from adaptation_server.therapy.log import LOG, Visit, editing_log
from wearer_tasks.tasks import LONGEST_BREAK

Usage = dict[str, float]

# Activity is noticed a little late, and the visit must begin before its first session.
_NOTICED_WITHIN = timedelta(seconds=10)


class VisitKeeper:
    """A visit is made once something is done with the selected wearer; looking at them makes none.

    It lasts until another wearer is selected, the rig ends, or nothing is done for LONGEST_BREAK.
    """

    def __init__(self, now: datetime, simulated: Callable[[], bool]) -> None:
        self._simulated = simulated
        self._lock = threading.Lock()
        self._profile: Profile | None = None
        self._selected_ns = 0
        self._earliest = now  # The next visit begins no sooner.
        self._visit: Visit | None = None
        self._saved: Visit | None = None
        self._counted: Usage = {}

    def update(
        self, profile: Profile | None, selected_ns: int, total: Usage, now: datetime, *, active: bool = False
    ) -> None:
        """Add the exercise since the last call, and save it. `active` stands for any other work."""
        with self._lock:
            done = {name: amount - self._counted.get(name, 0) for name, amount in total.items()}
            self._counted = total
            if self._profile and any(done.values()):
                self._extend(done, now)
            try:
                self._save()
            finally:
                self._follow(profile, selected_ns, now)
            if self._profile and active:
                self._extend({}, now)
            self._save()
            if self._visit and _is_over(self._visit, now):
                self._visit = None

    def end(self) -> None:
        """The rig is ending. A killed node never gets here, so its successor goes on with the visit."""
        with self._lock:
            self._visit = self._visit and replace(self._visit, selected_ns=0)
            self._save()

    def drop(self, visit_id: str, now: datetime) -> None:
        """The visit is being removed from the log, so it must not be saved again."""
        with self._lock:
            if self._visit and self._visit.id == visit_id:
                self._visit, self._earliest = None, now

    def current_id(self, profile: Profile) -> str:
        return self._visit.id if self._visit and self._is_for(profile) else ""

    def _is_for(self, profile: Profile) -> bool:
        return self._profile is not None and self._profile.folder == profile.folder

    def _follow(self, profile: Profile | None, selected_ns: int, now: datetime) -> None:
        if profile and self._is_for(profile) and self._selected_ns == selected_ns:
            self._profile = profile
            return
        self._profile = self._visit = self._saved = None
        if profile and profile.exists():
            visits = LOG.read(profile.folder).visits
            if visits and visits[-1].selected_ns == selected_ns and not _is_over(visits[-1], now):
                self._visit = self._saved = visits[-1]
            selected = datetime.fromtimestamp(selected_ns / 1e9, timezone.utc)
            self._earliest = min(now, max(selected, self._earliest))
            self._profile, self._selected_ns = profile, selected_ns

    def _extend(self, done: Usage, now: datetime) -> None:
        visit = self._visit
        if visit is None or _is_over(visit, now):
            start = now - timedelta(seconds=done.get("active_s", 0)) - _NOTICED_WITHIN
            start = start if now - self._earliest > LONGEST_BREAK else self._earliest
            visit = Visit(new_id(), _text(start), _text(now), self._selected_ns, simulated=self._simulated())
        sums = {name: round(getattr(visit, name) + more, 4) for name, more in done.items()}
        self._visit = replace(visit, end=_text(now), **sums)

    def _save(self) -> None:
        if self._profile and self._visit and self._visit != self._saved and self._profile.exists():
            with editing_log(self._profile) as log:
                log.put_visit(replace(self._visit, goal=log.goal))
            self._saved = self._visit


def _is_over(visit: Visit, now: datetime) -> bool:
    return now - datetime.fromisoformat(visit.end) > LONGEST_BREAK


def _text(time: datetime) -> str:
    return time.astimezone(timezone.utc).isoformat(timespec="seconds")
