"""From a rig and a few choices to the processes to start. `intendon run` and `ros2 launch` share this."""

import hashlib
import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emg_recordings.bags import read_messages, recorded_models
from emg_recordings.importers.folders import is_bag, whole_of
from emg_recordings.importers.tables.names import as_list
from emg_recordings.recording.channel_names import in_order_of, order_for
from emg_recordings.recording.playback import PlayerSettings
from emg_runtime.errors import IntendonError
from emg_runtime.files import refuse_existing
from emg_runtime.install.ros_environment import python_module
from emg_runtime.settings import own_parameters, settings_from
from intendon.rig.file import FORMAT_VERSION, Rig, find_rig, read_rig, rig_text
from intendon.rig.nodes import EMG_DRIVERS, NODES, SENSORS, is_absent
from intent_inference.model.schedule import load_schedule, save_schedule
from orthosis_controller.replay.recorded_inputs import INPUT_TOPIC, inputs_of, save_inputs

#: How long a node may take to end before it is killed.
END_TIMEOUT_S = 30.0
# More time, to pay out 0.2 m of tendon, the most that a rig allows, at 2 mm/s.
RELEASE_S = 100.0
_SECRET = re.compile(r"token|password|passphrase|secret|api_?key", re.IGNORECASE)
# The bag says when the real hand stalled, so the simulated one must never resist.
_SLACK_HAND = {"device.stiffness_n_m": 1.0}


@dataclass(frozen=True)
class Choices:
    rig: str | Path
    replay: Path | None = None
    speed: float | None = None
    reading: dict[str, Any] = field(default_factory=dict)  # The player's parameters for reading `replay`.
    model: Path | None = None
    record: Path | None = None
    overwrite: bool = False
    headless: bool = False
    port: int | None = None
    duration_s: float | None = None
    monitor: bool = True
    rviz: bool = False


@dataclass(frozen=True, eq=False)
class PlannedNode:
    name: str
    parameters: dict[str, Any]
    parameters_file: Path
    ends_rig: bool  # Any other is started again.
    end_timeout_s: float

    def write_parameters(self, **changes: Any) -> None:
        # JSON is YAML in which all text is quoted, so a name such as "1e5" or "no" stays text.
        text = json.dumps({"/**": {"ros__parameters": self.parameters | changes}}, ensure_ascii=False)
        self.parameters_file.write_text(text, encoding="utf-8")

    def command(self, namespace: str) -> list[str]:
        renames = ["-r", f"__node:={self.name}", "-r", f"__ns:=/{namespace.strip('/')}"]
        parameters = ["--params-file", str(self.parameters_file)]
        return [*python_module(NODES[self.name]), "--ros-args", *renames, *parameters]


def plan(choices: Choices, run_dir: Path) -> list[PlannedNode]:
    """Check all that can be checked before a node starts, and write each node's parameters in `run_dir`."""
    rig = configure(choices, run_dir)
    _check_bag(rig)
    model = _checked_model(rig, run_dir)
    _follow_bag(rig, model, run_dir)
    rig_file = run_dir / "rig-record.yaml"
    rig_file.write_text(rig_text(_without_secrets(rig)), encoding="utf-8")
    nodes = []
    for name, parameters in rig.items():
        values = {"rig_format": FORMAT_VERSION, "rig_nodes": list(rig), **parameters}
        if name in ("controller", "bridge", "adaptation"):
            values.update(_session_of(rig, choices))
        if name in ("recorder", "adaptation"):
            values["rig_file"] = str(rig_file)
        if name == "adaptation":
            values = {**_for_wearers(rig), **values}
        if name == "intent":
            values.update(model=model, keep_models_in=str(run_dir / "kept-models"))
        # A replay that lost a node no longer gives the recording's results.
        in_replay = "player" in rig and name not in ("console", "body")
        ends_rig = in_replay or name in ("simulator", "gripper_demo") or "duration_s" in parameters
        timeout_s = END_TIMEOUT_S + (RELEASE_S if name == "controller" and moves_hardware(rig) else 0.0)
        node = PlannedNode(name, values, run_dir / f"{name}.yaml", ends_rig, timeout_s)
        node.write_parameters()
        nodes.append(node)
    return nodes


