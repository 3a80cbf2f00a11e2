"""Keeping the live model, the session's list of models and the selected wearer's profile in step."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from adaptation_server.outcome import GoalError, Poll
from adaptation_server.profiles.index import Index
from adaptation_server.profiles.profile import Profile, read_all
from adaptation_server.wearers.selection import Selection
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from intent_inference.model.steadiness import AS_CALIBRATED, steadiness_of, with_steadiness
from orthosis_controller.session.owner import OTHER_SOURCE
from orthosis_controller.session.state import MAX_MODEL_IDS, PROFILE_LIMITS, SIMULATED_WEARER

if TYPE_CHECKING:
    from adaptation_server.ros.rig_link import RigLink

DEFAULT_WEARER = "default"
# What SetWearer takes in place of a model's id.
PREVIOUS, ACCEPT = "previous", "accept"
#: The source of a model that the rig came with.
RIG = "rig"


class LiveModel:
    def __init__(self, rig: "RigLink", selection: Selection) -> None:
        self._rig, self._selection = rig, selection
        self._load_fault = ""  # Why the selected wearer's model could not be made live.
        self._anothers_model_id = ""  # The last that was found live.
        # Who was last given their model, and the rig's count of restarts then.
        self._resumed: tuple[str, int] | None = None
        #: The selected wearer's index, as it was last read.
        self.announced = Index("")
        #: Held while the wearer or the live model changes.
        self.lock = threading.RLock()

    def owns(self, model: Model | None) -> bool:
        """Whether this is one of the selected wearer's own models. With nobody selected, any is."""
        session = self._selection.session
        return model is not None and (not session.wearer or model.id in session.model_ids)

    def may_move(self, model: Model | None) -> bool:
        return self.owns(model) and not self._selection.session.is_other_source(self._rig.emg_source)

    def current(self, profile: Profile) -> Model | None:
        """The live model, unless it was made for somebody else."""
        live = self._rig.live
        return None if live and self._is_anothers(live, profile.read()) else live

    def stands_in(self, profile: Profile) -> bool:
        """Whether the profile is for whoever uses the rig unnamed. The rig's model counts as theirs."""
        return profile.name == DEFAULT_WEARER or (profile.name == SIMULATED_WEARER and self._rig.simulated())

    def owner_of(self, model: Model) -> str:
        entries = ((index.name, index.model(model.id)) for index in read_all(self._selection.home))
        return next((name for name, entry in entries if entry and entry.source != RIG), "")

    def fault(self) -> str:
        """Why the live model does not move the selected wearer's hand, if it does not."""
        live = self._rig.live
        if self._load_fault or live is None or self.may_move(live):
            return self._load_fault
        if self.owns(live):
            return OTHER_SOURCE
        if live.id == self._anothers_model_id:
            return "the live model is somebody else's; calibrate this wearer before arming"
        return "the live model is not known to be this wearer's own, and moves nothing; calibrate or accept"

    def resume_if_due(self) -> None:
        if self._resumed != (self._selection.session.wearer, self._rig.restarts):
            with suppress(GoalError):  # A profile that cannot be read shows as `storage_fault`.
                self.resume()

    def resume(self) -> None:
        """Give the rig the selected wearer's model. Without one they stay selected, free to calibrate."""
        with self.lock:
            self._selection.keep_in_step()
            if not (profile := self._selection.profile):
                return
            live, index, connected = self._rig.live, profile.read(), self._rig.connected()
            self._resumed = (profile.code, self._rig.restarts) if connected else None
            self._load_fault = ""
            self._bar_if_anothers(live, index)
            if index.model_id and connected and not (live and live.id == index.model_id):
                try:
                    self._rig.load(Model.load(profile.model_path(index.model_id)))
                    self.announce()
                except IntendonError as error:
                    self._rig.stop()
                    self._load_fault = f"the wearer's model is not live: {error}"

    def follow(self) -> None:
        """Somebody else changed the live model. If it is one of the wearer's, it is now their current one."""
        with self.lock:
            self._selection.keep_in_step()
            if (live := self._rig.live) and (profile := self._selection.profile):
                if (index := profile.read()).model(live.id):
                    self._make_current(profile, live)
                else:
                    self._bar_if_anothers(live, index)

    def go_live(self, profile: Profile, model: Model, source: str, poll: Poll = None, **entry: Any) -> None:
        """Load a model and add it to the profile: both, or neither. `entry` goes to `add_model`."""
        with self.lock:
            live, current = self._rig.live, self.current(profile)
            if current and profile.read().model_id != current.id:
                # The rig came with this one. Keeping it gives the new one a parent, and a rollback.
                profile.add_model(current, RIG, own=self.stands_in(profile))
            listed, loaded = self._selection.session.model_ids, False
            try:
                if self.owns(live) and profile.read().would_own(model):
                    # Listed first, so that a hand in use does not halt at the swap.
                    self._selection.update(model_ids=(*listed, model.id))
                self._rig.load(model, poll)
                loaded = True
                profile.add_model(model, source, **entry)
            except IntendonError:
                self._selection.update(model_ids=listed)
                if loaded and live:
                    self._rig.load(live)
                raise
            self.announce()

    def accept(self, profile: Profile) -> None:
        if not (model := self.current(profile)):
            raise IntendonError("no model is live that could be this wearer's own; calibrate them")
        profile.add_model(model, RIG, own=True, emg_source=self._rig.emg_source)
        self.announce()

    def restore(self, profile: Profile, model_id: str) -> None:
        index, live = profile.read(), self.current(profile)
        if model_id == PREVIOUS:
            foreign = live and not index.model(live.id) and not self._load_fault
            if not (model_id := index.current.previous if index.current and not foreign else index.model_id):
                raise IntendonError("the wearer has no earlier model to go back to; calibrate again")
        if not index.model(model_id):
            raise IntendonError(f"the wearer has no model {model_id[:40]!r}; choose one from their history")
        self._rig.load(model := Model.load(profile.model_path(model_id)))
        self._make_current(profile, model)

    def steady(self, profile: Profile, steadiness: float) -> None:
        if (current := self.current(profile)) and steadiness_of(current) != steadiness:
            self._vary(profile, current, with_steadiness(current, steadiness), "steadiness")
        profile.keep(steadiness=steadiness)
        self.announce()

    def allow(self, profile: Profile, gestures: Sequence[str]) -> Model:
        """The choice is part of the model, so a bag replays it and a rollback undoes it."""
        if not (current := self.current(profile)):
            raise IntendonError("the wearer has no model yet; calibrate first")
        model = current.allowing(gestures)
        if reliable := [gesture for gesture in model.allowed if gesture not in model.unreliable]:
            raise IntendonError(f"'{reliable[0]}' is reliable and moves the hand already; leave it out")
        if model.allowed != current.allowed:
            self._vary(profile, current, model, "allowed")
        return model

    def wearer_changed(self) -> None:
        self._resumed, self._load_fault, self.announced = None, "", Index("")
        if self._selection.profile:
            self.announce()
        else:
            self._rig.announce(steadiness=self._steadiness())

    def forget(self, profile: Profile) -> None:
        """Take the models that were made for this wearer out of the rig."""
        try:
            theirs = [entry.id for entry in profile.read().models if entry.source != RIG]
        except GoalError:  # A damaged profile can be deleted too.
            theirs = [file.stem for file in profile.folder.glob("models/*.model")]
        self._rig.forget(theirs)
        self._resumed = None  # An imported copy of them may be selected.

    def announce(self) -> None:
        """Tell the controller which models are the wearer's, and the rest of the rig who they are."""
        if not (profile := self._selection.profile):
            return
        try:
            self.announced, self._selection.read_fault = profile.read(), ""
            self._list_own_models(profile, self.announced)
        except GoalError as error:
            self._selection.read_fault = str(error)
            if self.announced.name != profile.name:
                self.announced = Index(profile.name)
        index, live, barred = self.announced, self._rig.live, self._anothers_model_id
        if live and live.id == index.model_id:
            self._load_fault = ""
        self._rig.announce(
            name=index.name,
            model_id=index.model_id,
            barred_model_id="" if index.model(barred) else barred,
            steadiness=self._steadiness(),
            # A limit that is not set shows as the rig's.
            **{name: float(max(self._selection.session.limits[name], 0)) for name in PROFILE_LIMITS},
        )

    def _steadiness(self) -> float:
        chosen, live = self.announced.steadiness, self._rig.live
        return float(chosen if chosen is not None else steadiness_of(live) if live else AS_CALIBRATED)

    def _vary(self, profile: Profile, live: Model, variant: Model, source: str) -> None:
        """A variant of the live model is the wearer's own only if that one was."""
        again = (entry := profile.read().model(live.id)) and entry.source == source
        self.go_live(profile, replace(variant, parent=live.id), source, supersede=again, own=self.owns(live))

    def _list_own_models(self, profile: Profile, index: Index) -> None:
        live, session, current = self._rig.live, self._selection.session, index.current
        own = [entry.id for entry in sorted(index.models, key=lambda entry: entry is current) if entry.own]
        if self.stands_in(profile):
            if live and not index.model(live.id) and not self.owner_of(live):
                own.append(live.id)
            elif not live:  # Not known yet, so what was listed before a restart still counts.
                own = [*session.model_ids, *own]
        self._selection.update(
            model_ids=tuple(dict.fromkeys(own))[-MAX_MODEL_IDS:],
            model_id=index.model_id,
            emg_source=(current and current.emg_source) or session.emg_source,
            unsaved=bool(profile.unsaved_warning),
        )
        if current and not current.emg_source and session.emg_source:
            with profile.editing() as stored:
                if entry := stored.model(current.id):
                    entry.emg_source = session.emg_source

    def _bar_if_anothers(self, live: Model | None, index: Index) -> None:
        if live and self._is_anothers(live, index):
            self._anothers_model_id = live.id
            self._rig.stop()
        self.announce()

    def _is_anothers(self, model: Model, index: Index) -> bool:
        return not index.model(model.id) and bool(self.owner_of(model))

    def _make_current(self, profile: Profile, model: Model) -> None:
        turned = profile.read().steadiness is not None
        profile.keep(model_id=model.id, **({"steadiness": steadiness_of(model)} if turned else {}))
        self.announce()
