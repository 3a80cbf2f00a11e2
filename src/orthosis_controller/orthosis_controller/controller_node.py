"""The controller node: intents in, tendon motion out."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emg_msgs.msg import Button, Intent, MotorCommand, Opening
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.duration import Duration
from rclpy.parameter import Parameter

from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.ros.node import RESEND_WAIT_S, run_node
from emg_runtime.ros.parameters import declare_settings
from emg_runtime.ros.qos import LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from emg_runtime.settings import settings_from
from emg_runtime.stamps import stamp_ns
from orthosis_controller.motors import create_motor
from orthosis_controller.replay.controller import Replay
from orthosis_controller.replay.recorded_inputs import load_inputs, rules_among
from orthosis_controller.ros.input_log import InputLog
from orthosis_controller.ros.motor_node import MotorNode
from orthosis_controller.ros.session_server import SessionServer
from orthosis_controller.safety.controller import State
from orthosis_controller.safety.tendon import TICK_NS, Log, Tendon
from orthosis_controller.settings import ControllerSettings

WEARER = "wearer."
TAUT_MM = 3
# After a slow exchange with the motor, what queued up meanwhile is handled without one. So a slow
# line builds no queue of commands, and `stop` waits behind one exchange at most.
SLOW_S, CATCH_UP_S = 0.01, 0.003


class ControllerNode(MotorNode):
    def __init__(self) -> None:
        super().__init__("controller")
        self._settings = settings = settings_from(ControllerSettings, self.given)
        self.serve(real=settings.motor != "simulated")
        self._motor = create_motor(settings.motor, settings.device, settings.limits)
        motor: Any = self._motor
        declare_settings(self, settings_from(motor.Settings, settings.device), "device.")
        for name, ceiling in vars(settings.limits).items():
            allowed = FloatingPointRange(from_value=0.0, to_value=ceiling)
            about = f"The wearer's own limits.{name}, which is in force. It can be set while the node runs."
            descriptor = ParameterDescriptor(description=about, floating_point_range=[allowed])
            self.declare_parameter(WEARER + name, ceiling, descriptor, ignore_override=True)
        declare_settings(self, settings)
        self._replay: Replay | None = None
        self._arm_when_ready = False
        if settings.clock == "message":
            inputs = load_inputs(Path(settings.inputs_file)) if settings.inputs_file else []
            self._replay = Replay(settings, self._motor, settings.arm_on_start, inputs)
            self._tendon = self._replay.tendon
            self.upstream = ("intent",)
        else:
            self._tendon = Tendon(settings, self._motor)
            self._arm_when_ready = settings.arm_on_start
            self.create_timer(TICK_NS / 1e9, lambda: self._unless_behind(self._tick))

        self._commands = self.create_publisher(MotorCommand, "motor/command", LOSSLESS)
        self._openings = self.create_publisher(Opening, "motor/opening", LOSSLESS)
        self._phase = self._tendon.controller.opening.phase
        self.add_on_set_parameters_callback(self._on_parameters)
        self._following_session = False
        self._session = SessionServer(
            self,
            self._on_session,
            ceilings=vars(settings.limits),
            given=vars(settings.wearer),
            real=settings.motor != "simulated" and not settings.arm_on_start,
            remember=not self._replay,
        )
        # The stamps of a replay are not this node's clock, so what it takes in could not be replayed again.
        self._inputs = None if self._replay else InputLog(self, self._session.owner, rules_among(self.given))
        self._on_session()
        self._listening = False
        self._catching_up_until_s = 0.0
        self.wait_for_subscribers(
            [(self._states, ("recorder", "monitor")), (self._commands, ("recorder",))], self._listen
        )

    def health(self) -> Health:
        controller = self._tendon.controller
        values = {
            "state": controller.state.value,
            "motor": self._settings.motor,
            "scheme": controller.scheme.name,
        }
        if self._tendon.motor_fault or controller.state is State.FAULT:
            return Health(Level.ERROR, self._tendon.motor_fault or controller.reason, values)
        if controller.reading and controller.reading.warning:
            return Health(Level.WARN, controller.reading.warning, values)
        if not controller.armed and (refusal := self._session.refusal(controller.scheme)):
            return Health(Level.WARN, refusal, values)
        waiting = controller.state in (State.STALE, State.EASING)
        return Health(Level.WARN if waiting else Level.OK, controller.reason, values)

    def release(self) -> None:
        if self._replay:
            return  # Nothing real moves, and the last intents are still to come.
        if self._inputs:
            self._inputs.note_gap()
        self._arm_when_ready = False
        self._tendon.stop(self.steady_ns(), "the controller is shutting down")
        self._tick()
        while self._tendon.controller.command.setpoint.powered:
            time.sleep(TICK_NS / 1e9)
            self.poll()
            self._tick()

    def close(self) -> None:
        if self._replay and (commands := self._replay.finish().commands):
            self._publish(Log(commands, []))
            self._commands.wait_for_all_acked(Duration(seconds=RESEND_WAIT_S))
        self._motor.close()
        super().close()

    def _listen(self) -> None:
        self._listening = True
        # Live, a lost intent is better skipped than sent again late.
        self.create_subscription(Intent, "intent", self._on_intent, LOSSLESS if self._replay else RECENT)

    def _now_ns(self) -> int:
        return (self._replay.now_ns or 0) if self._replay else self.steady_ns()

    def _unless_behind(self, exchange: Callable[[], None]) -> None:
        if (start_s := time.monotonic()) >= self._catching_up_until_s:
            exchange()
            if (end_s := time.monotonic()) - start_s > SLOW_S:
                self._catching_up_until_s = end_s + CATCH_UP_S

    def _obey(self) -> None:
        self._tendon.obey(self.steady_ns())
        self._publish()

    def _tick(self) -> None:
        self._obey()
        self._tendon.tick(self.steady_ns())
        if self._arm_when_ready and self._listening and self._tendon.controller.reading:
            self.arm()
        self._publish()

    def _on_intent(self, intent: Intent) -> None:
        decision = self._session.decision(intent, armed=self._tendon.controller.armed)
        if self._settings.inputs_file:
            decision = decision._replace(barred="")  # The bag says whose model it was.
        if self._replay:
            self._publish(self._replay.feed(*decision))
        else:
            self._tendon.hear(decision._replace(time_ns=decision.time_ns - self.clock_step_ns()))
            self._unless_behind(self._obey)
        if self._inputs:
            timely = self.now_ns() - decision.time_ns < self._settings.stale_s * 1e9
            self._inputs.hear_intent(decision.time_ns, timely=timely)

    def press(self, topic: str, button: Button) -> None:
        def obey() -> None:
            self._obey()  # The intents that came before it.
            sent_ns = stamp_ns(button) - self.clock_step_ns()
            self._tendon.press(topic, button.action, sent_ns, self.steady_ns())
            if self._inputs and self._tendon.controller.armed:
                self._inputs.note(topic, button.action[:20], stamp_ns(button))
            self._publish()

        if not self._replay:
            self._unless_behind(obey)

    def arm(self) -> str:
        refusal = self._settings.unfit_for_motor() or self._session.refusal(self._tendon.controller.scheme)
        if not refusal and self._replay:
            self._replay.arm_next = True
        elif not refusal:
            refusal = self._tendon.arm(self.steady_ns())
        self._arm_when_ready &= bool(refusal)
        self._publish()
        return refusal

    def stop(self) -> tuple[bool, str]:
        self._tendon.stop(self._now_ns())
        self._arm_when_ready = False
        if self._replay:
            self._replay.arm_next = False
        self._publish()
        controller = self._tendon.controller
        if fault := self._tendon.motor_fault:
            return False, f"the motor may not have taken the stop, so check the tendon by hand: {fault}"
        drawn_mm = round(1000 * controller.reading.position_m) if controller.reading else 0
        if controller.command.setpoint.powered:
            return True, f"stopping: the motor has been told to pay out {drawn_mm} mm of tendon"
        return True, f"stopped, but the tendon is drawn in {drawn_mm} mm" if drawn_mm > TAUT_MM else "stopped"

    def _on_session(self, stop_reason: str = "") -> None:
        if stop_reason and self._tendon.controller.armed:
            self._tendon.stop(self._now_ns(), stop_reason)
        if self._settings.inputs_file:
            return  # The bag has the wearer's settings.
        self._tendon.set_scheme(self._now_ns(), self._session.owner.session.scheme)
        self._tendon.set_help(self._now_ns(), self._session.owner.session.help)
        limits = self._session.owner.limits
        if any(getattr(self._tendon.controller.limits, name) != value for name, value in limits.items()):
            # The parameters show the limits in force, but this change is not a person's.
            self._following_session = True
            self.set_parameters_atomically([Parameter(WEARER + name, value=limits[name]) for name in limits])
            self._following_session = False

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        limits = {p.name.removeprefix(WEARER): p.value for p in parameters if p.name.startswith(WEARER)}
        try:
            if len(limits) < len(parameters) or not all(type(value) is float for value in limits.values()):
                raise IntendonError(f"only {WEARER}* can change while running, and only to a number")
            self._tendon.narrow(self._now_ns(), **limits)
        except IntendonError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if not self._following_session:
            self._session.set_limits(limits)
        return SetParametersResult(successful=True)

    def _publish(self, log: Log | None = None) -> None:
        controller, log = self._tendon.controller, log or self._tendon.take_log()
        if self._inputs:
            self._inputs.follow(controller, vars(controller.limits))
        for state in log.states:
            self._socket.report(state._asdict())
        step_ns = 0 if self._replay else self.clock_step_ns()
        if (opening := controller.opening).phase != self._phase:
            self._phase = opening.phase
            self._openings.publish(Opening(header=header_at(self._now_ns() + step_ns), **opening._asdict()))
        for publisher, records in ((self._commands, log.commands), (self._states, log.states)):
            for record in records:
                fields = record._asdict()
                header = header_at(fields.pop("time_ns") + step_ns)
                publisher.publish(publisher.msg_type(header=header, **fields))


def main() -> None:
    run_node(ControllerNode, only_rosout=True)


if __name__ == "__main__":
    main()