def _without_secrets(rig: Rig) -> Rig:
    """The rig as a bag keeps it: also without the wearer's name, which an LSL stream may bear."""
    given = [each for parameters in rig.values() for each in parameters.items()]
    # A token that is set for all nodes, or is part of an address, must not get through either.
    secrets = [value for name, value in given if _SECRET.search(name) and isinstance(value, str) and value]

    def is_public(name: str, value: Any) -> bool:
        is_name = name == "wearer" or (name == "stream" and isinstance(value, str))
        return not (is_name or _SECRET.search(name) or any(each in str(value) for each in secrets))

    return {node: dict(each for each in rig[node].items() if is_public(*each)) for node in rig}


def _for_wearers(rig: Rig) -> dict[str, Any]:
    """What the adaptation node takes from the other nodes, unless the rig gives it its own."""
    taken = {"topics": topics} if (topics := rig.get("recorder", {}).get("topics")) else {}
    model = rig.get("intent", {}).get("model")
    if model and not is_bag(Path(model)) and load_schedule(model).first.is_prior:
        taken["prior"] = model
    return taken


def _session_of(rig: Rig, choices: Choices) -> dict[str, str | bool]:
    """A rig that starts again with the same file, model and profiles keeps its wearer and limits."""
    adaptation = rig.get("adaptation", {})
    wearer = str(adaptation.get("wearer", ""))
    model = rig.get("intent", {}).get("model")
    parts = [find_rig(choices.rig).resolve(), choices.replay, model, adaptation.get("home"), wearer]
    # Every node shows these, and they must not name the wearer.
    return {"rig_session": hashlib.sha256(repr(parts).encode()).hexdigest()[:16], "rig_wearer": bool(wearer)}


def configure(choices: Choices, run_dir: Path) -> Rig:
    """The rig file with the choices applied."""
    for flag, value in (("speed", choices.speed), ("duration", choices.duration_s)):
        if value is not None and not 0 < value < math.inf:
            raise IntendonError(f"{flag} must be a positive number, got {value:g}")
    if choices.port is not None and not 0 <= choices.port < 2**16:
        raise IntendonError(f"port must be from 0 to 65535, got {choices.port}")
    rig = {name: each for name, each in read_rig(choices.rig, run_dir).items() if not is_absent(name, each)}
    if len(drivers := [name for name in rig if name in EMG_DRIVERS]) > 1:
        raise IntendonError(f"{' and '.join(drivers)} would both publish emg; remove one from the rig")

    def give(node: str, **values: Any) -> None:
        given = {key: value for key, value in values.items() if value is not None}
        rig.setdefault(node, {}).update(
            {key: str(value.absolute()) if isinstance(value, Path) else value for key, value in given.items()}
        )

    if choices.replay:
        give("player", recording=choices.replay, **choices.reading)
    if "player" in rig:
        give("player", speed=choices.speed)
        _arrange_replay(rig)
    elif choices.speed is not None:
        raise IntendonError("speed applies to a replay; name a recording with --replay")
    if choices.model:
        give("intent", model=choices.model)
    if choices.record:
        give("recorder", bag=choices.record, overwrite=choices.overwrite)
    if choices.headless:
        rig.pop("console", None)
    else:
        give("console", port=choices.port)
    if choices.monitor or choices.duration_s:
        give("monitor", duration_s=choices.duration_s)
    if choices.rviz:
        give("body")
    return rig


def moves_hardware(rig: Rig) -> bool:
    return "bridge" in rig or rig.get("controller", {}).get("motor", "simulated") != "simulated"


