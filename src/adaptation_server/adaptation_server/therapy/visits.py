"""Keeping the record of the visit under way."""

import threading
from collections.abc import Callable
from datetime import datetime, timedelta, timezone

from adaptation_server.profiles.index import new_id
from adaptation_server.profiles.profile import Profile
from adaptation_server.therapy.log import LOG, TherapyLog, Visit, editing_log
from wearer_tasks.tasks import LONGEST_BREAK

# Activity is noticed a little late, and the visit must begin before its first session.
_NOTICED_WITHIN = timedelta(seconds=10)


class VisitKeeper:
    """A visit is made once something is done with the selected wearer; looking at them makes none.

    It lasts until another wearer is selected, the rig ends, or nothing is done for LONGEST_BREAK.
    Only the log holds it, so the successor of a killed node goes on with it.
    """

    def __init__(self, now: datetime, simulated: Callable[[], bool]) -> None:
        self._simulated = simulated
        self._lock = threading.Lock()
        self._profile: Profile | None = None
        self._selected_ns, self._ended = 0, False
        self._earliest = now  # The next visit begins no sooner.
        self._saved: dict[str, float] = {}  # The part of the total that is in some visit.

    def update(
        self, profile: Profile | None, selected_ns: int, total: dict[str, float], now: datetime, active: bool
    ) -> None:
        """Save the exercise since the last time that this worked. `active` stands for any other work."""
        with self._lock:
            done = {name: amount - self._saved.get(name, 0) for name, amount in total.items()}
            try:
                if any(done.values()):
                    self._extend(done, now)
                    self._saved = total
            finally:
                if not (self._is_for(profile) and selected_ns == self._selected_ns):
                    self._profile, self._selected_ns, self._saved = profile, selected_ns, total
                    selected = datetime.fromtimestamp(selected_ns / 1e9, timezone.utc)
                    self._earliest = min(now, max(selected, self._earliest))
            if active:
                self._extend({}, now)

    def end(self, now: datetime) -> None:
        """The rig is ending, so no later node may go on with the visit."""
        with self._lock:
            self._ended = True
            if self._profile and self.current_id(self._profile, now):
                with editing_log(self._profile) as log:
                    if visit := self._under_way(log, now):
                        visit.selected_ns = 0

    def drop(self, profile: Profile, visit_id: str, now: datetime) -> None:
        """The visit is being removed from the log, so the next one must not begin where it did."""
        if visit_id and visit_id == self.current_id(profile, now):
            self._earliest = now

    def current_id(self, profile: Profile, now: datetime) -> str:
        visit = self._under_way(LOG.read(profile.folder), now) if self._is_for(profile) else None
        return visit.id if visit else ""

    def _is_for(self, profile: Profile | None) -> bool:
        return bool(profile and self._profile and self._profile.folder == profile.folder)

    def _under_way(self, log: TherapyLog, now: datetime) -> Visit | None:
        last = next((each for each in reversed(log.visits) if each.selected_ns == self._selected_ns), None)
        return last if last and now - datetime.fromisoformat(last.end) <= LONGEST_BREAK else None

    def _extend(self, done: dict[str, float], now: datetime) -> None:
        if not self._profile or self._ended:
            return
        with editing_log(self._profile) as log:
            if not (visit := self._under_way(log, now)):
                noticed = now - timedelta(seconds=done.get("active_s", 0)) - _NOTICED_WITHIN
                start = _text(noticed if now - self._earliest > LONGEST_BREAK else self._earliest)
                visit = Visit(new_id(), start, start, self._selected_ns, simulated=self._simulated())
                log.visits.append(visit)
            visit.end, visit.goal = _text(now), log.goal
            for name, more in done.items():
                setattr(visit, name, round(getattr(visit, name) + more, 4))


def _text(time: datetime) -> str:
    return time.astimezone(timezone.utc).isoformat(timespec="seconds")
