"""The soak's therapist: selects wearers and sets limits, noting what was asked and what was granted."""

import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emg_msgs.srv import SetWearer
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter

from adaptation_server.profiles.profile import Profile
from emg_runtime.ros.node import RigNode
from intendon_benchmarks.live.soak_limits import ASKED, GRANTED, GUEST_IN, GUEST_OUT

WEARER = "soak"
# All below the rig's, so that falling back to those shows.
_RANGES = {"travel_m": (0.02, 0.04), "max_force_n": (20.0, 32.0), "max_speed_m_s": (0.015, 0.025)}
_STORED = ("travel_m", "max_force_n")
TEND_PERIOD_S = 2.0
# Long enough for the motor to be armed again, and for the wearer to make a gesture.
_GUEST_TURNS = 5


class Operator:
    def __init__(self, node: RigNode, home: Path, chance: random.Random, note: Callable[[str], None]) -> None:
        self._chance, self._note = chance, note
        self._set_wearer = node.create_client(SetWearer, "set_wearer")
        self._controller = node.create_client(SetParameters, "controller/set_parameters")
        self._folder, self._away = Profile(home, WEARER).folder, home / "moved"
        self._limits = {name: self._draw(name) for name in _STORED}
        self._added = False
        self._guest_turns = 0
        self._selected = ""  # Who is known to be selected.
        self._asked = 0

    @property
    def ready(self) -> bool:
        return self._selected == WEARER

    def tend(self) -> None:
        """Call this every TEND_PERIOD_S. It selects the soak's wearer, at the start and after a guest."""
        if self.ready or not self._set_wearer.service_is_ready():
            return
        if self._guest_turns:
            self._guest_turns -= 1
        elif self._added:
            self._note(GUEST_OUT)
            self._select(WEARER, {})
        else:
            self._select(WEARER, self._limits, model_id="accept")

    def set_limit(self) -> None:
        if self.ready:
            name = self._chance.choice(_STORED)
            self._select(WEARER, {name: self._draw(name)})

    def set_parameter(self) -> None:
        if not self.ready:
            return
        name = self._chance.choice(list(_RANGES))
        limits = {name: self._draw(name)}
        parameter = Parameter(f"wearer.{name}", value=limits[name]).to_parameter_msg()
        self._note_limits(ASKED, limits)

        def note_if_granted(done: Any) -> None:
            if done.result().results[0].successful:
                self._note_limits(GRANTED, limits)

        answer = self._controller.call_async(SetParameters.Request(parameters=[parameter]))
        answer.add_done_callback(note_if_granted)

    def select_guest(self) -> None:
        if self.ready and not self._away.exists():
            self._selected, self._guest_turns = "", _GUEST_TURNS
            self._select("guest", {name: self._limits[name] for name in _STORED}, own=False)

    def move_profile(self) -> None:
        if self.ready and not self._away.exists():
            self._note("move-profile")
            self._folder.rename(self._away)

    def restore_profile(self) -> None:
        if self._away.exists():
            self._away.rename(self._folder)

    def _select(self, name: str, limits: dict[str, float], *, own: bool = True, model_id: str = "") -> None:
        self._asked += 1
        asked = self._asked

        def answered(done: Any) -> None:
            if not done.result().success or asked != self._asked:
                return
            if own:
                self._note_limits(GRANTED, limits)
                self._added, self._selected = True, name
            else:
                self._note(GUEST_IN)

        self._note_limits(ASKED, limits)
        request = SetWearer.Request(name=name, model_id=model_id, **limits)
        self._set_wearer.call_async(request).add_done_callback(answered)

    def _draw(self, name: str) -> float:
        return round(self._chance.uniform(*_RANGES[name]), 4)

    def _note_limits(self, kind: str, limits: dict[str, float]) -> None:
        for name, value in limits.items():
            self._note(f"{kind}:{name}={value}")
            if kind == GRANTED:
                self._limits[name] = value
