"""A two-finger gripper and a block, in MuJoCo. Its arm lifts by itself once the fingers grip."""

import threading
import warnings
from pathlib import Path

import numpy as np

from emg_runtime.errors import import_extra

TOPIC = "gripper/commands"
JOINT = "finger"
OPEN_M = 0.04
LIFT_M = 0.1
LIFT_SPEED_M_S = 0.15
# The arm waits for a grip of this force that lasts this long.
GRIP_N = 2.0
GRIP_S = 0.3


class SimulatedGripper:
    """The fingers are a position servo, so they press only while they are sent past the block's face."""

    def __init__(self) -> None:
        self._mujoco = import_extra("mujoco", "physics")
        self.model = self._mujoco.MjModel.from_xml_string(Path(__file__).with_suffix(".xml").read_text())
        self.data = self._mujoco.MjData(self.model)
        self._gripped_s = 0.0
        self.command(OPEN_M)
        self._mujoco.mj_forward(self.model, self.data)
        self._resting_m = float(self.data.body("block").xpos[2])

    @property
    def position_m(self) -> float:
        return float(self.data.joint(JOINT).qpos[0])

    @property
    def block_height_m(self) -> float:
        return float(self.data.body("block").xpos[2]) - self._resting_m

    @property
    def grip_n(self) -> float:
        """The force with which one finger presses on the block."""
        pair = {self.model.geom("left").id, self.model.geom("block").id}
        force, total_n = np.zeros(6), 0.0
        for index, geoms in enumerate(self.data.contact.geom):
            if set(geoms) == pair:
                self._mujoco.mj_contactForce(self.model, self.data, index, force)
                total_n += float(force[0])
        return total_n

    def command(self, position_m: float) -> None:
        self.data.actuator(JOINT).ctrl[0] = position_m

    def advance(self, seconds: float) -> None:
        lift = self.data.actuator("lift").ctrl
        self._gripped_s = self._gripped_s + seconds if self.grip_n > GRIP_N else 0.0
        if lift[0] or self._gripped_s > GRIP_S:
            lift[0] = min(lift[0] + LIFT_SPEED_M_S * seconds, LIFT_M)
        self._mujoco.mj_step(self.model, self.data, round(seconds / self.model.opt.timestep))

    def outlines(self) -> dict[str, list[float]]:
        """Each box from the front: its middle's x and z, its half width and half height, and its tilt."""
        boxes = {}
        for index in range(self.model.ngeom):
            shape, place = self.model.geom(index), self.data.geom(index)
            tilt_rad = np.arctan2(place.xmat[6], place.xmat[0])
            values = place.xpos[0], place.xpos[2], shape.size[0], shape.size[2], tilt_rad
            boxes[shape.name] = [round(float(value), 5) for value in values]
        return boxes


def has_screen() -> bool:
    """Ask first: without a screen, the viewer waits for ever."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import glfw

        found = bool(glfw.init())
        glfw.terminate()
    return found


class GripperWindow:
    def __init__(self, gripper: SimulatedGripper) -> None:
        from mujoco import viewer

        before = set(threading.enumerate())
        self._viewer = viewer.launch_passive(
            gripper.model, gripper.data, show_left_ui=False, show_right_ui=False
        )
        self._threads = set(threading.enumerate()) - before
        with self._viewer.lock():
            camera = self._viewer.cam
            camera.lookat[:] = 0.0, 0.0, 0.1
            camera.distance, camera.azimuth, camera.elevation = 0.42, 105.0, -15.0

    def draw(self) -> None:
        if self._viewer.is_running():
            self._viewer.sync()

    def close(self) -> None:
        self._viewer.close()
        # Python would crash if it exited while the viewer's thread still draws.
        for thread in self._threads:
            thread.join(10.0)
