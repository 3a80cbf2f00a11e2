"""Who wears the rig: what selecting, changing and deleting a wearer do."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from adaptation_server.outcome import GoalError
from adaptation_server.profiles.profile import Profile
from adaptation_server.wearers.live_model import ACCEPT, DEFAULT_WEARER, LiveModel
from adaptation_server.wearers.selection import Selection
from emg_runtime.errors import IntendonError
from orthosis_controller.schemes.settings import Help, SchemeSettings
from orthosis_controller.session.state import PROFILE_LIMITS, SIMULATED_WEARER

if TYPE_CHECKING:
    from adaptation_server.ros.rig_link import RigLink


class Wearers:
    """`first` is selected at the start, unless the controller's session goes on with somebody.

    Errors and warnings reach logs and bags, so only the answer to a request names a wearer.
    """

    def __init__(self, rig: "RigLink", selection: Selection, first: str = "") -> None:
        self.rig, self.selection, self._first = rig, selection, first
        self.model = LiveModel(rig, selection)
        self.home, self.lock = selection.home, self.model.lock

    @property
    def selected(self) -> Profile | None:
        return self.selection.profile

    @property
    def trouble(self) -> str:
        return self.selection.storage_fault or self.model.fault()

    def profile(self, name: str) -> Profile:
        """With no name: the selected wearer, else the one whose model is live, else the default one."""
        if not name and (selected := self.selected):
            return selected
        name = name or self._first or (self.model.owner_of(live) if (live := self.rig.live) else "")
        return self.selection.profile_of(name or DEFAULT_WEARER)

    def is_selected(self, profile: Profile) -> bool:
        return self.selection.session.wearer == profile.code

    def start(self) -> None:
        self.selection.controller.connect()
        with self.lock:
            if self._first and not self.selected:
                self.select(self._first)
            self._first = ""
            self.catch_up()

    def select(self, name: str) -> Profile:
        """Add the wearer if they are new, and give the rig their limits and their model."""
        with self.lock:
            profile = self._choose(name, {})
            profile.read()  # A profile that has gone is found before anything is recorded for it.
            self.model.resume_if_due()
            return profile

    def delete(self, profile: Profile) -> None:
        """The rig forgets them first, so that a kill cannot leave their model live with no owner."""
        with self.lock:
            was_selected = self.is_selected(profile)
            self.selection.forget(profile)
            if was_selected:
                self.rig.buffer.clear()
                self.model.wearer_changed()
            self.model.forget(profile)
            profile.delete()

    def catch_up(self) -> None:
        """Follow what changed at the controller or in the profile, and save what the disk refused."""
        with self.lock:
            self.selection.keep_in_step()
            self.model.resume_if_due()
            self.model.announce()

    def change(
        self,
        name: str,
        model_id: str = "",
        travel_m: float = -1,
        max_force_n: float = -1,
        steadiness: float = -1,
    ) -> str:
        """Serve SetWearer, in which a negative number leaves a setting alone."""
        if not all(map(math.isfinite, (travel_m, max_force_n, steadiness))) or steadiness > 1:
            raise IntendonError("limits must be finite numbers, and steadiness from 0 (quick) to 1 (steady)")
        given = zip(PROFILE_LIMITS, (travel_m, max_force_n), strict=True)
        limits = {limit: float(value) for limit, value in given if value >= 0}
        goes_back = model_id not in ("", ACCEPT)
        if not name or self.is_selected(self.profile(name)):
            self.selection.lower(limits)  # At once: not after a disk, a lock or a model that is loading.
        if model_id or steadiness >= 0 or not (name or self.selected):
            self.rig.connect()
        with self.lock:
            if goes_back and not ((profile := self.profile(name)).exists() or self.is_selected(profile)):
                raise IntendonError("the wearer has no model to go back to; calibrate first")
            profile = self._choose(name, limits, again=not (limits or model_id or steadiness >= 0))
            if limits:
                self.selection.set_limits(profile, limits)
            self.model.announce()
            if model_id == ACCEPT:
                self.model.accept(profile)
            self.model.resume_if_due()
            if goes_back:
                self.model.restore(profile, model_id)
            if steadiness >= 0:
                self.model.steady(profile, steadiness)
            return self._summary(profile)

    def choose_scheme(self, scheme: SchemeSettings) -> str:
        """Serve SetScheme. What is not chosen goes back to the rig's own setting."""
        profile, live = self._set(scheme=scheme), self.rig.live
        warnings = [self.selection.storage_fault]
        if live and scheme.gesture and scheme.gesture not in set(live.gestures) - set(live.masked):
            warnings.append(f"the scheme is set, but the model does not use {scheme.gesture!r}; calibrate it")
        done = f"{profile.name} uses {scheme.name or 'the scheme of the rig'}"
        return "; ".join(filter(None, warnings)) or done

    def choose_help(self, help_: Help) -> str:
        """Serve SetHelp."""
        self._set(help=help_)
        opens = f"the motor opens {help_.open_share:.0%} of the travel, after {help_.wait_s:g} s"
        return self.selection.storage_fault or opens + ", once the finger has begun" * help_.finger_first

    def allow_gestures(self, name: str, gestures: Sequence[str]) -> str:
        """Serve AllowGestures."""
        with self.lock:
            if name and not self.is_selected(self.profile(name)):
                raise IntendonError(f"{name[:100]!r} is not the selected wearer; select them first")
            if allowed := self.model.allow(self.select(""), gestures).allowed:
                return f"allowed to move the hand, although unreliable: {', '.join(allowed)}"
        return "no unreliable gesture moves the hand"

    def _set(self, **chosen: SchemeSettings | Help) -> Profile:
        if not self.selected:
            self.rig.connect()
        with self.lock:
            self.selection.choose(profile := self._choose("", {}), **chosen)
            self.catch_up()
        return profile

    def _summary(self, profile: Profile) -> str:
        model = f", with model {model_id}" if (model_id := self.model.announced.model_id) else ""
        parts = [self.selection.storage_fault, f"{profile.name} is selected{model}"]
        if not self.selection.controller.limits_set:
            parts.append(
                f"the limits of {profile.name} are not set; set travel and force on the console, "
                "or with intendon recalibrate --limits MM NEWTONS"
            )
        return "; ".join(filter(None, [*parts, self.model.fault()]))

    def _choose(self, name: str, limits: Mapping[str, float], *, again: bool = False) -> Profile:
        """With `again`, or after the session was lost, a named wearer's profile is read anew."""
        selection = self.selection
        selection.controller.connect()
        selection.keep_in_step()
        profile, first, named = self.profile(name), self.selected is None, bool(name or self._first)
        self._first = ""
        if self.is_selected(profile):
            with suppress(GoalError):  # A profile that cannot be read shows as `storage_fault`.
                if named and (again or not selection.controller.limits_set):
                    selection.select_again(profile, limits)
            return profile
        stands_in = first and self.model.stands_in(profile)
        if not profile.exists():
            profile.create(limits_set=stands_in and selection.session.limits_set)
        # Where no person chose a wearer, a rig goes on as it was.
        carry_on = first and (not named or (stands_in and profile.name == SIMULATED_WEARER))
        selection.select(profile, limits, carry_on=carry_on)
        if not first:
            self.rig.buffer.clear()
        index, live = profile.read(), self.rig.live
        carried_on = live.id if live and index.model(live.id) else ""
        if first and not named and index.model_id != carried_on:
            # Nobody was named, so yesterday's model may be anyone's: carry on from the live one.
            profile.keep(model_id=carried_on)
        self.model.wearer_changed()
        return profile