def _arrange_replay(rig: Rig) -> None:
    if not rig["player"].get("recording"):
        raise IntendonError("there is nothing to play; name a recording with --replay")
    for sensor in SENSORS:
        rig.pop(sensor, None)
    rig.setdefault("intent", {})
    if moves_hardware(rig):
        if rig["player"].get("speed", 1) != 1:
            raise IntendonError("this rig drives a real motor, which follows a replay only at speed 1")
        rig["player"]["restamp"] = True
    else:
        rig["controller"] = {"clock": "message", "arm_on_start": True, **rig.get("controller", {})}
        if rig["controller"]["clock"] != "message":
            rig["player"]["restamp"] = True


def _check_bag(rig: Rig) -> None:
    if bag := rig.get("recorder", {}).get("bag"):
        played = rig.get("player", {}).get("recording")
        if played and Path(played).resolve().is_relative_to(Path(bag).resolve()):
            raise IntendonError(f"recording to {bag} would replace what is being played; choose another name")
        refuse_existing(Path(bag), overwrite=rig["recorder"].get("overwrite", False))


def _checked_model(rig: Rig, run_dir: Path) -> str:
    """What the intent node loads. A bag's models are taken out here, so that it is searched only once."""
    intent, recording = rig.get("intent", {}), None
    if intent.get("model") == str(run_dir / "demo.model"):
        _calibrate_demo_wearer(run_dir / "demo.model")
    if "player" in rig:
        player = settings_from(PlayerSettings, own_parameters(rig["player"]))
        recording, path = player.open(), whole_of(Path(player.recording))
        if not intent.get("model") and not is_bag(path):
            raise IntendonError("a replay needs a model: make one with intendon calibrate, and pass --model")
        intent["model"] = intent.get("model") or str(path)
    if not (model := intent.get("model", "")):
        return ""
    schedule = load_schedule(model)
    if recording is not None:
        schedule.first.require_signal(recording.signal, rig["player"]["recording"])
        # Messages carry no names, so the player must send the channels in the model's order.
        in_order = in_order_of(recording, schedule.first.channel_names, "the model")
        if in_order.channel_names != recording.channel_names and order_for(recording, in_order.channel_names):
            rig["player"]["columns"] = as_list(in_order.channel_names)
    return str(save_schedule(schedule, run_dir) if is_bag(Path(model)) else model)


def _calibrate_demo_wearer(path: Path) -> None:
    from intent_inference.calibration.calibrate import calibrate
    from orthosis_sim.demo import calibration_recording

    calibrate([calibration_recording()]).save(path)


def _follow_bag(rig: Rig, model: str, run_dir: Path) -> None:
    """Give a replay's controller the arms, stops, buttons and settings that its bag recorded.

    What the rig's own controller sets holds over the recorded rig's, and the wearer's over both.
    """
    controller, bag = rig.get("controller", {}), whole_of(Path(rig.get("player", {}).get("recording", "")))
    on_message_time = "player" in rig and controller.get("clock") == "message"
    if not (on_message_time and controller.get("follow_bag", True) and is_bag(bag)):
        return
    logged = ((logged_ns, message) for _, logged_ns, message in read_messages(bag, [INPUT_TOPIC]))
    rules, inputs = inputs_of(logged)
    if not inputs:
        return
    if any(each.model_ids is not None for each in inputs) and not _was_live(model, bag):
        # A model that is being tried on the recording stands in for the wearer's own.
        inputs = [each._replace(model_ids=None) for each in inputs]
    save_inputs(file := run_dir / "controller-inputs.json", inputs)
    rig["controller"] = {**_SLACK_HAND, **rules, **controller, "inputs_file": str(file)}


def _was_live(model: str, bag: Path) -> bool:
    schedule = load_schedule(model)
    if schedule.bag and schedule.bag.samefile(bag):
        return True
    return schedule.first.id in {model_id for _, model_id, _ in recorded_models(bag)}
