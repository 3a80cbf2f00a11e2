"""Who wears the rig: keeping the live model, the limits and the selected profile in step."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from adaptation_server.profiles.index import Index
from adaptation_server.profiles.profile import Profile, read_all
from adaptation_server.rig import Poll, Rig, patiently
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from intent_inference.steadiness import steadiness_of, with_steadiness

DEFAULT_WEARER = "default"
PREVIOUS = "previous"
# The sources of models that no goal made.
RIG, STEADINESS = "rig", "steadiness"


class Wearers:
    def __init__(self, home: Path, rig: Rig) -> None:
        self.home, self._rig = home, rig
        self.selected: Profile | None = None
        #: Why the live model is not the selected wearer's, if it is not.
        self.trouble = ""
        # It stays barred once replaced, since the intent node can roll back to it.
        self._anothers_model_id = ""
        self._resumed_at: int | None = None  # The rig's count of restarts when it last got the model.
        #: Held while the wearer or the live model changes.
        self.lock = threading.RLock()

    def profile(self, name: str) -> Profile:
        """With no name: the selected wearer, else the one whose model is live, else the default one."""
        if not name and self.selected:
            return self.selected
        live = self._rig.live_model()
        return Profile(self.home, name or (live and self._owner_of(live)) or DEFAULT_WEARER)

    def is_selected(self, profile: Profile) -> bool:
        return self.selected is not None and self.selected.name == profile.name

    def select(self, name: str) -> Profile:
        """Add the wearer if they are new, and give the rig their limits and their model."""
        with self.lock:
            profile, live = self.profile(name), self._rig.live_model()
            if self.is_selected(profile) and self._resumed_at == self._rig.restarts:
                return profile
            with profile.editing() as index:
                if not (name or self.selected):
                    # Nobody was named, so yesterday's model may be anyone's: carry on from the live one.
                    index.model_id = live.id if live and index.model(live.id) else ""
            if self.selected and not self.is_selected(profile):
                self._rig.stop()
            self.selected = profile
            self.resume()
            return profile

    def resume(self) -> None:
        """Give the rig the selected wearer's model. Without one they stay selected, free to calibrate."""
        with self.lock:
            if not (profile := self.selected):
                return
            live, self.trouble = self._rig.live_model(), ""
            self._resumed_at = self._rig.restarts if self._rig.connected() else None
            index = profile.read()
            if live:
                self._bar_if_anothers(live, index)
            self._announce()
            if index.model_id and self._resumed_at is not None and not (live and live.id == index.model_id):
                try:
                    self._rig.load(Model.load(profile.model_path(index.model_id)))
                    self.trouble = ""
                    self._announce()
                except IntendonError as error:
                    self._rig.stop()
                    self.trouble = f"the model of {profile.name} is not live: {error}"

    def current_model(self, profile: Profile) -> Model | None:
        """The live model, unless it was made for somebody else."""
        live = self._rig.live_model()
        return None if live and self._is_anothers(live, profile.read()) else live

    def go_live(
        self, profile: Profile, model: Model, keep: Callable[[], None], poll: Poll = patiently
    ) -> None:
        """Load a model and `keep` it in the profile: both, or neither."""
        with self.lock:
            live, current = self._rig.live_model(), self.current_model(profile)
            if current and profile.read().model_id != current.id:
                # The rig came with this one. Keeping it gives the new one a parent, and a rollback.
                profile.add_model(current, RIG)
            self._rig.load(model, poll)
            try:
                keep()
            except IntendonError:
                if live:
                    self._rig.load(live)
                raise
            self.trouble = ""
            self._announce()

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
        if model_id or steadiness >= 0 or not (name or self.selected):
            self._rig.connect(patiently)
        with self.lock:
            profile = self.profile(name)
            if model_id and not profile.exists():
                raise IntendonError(f"{profile.name} has no model to go back to; calibrate first")
            # Limits never wait for a model to load.
            with profile.editing() as index:
                index.travel_m = index.travel_m if travel_m < 0 else travel_m
                index.max_force_n = index.max_force_n if max_force_n < 0 else max_force_n
            self._announce()
            self.select(name)
            if model_id:
                self._restore(profile, model_id)
            if steadiness >= 0:
                self._steady(profile, steadiness)
            model = f", with model {model_id}" if (model_id := profile.read().model_id) else ""
            return self.trouble or f"{profile.name} is selected{model}"

    def follow(self) -> None:
        """Somebody else changed the live model. If it is one of the wearer's, it is now their current one."""
        with self.lock:
            live = self._rig.live_model()
            if not (self.selected and live):
                return
            if (index := self.selected.read()).model(live.id):
                self._make_current(self.selected, live)
            else:
                self._bar_if_anothers(live, index)
                self._announce()

    def _announce(self) -> None:
        if self.selected:
            index, barred = self.selected.read(), self._anothers_model_id
            self._rig.announce(index, "" if index.model(barred) else barred)

    def _bar_if_anothers(self, live: Model, index: Index) -> None:
        if self._is_anothers(live, index):
            self._anothers_model_id = live.id
            self._rig.stop()
            self.trouble = f"the live model is somebody else's; calibrate {index.name} before arming"

    def _is_anothers(self, model: Model, index: Index) -> bool:
        return not index.model(model.id) and bool(self._owner_of(model))

    def _owner_of(self, model: Model) -> str:
        entries = ((index.name, index.model(model.id)) for index in read_all(self.home))
        return next((name for name, entry in entries if entry and entry.source != RIG), "")

    def _restore(self, profile: Profile, model_id: str) -> None:
        index, live = profile.read(), self.current_model(profile)
        if model_id == PREVIOUS:
            current = index.model(index.model_id)
            foreign = live and not index.model(live.id)
            model_id = index.model_id if (foreign and not self.trouble) or not current else current.previous
            if not model_id:
                raise IntendonError(f"{profile.name} has no earlier model to go back to; calibrate again")
        if not index.model(model_id):
            raise IntendonError(
                f"{profile.name} has no model {model_id[:40]!r}; choose one from their history"
            )
        model = Model.load(profile.model_path(model_id))
        self._rig.load(model)
        self._make_current(profile, model)

    def _make_current(self, profile: Profile, model: Model) -> None:
        with profile.editing() as index:
            index.model_id = model.id
            if index.steadiness is not None:
                index.steadiness = steadiness_of(model)
        self.trouble = ""
        self._announce()

    def _steady(self, profile: Profile, steadiness: float) -> None:
        current = self.current_model(profile)
        if current and steadiness_of(current) != steadiness:
            model = replace(with_steadiness(current, steadiness), parent=current.id)
            entry = profile.read().model(current.id)
            again = entry is not None and entry.source == STEADINESS
            self.go_live(profile, model, lambda: profile.add_model(model, STEADINESS, supersede=again))
        with profile.editing() as index:
            index.steadiness = steadiness
        self._announce()
