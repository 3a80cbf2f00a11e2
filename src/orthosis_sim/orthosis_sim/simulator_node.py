"""The simulator node: a wearer who follows `cue`, and every device of the rig on a pty."""

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from emg_msgs.msg import Cue
from msgspec import Meta
from rcl_interfaces.msg import SetParametersResult

from emg_recordings.recording import UNLABELLED
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health
from emg_runtime.ros.node import POLL_S, RigNode, run_node
from emg_runtime.ros.parameters import declare_settings
from emg_runtime.ros.qos import LOSSLESS
from emg_runtime.ros.stamps import header_at
from emg_runtime.settings import settings_from
from orthosis_sim.demo import WEARER
from orthosis_sim.devices import Devices
from orthosis_sim.emulators.myo_band import MyoBand
from orthosis_sim.prompter import HOLD_S, Prompter, arm_raised_by
from orthosis_sim.pty_line import serving
from orthosis_sim.wearer import Wearer

# Marks the simulator's own cues, which it hears too.
_OWN = "simulator"


@dataclass(frozen=True)
class Settings:
    folder: Annotated[str, "Where the ports are linked."]


_Plugged = Annotated[bool, "False unplugs the device."]


@dataclass(frozen=True)
class Plugged:
    myo: _Plugged = True
    imu_hand: _Plugged = True
    imu_finger: _Plugged = True
    fsr: _Plugged = True
    servo: _Plugged = True


@dataclass(frozen=True)
class Controls(Wearer):
    """The parameters that may change while the node runs."""

    impairment: Annotated[float, "0 is able-bodied; 1 is like a person with stroke."] = WEARER.impairment
    stiffness_n_m: Annotated[float, "Of a stiff hand, such as 600. 0 is supple.", Meta(ge=0, le=5000)] = 0.0
    cues: Annotated[bool, "The simulator cues its own wearer."] = True
    recording: Annotated[str, "Played through the band in place of the wearer's EMG."] = ""
    plugged: Plugged = field(default_factory=Plugged)


class SimulatorNode(RigNode):
    upstream = ("controller", "myo", "fsr", "imu_hand", "imu_finger")

    def __init__(self) -> None:
        super().__init__("simulator")
        self._chosen = {key: self.given.pop(key) for key in set(self.given) - {"folder"}}
        controls = settings_from(Controls, self._chosen)
        folder = Path(self.settings(Settings).folder)
        band = _playing(controls.recording)  # Refuse it before any port is linked.
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._devices = Devices(folder, controls)
        except OSError as error:
            cause = f"cannot link the ports in {folder}: {error.strerror}"
            raise IntendonError(f"{cause}; set folder to an empty one") from error
        self._prompter = Prompter()
        self._label = UNLABELLED
        self._cueing = False
        self._devices.wear(band)
        self._cues = self.create_publisher(Cue, "cue", LOSSLESS)
        self._apply(controls)
        declare_settings(self, controls, read_only=False)
        self.add_on_set_parameters_callback(self._on_parameters)
        self.create_subscription(Cue, "cue", self._on_cue, LOSSLESS)
        self.wait_for_subscribers(
            [(self._cues, ["recorder"])], lambda: self.create_timer(POLL_S, self._prompt)
        )
        self._open = ExitStack()
        self._server = self._open.enter_context(
            serving(*self._devices.lines.values(), on_tick=self._devices.tick)
        )

    def health(self) -> Health:
        forearm = self._devices.forearm
        values = {"cue": self._label, "arm_raised": forearm.arm_raised, "fatigue": f"{forearm.fatigue:.2f}"}
        return Health(message="simulating the wearer and every device", values=values)

    def release(self) -> None:
        self._stop_cueing()

    def close(self) -> None:
        self._open.close()

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        chosen = self._chosen | {parameter.name: parameter.value for parameter in parameters}
        try:
            controls = settings_from(Controls, chosen)
            if controls.recording != self._controls.recording:
                self._devices.wear(_playing(controls.recording))
        except IntendonError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._chosen = chosen
        self._apply(controls)
        return SetParametersResult(successful=True)

    def _apply(self, controls: Controls) -> None:
        self._controls: Controls = controls
        self._devices.forearm.wearer = controls
        self._devices.hand.stiffness_n_m = controls.stiffness_n_m
        for name, line in self._devices.lines.items():
            (line.plug if getattr(controls.plugged, name) else line.unplug)()
        if not controls.cues:
            self._stop_cueing()

    def _on_cue(self, cue: Cue) -> None:
        if cue.header.frame_id == _OWN:
            return
        self._prompter.give_way(cue.label, cue.duration_s, time.monotonic())
        self._cueing = False
        self._follow(cue.label, cue.strength)
        if (raised := arm_raised_by(cue.instruction)) is not None:
            self._devices.forearm.arm_raised = raised

    def _prompt(self) -> None:
        if self._server.error:
            self.finish()  # Closing raises it.
        now_s, played = time.monotonic(), self._devices.band.played_label
        if self.ending or not self._controls.cues or self._prompter.giving_way(now_s):
            return
        if played is None:
            if label := self._prompter.next_label(now_s):
                self._cue(label, HOLD_S)
        elif played != self._label:
            self._cue(played)

    def _cue(self, label: str, duration_s: float = 0.0) -> None:
        header = header_at(self.now_ns(), _OWN)
        self._cues.publish(Cue(header=header, label=label, strength=math.nan, duration_s=duration_s))
        self._cueing = label != UNLABELLED
        self._devices.forearm.arm_raised = False
        self._follow(label, math.nan)

    def _stop_cueing(self) -> None:
        if self._cueing:
            self._cue(UNLABELLED)

    def _follow(self, label: str, strength: float) -> None:
        self._label = label
        self._devices.forearm.follow(label, strength)


def _playing(recording: str) -> MyoBand | None:
    return MyoBand.playing(open_recording(Path(recording))) if recording else None


def main() -> None:
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
