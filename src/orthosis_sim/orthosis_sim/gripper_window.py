"""MuJoCo's own viewer, showing the simulated gripper."""

import threading
import warnings

from orthosis_sim.gripper import SimulatedGripper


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
