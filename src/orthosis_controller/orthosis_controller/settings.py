"""The controller node's parameters."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from emg_runtime.errors import IntendonError
from orthosis_controller.safety.controller import Rules
from orthosis_controller.safety.freshness import STALE_S

_Limit = Annotated[float, "The wearer's own limit, within the rig's. 0 is not set.", Meta(ge=0)]


@dataclass(frozen=True)
class WearerLimits:
    travel_m: _Limit = 0.0
    max_speed_m_s: _Limit = 0.0
    max_force_n: _Limit = 0.0


@dataclass(frozen=True)
class ControllerSettings(Rules):
    wearer: WearerLimits = field(default_factory=WearerLimits)
    motor: Annotated[str, "simulated, dynamixel, dc, or your own as FILE.py:CLASS."] = "simulated"
    device: Annotated[dict[str, Any], "A setting of the motor."] = field(default_factory=dict)
    clock: Annotated[Literal["wall", "message"], "wall, or message for a replay on the intents' stamps."] = (
        "wall"
    )
    arm_on_start: Annotated[bool, "Arm once, unasked. Only for a simulated motor."] = False
    follow_bag: Annotated[bool, "In a replay, follow the bag's arms, stops, buttons and settings."] = True
    inputs_file: Annotated[str, "Where intendon run has put the bag's inputs."] = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.clock == "message" and self.motor != "simulated":
            raise IntendonError("clock: message would let old intents move a motor; use motor: simulated")
        if self.inputs_file and self.clock != "message":
            raise IntendonError("inputs_file is only for a replay with clock: message; remove it")
        for name, limit in vars(self.wearer).items():
            if limit > (most := getattr(self.limits, name)):
                raise IntendonError(f"wearer.{name} must be at most limits.{name}, {most}, got {limit}")
        if refusal := self.unfit_for_motor():
            raise IntendonError(refusal)

    def unfit_for_motor(self) -> str:
        """What only suits a simulation, if anything. A port can appear late, so `arm` asks again."""
        if self.motor == "simulated" or (self.motor in ("dynamixel", "dc") and self._port_may_be_pty()):
            return ""
        if self.arm_on_start:
            return "arm_on_start is only for simulated motors; remove it, and call arm instead"
        too_patient = f"stale_s must be at most {STALE_S} with a real motor, got {self.stale_s}"
        return too_patient if self.stale_s > STALE_S else ""

    def _port_may_be_pty(self) -> bool:
        port = Path(str(self.device.get("port", "/dev/ttyUSB0"))).resolve()
        return port.is_relative_to("/dev/pts") or not (port.exists() or port.is_relative_to("/dev"))
