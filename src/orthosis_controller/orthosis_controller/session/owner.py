"""Rule 9 with no clock: whether the wearer may be moved, by which models, and how far.

The tendon controller and the robot bridge each hold the only copy of their rig's session in this class.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from orthosis_controller.session.state import CHANGE, NO_LIMITS, NOT_SET, RIG_LIMIT, SELECT, Session, bound

_SET_LIMITS = (
    "select the wearer, or set travel and force on the console, "
    "with intendon recalibrate --limits MM NEWTONS, or as the wearer.* parameters"
)
NOT_OWN_MODEL = "the live model is the rig's or somebody else's; calibrate this wearer"
OTHER_SOURCE = "the EMG comes from another device than the model was made on; calibrate, or accept the model"


class SessionOwner:
    """`kept` is the session from before a restart, or None if that is damaged.

    `ceilings` are the rig's limits; a robot has none. A `real` motor never takes them for the wearer's.
    """

    def __init__(self, kept: Session | None, ceilings: Mapping[str, float], *, real: bool) -> None:
        self._ceilings, self._real = ceilings, real
        self._lost = kept is None
        self.session = self._checked(kept or Session().lowered(NO_LIMITS))
        #: The device that the EMG comes from, if its driver says.
        self.emg_source = ""

    @property
    def limits_set(self) -> bool:
        return self.session.limits_set or not self._ceilings

    @property
    def other_source(self) -> bool:
        return self.session.is_other_source(self.emg_source)

    @property
    def refusal(self) -> str:
        """Why the motor may not be armed, if it may not."""
        if self._lost and not self._ceilings:
            return "the session's file was damaged; select the wearer again, or start the rig again"
        return "" if self.limits_set else f"the wearer's limits are not set; {_SET_LIMITS}"

    @property
    def limits(self) -> dict[str, float]:
        """The limits to apply. One that is not set is left out, so it stays as it is during a release."""
        chosen = {name: bound(limit) for name, limit in self.session.limits.items() if limit != NOT_SET}
        return {name: min(chosen[name], most) for name, most in self._ceilings.items() if name in chosen}

    def bar(self, model_id: str) -> str:
        """Why this model's intents may not move the hand, if they may not."""
        if self.session.wearer and model_id not in self.session.model_ids:
            return NOT_OWN_MODEL
        return OTHER_SOURCE if self.other_source else self.refusal

    def request(self, action: str, wearer: str, fields: Mapping[str, Any]) -> str:
        """Change the session. Returns why the motor must stop, if it must."""
        before, awaited = self.session, not (self.session.wearer or self.limits_set)
        self.session = self._checked(before.after(action, wearer, fields))
        self._lost = self._lost and action != SELECT
        if action == SELECT and not awaited:
            return "the wearer was changed"
        if not self.limits_set:
            return "the wearer's limits were not set"
        return "the control scheme was changed" if before.scheme != self.session.scheme else ""

    def set_limits(self, limits: Mapping[str, float]) -> None:
        """Take limits that a person has just set at this node."""
        self.request(CHANGE, self.session.wearer, limits)

    def remember_source(self) -> None:
        """Call while armed. A model whose device is not known belongs to the first that moves the hand."""
        if self.emg_source and not self.session.emg_source:
            self.session = replace(self.session, emg_source=self.emg_source)

    def _checked(self, session: Session) -> Session:
        unchosen = [name for name in NO_LIMITS if self._real and session.limits[name] == RIG_LIMIT]
        return session.lowered(dict.fromkeys(unchosen, NOT_SET))
