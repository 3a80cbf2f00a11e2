import re

import pytest

from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from manual import section
from orthosis_controller.motors import create_motor
from orthosis_controller.replay.controller import Replay
from orthosis_controller.settings import ControllerSettings

SERVO = {"motor": "dynamixel"}


def motor_for(parameters):
    settings = settings_from(ControllerSettings, parameters)
    return create_motor(settings.motor, settings.device, settings.limits)


@pytest.mark.parametrize(
    ("parameters", "why"),
    [
        ({"limits.travel_m": 50}, "travel_m must be at most"),
        ({"limits.max_force_n": 0}, "max_force_n must be above 0"),
        ({"gestures.pinch": "grab"}, "gestures.pinch must be one of"),
        ({"clock": "sim"}, "one of wall, message"),
        ({"motor": "stepper"}, "unknown motor"),
        ({"motor": "absent.py:Motor"}, "cannot load"),
        ({**SERVO, "clock": "message"}, "motor: simulated"),
        ({**SERVO, "arm_on_start": True}, "call arm instead"),
        ({**SERVO, "arm_on_start": True, "device.port": "/dev/null"}, "call arm instead"),
        ({"motor": "mine.py:Motor", "arm_on_start": True}, "call arm instead"),
        ({**SERVO, "stale_s": 1.0}, "at most 0.2"),
        ({**SERVO, "device.prot": "x"}, "did you mean device.port"),
        ({**SERVO, "device.watchdog_s": 0.0}, "watchdog_s must be .* at least 0.06"),
        ({**SERVO, "device.baud": 9600}, "baud must be one of"),
    ],
)
def test_bad_parameters_are_refused_with_the_cause(parameters, why):
    with pytest.raises(IntendonError, match=why):
        motor_for(parameters)


def test_a_port_that_turns_out_not_to_be_a_pty_cannot_be_armed_on_start(tmp_path):
    port = tmp_path / "servo"
    settings = settings_from(ControllerSettings, {**SERVO, "arm_on_start": True, "device.port": str(port)})
    port.symlink_to("/dev/null")

    assert "arm_on_start" in settings.unfit_for_motor()


@pytest.mark.parametrize("imports", ["", "from __future__ import annotations\n"])
def test_the_manuals_own_motor_works_from_one_file(tmp_path, imports):
    manual = section("docs/hardware.md", "Your own motor")
    source = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    described = source.replace(": float =", ': Annotated[float, "Of the spring."] =')
    (tmp_path / "my_motor.py").write_text(f"{imports}from typing import Annotated\n{described}")
    replay = Replay(
        motor=motor_for({"motor": f"{tmp_path}/my_motor.py:MyMotor", "device.stiffness_n_m": 100})
    )

    states = [replay.feed(step * 20_000_000, step, "open").states[-1] for step in range(100)]

    assert states[-1][1:4] == pytest.approx((0.05, 0, 5))
