"""Who is selected: reading their profile into the controller's session, and saving what changes there.

The session decides what is in force. Only a person's request raises a limit, so no fault of a profile can.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adaptation_server.outcome import GoalError
from adaptation_server.profiles.profile import Profile
from orthosis_controller.schemes.settings import Help, SchemeSettings
from orthosis_controller.session.state import (
    CARRY_ON,
    CHANGE,
    LOWER,
    NO_LIMITS,
    PROFILE_LIMITS,
    SELECT,
    Session,
    bound,
)

if TYPE_CHECKING:
    from adaptation_server.ros.session_link import SessionLink


class Selection:
    """Only `lower` and the properties may be used without the lock of Wearers."""

    def __init__(self, home: Path, controller: "SessionLink") -> None:
        self.home, self.controller = home, controller
        #: Why the selected wearer's profile cannot be read, if it cannot.
        self.read_fault = ""
        # Whoever has been selected, by code. A profile keeps in memory what it could not save.
        self._profiles: dict[str, Profile] = {}
        # The last session, and its owner's run, to tell when a new owner has lost it.
        self._run, self._known = "", Session()
        # A wearer's limits as they last were, in the session and in the profile, to tell which has changed.
        self._compared = ""
        self._in_force: dict[str, float] = {}
        self._stored: dict[str, float] = {}

    @property
    def session(self) -> Session:
        return self.controller.session

    @property
    def profile(self) -> Profile | None:
        if (code := self.session.wearer) and code not in self._profiles:
            self._profiles[code] = Profile.with_code(self.home, code)
        return self._profiles.get(code)

    @property
    def storage_fault(self) -> str:
        return ((profile := self.profile) and profile.unsaved_warning) or self.read_fault

    def profile_of(self, name: str) -> Profile:
        """The selected wearer keeps their name while their profile is missing, so no new one replaces it."""
        profile, selected = Profile(self.home, name), self.profile
        if selected and selected.name == profile.name and not profile.exists():
            return selected
        return self._profiles.get(profile.code, profile)

    def select(self, profile: Profile, limits: Mapping[str, float], *, carry_on: bool, **more: Any) -> None:
        """Limits that come with the choice replace the stored ones at once, so those never apply."""
        index = profile.read()
        profile.required, self._profiles[profile.code] = True, profile
        fields = {"scheme": SchemeSettings(**index.scheme), "help": Help(**index.help), **index.limits}
        fields |= {"selected_ns": time.time_ns(), **limits, **more}
        self._request(CARRY_ON if carry_on else SELECT, profile.code, **fields)
        self._compared, self._in_force, self._stored = profile.code, self.session.limits, index.limits
        self.read_fault = ""

    def select_again(self, profile: Profile, limits: Mapping[str, float]) -> None:
        """Take what their profile says now. The motor stops if that raises a limit or changes the scheme."""
        index, session = profile.read(), self.session
        higher = any(bound(limit) > bound(session.limits[name]) for name, limit in index.limits.items())
        if higher or SchemeSettings(**index.scheme) != session.scheme:
            same = ("selected_ns", "model_ids", "model_id", "emg_source")
            self.select(profile, limits, carry_on=False, **{name: getattr(session, name) for name in same})
        else:
            self.lower(index.limits)
            self.update(help=Help(**index.help))

    def forget(self, profile: Profile) -> None:
        """If they were selected, nothing then moves until a person sets the limits again."""
        if self.session.wearer == profile.code:
            self._request(SELECT, "", **NO_LIMITS)
            self.read_fault = ""
        self._profiles.pop(profile.code, None)

    def lower(self, limits: Mapping[str, float]) -> None:
        if self.session.lowered(limits) != self.session:
            with suppress(GoalError):  # `set_limits` comes next, and says so.
                self.controller.request(LOWER, self.session.wearer, **limits)

    def set_limits(self, profile: Profile, limits: Mapping[str, float]) -> None:
        # Stored first: if the controller is away, `keep_in_step` gives it a lower limit when it is back.
        profile.keep(**limits)
        self._request(CHANGE, profile.code, **limits)
        self._in_force |= limits
        self._stored |= limits

    def choose(self, profile: Profile, **chosen: SchemeSettings | Help) -> None:
        """Set their `scheme` or their `help`."""
        self._request(CHANGE, profile.code, **chosen)
        profile.keep(**_as_stored(**chosen))

    def update(self, **fields: Any) -> None:
        """Bring the session's models up to date. If the controller is away, the next call tries again."""
        session = self.session
        changed = {name: value for name, value in fields.items() if getattr(session, name) != value}
        if changed and self.controller.in_reach():
            with suppress(GoalError):
                self._request(CHANGE, session.wearer, **changed)

    def keep_in_step(self) -> None:
        try:
            self._greet_new_controller()
            for profile in list(self._profiles.values()):
                profile.keep()
            self._known = self.session
            if selected := self.profile:
                self._compare_limits(self._known, selected)
        except GoalError as error:
            self.read_fault = str(error)

    def _compare_limits(self, session: Session, profile: Profile) -> None:
        """Save a limit that was lowered at the controller, and apply one that was lowered in the profile."""
        index = profile.read()
        if session.wearer != self._compared:  # Selected before this server started.
            self._compared, self._in_force, self._stored = session.wearer, {}, {}
            if session.unsaved:
                model = {"model_id": session.model_id} if index.model(session.model_id) else {}
                profile.keep(**_as_stored(scheme=session.scheme, help=session.help), **model)
        stored, at_controller = index.limits, _news(session.limits, self._in_force)
        lowered = {name: limit for name, limit in at_controller.items() if not 0 < stored[name] <= limit}
        profile.keep(**lowered)
        if session.lowered(news := _news(stored, self._stored)) != session:
            self._request(LOWER, session.wearer, **news)
        self._in_force, self._stored = session.lowered(news).limits, stored | lowered

    def _greet_new_controller(self) -> None:
        """One that comes after a wearer was selected gets their session. One that lost it gets no limits."""
        run, known = self.controller.run, self._known
        if run != self._run and known.wearer and not (self._run and self.session.wearer):
            fields = {name: value for name, value in vars(known).items() if name != "wearer"}
            self._request(SELECT, known.wearer, **fields | (NO_LIMITS if self._run else {}))
        self._run = run

    def _request(self, action: str, code: str, **fields: Any) -> None:
        self.controller.request(action, code, **fields)
        self._run, self._known = self.controller.run, self.session


def _as_stored(**chosen: SchemeSettings | Help) -> dict[str, Any]:
    return {name: vars(each) if isinstance(each, Help) else each.chosen for name, each in chosen.items()}


def _news(limits: Mapping[str, float], before: Mapping[str, float]) -> dict[str, float]:
    """Those of a profile's limits that are numbers, and are not what they were."""
    return {name: limits[name] for name in PROFILE_LIMITS if 0 < limits[name] != before.get(name)}
