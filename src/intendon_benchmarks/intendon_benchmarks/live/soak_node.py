"""The soak's source of trouble: seeded faults, stops and goals, each noted in a file."""

import random
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emg_msgs.action import Recalibrate
from emg_msgs.msg import MotorState
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import RECENT
from intendon_benchmarks.ros.soak_operator import TEND_PERIOD_S, Operator

_DEVICES = ("myo", "imu_hand", "imu_finger", "fsr", "servo")
_GOALS = (("guided", "auto"), ("guided", "lda"), ("recent", "auto"), ("recent", "kmeans"))
_GOAL_TIMEOUT_S = 120.0
# Long enough unarmed for a broken latch to show.
_REARM_S = 3.0


class SoakNode(RigNode):
    def __init__(self, folder: Path) -> None:
        super().__init__("soak")
        self._events = (folder / "events").open("a", buffering=1)
        self._random = random.Random(0)
        self._simulator = self.create_client(SetParameters, "simulator/set_parameters")
        self._arm, self._stop = (self.create_client(Trigger, name) for name in ("arm", "stop"))
        self._action = ActionClient(self, Recalibrate, "recalibrate")
        self._due: list[tuple[float, Callable[[], None]]] = []
        self._armed_s = self._goal_s = -_GOAL_TIMEOUT_S
        self._next_s = 0.0
        self.create_subscription(MotorState, "motor/state", self._on_state, RECENT)
        self.create_timer(0.2, self._step)
        self._operator = operator = Operator(self, folder / "home", self._random, self._note)
        self.create_timer(TEND_PERIOD_S, operator.tend)
        self._troubles = [
            self._unplug,
            self._unplug,
            self._take_off,
            self._upset_wearer,
            self._halt,
            self._goal,
        ]
        self._troubles += [
            operator.set_limit,
            operator.set_parameter,
            operator.select_guest,
            self._lose_profile,
        ]

    def _on_state(self, state: MotorState) -> None:
        now_s = time.monotonic()
        if not state.armed and now_s - self._armed_s > _REARM_S:
            self._note("arm")
            self._arm.call_async(Trigger.Request())
        elif not state.armed:
            return
        self._armed_s = now_s

    def _step(self) -> None:
        now_s = time.monotonic()
        for item in [item for item in self._due if item[0] <= now_s]:
            self._due.remove(item)
            item[1]()
        if not self._simulator.service_is_ready():
            self._next_s = now_s + 8
        elif now_s >= self._next_s:
            self._next_s = now_s + self._random.uniform(2, 10)
            self._random.choice(self._troubles)()

    def _unplug(self) -> None:
        device = self._random.choice(_DEVICES)
        self._for_a_while(f"unplug-{device}", f"plugged.{device}", False)

    def _take_off(self) -> None:
        self._for_a_while("band-off", "band_off", True)

    def _upset_wearer(self) -> None:
        name, largest = self._random.choice((("band_turn_deg", 90), ("fatigue", 0.8)))
        self._note(name)
        self._set(name, self._random.uniform(0, largest))

    def _lose_profile(self) -> None:
        self._operator.move_profile()
        self._goal()
        self._due.append((time.monotonic() + self._random.uniform(2, 8), self._operator.restore_profile))

    def _halt(self) -> None:
        self._note("stop")
        self._stop.call_async(Trigger.Request())

    def _goal(self) -> None:
        waiting = time.monotonic() - self._goal_s < _GOAL_TIMEOUT_S
        if waiting or not self._operator.ready or not self._action.server_is_ready():
            return
        self._goal_s = time.monotonic()
        source, method = self._random.choice(_GOALS)

        def ended(future: Any) -> None:
            self._goal_s = -_GOAL_TIMEOUT_S
            self._note(f"goal-{source}-{method}-{future.result().result.error or 'live'}")

        sent = self._action.send_goal_async(Recalibrate.Goal(source=source, method=method))
        sent.add_done_callback(lambda future: future.result().get_result_async().add_done_callback(ended))

    def _for_a_while(self, event: str, name: str, value: bool) -> None:
        self._note(event)
        self._set(name, value)
        self._due.append(
            (time.monotonic() + self._random.uniform(0.2, 4), lambda: self._set(name, not value))
        )

    def _set(self, name: str, value: object) -> None:
        parameter = Parameter(name, value=value).to_parameter_msg()
        self._simulator.call_async(SetParameters.Request(parameters=[parameter]))

    def _note(self, event: str) -> None:
        self._events.write(f"{time.time_ns()} {event}\n")


if __name__ == "__main__":
    run_node(lambda: SoakNode(Path(sys.argv[1])))
