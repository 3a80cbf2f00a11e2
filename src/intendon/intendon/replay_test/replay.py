"""One recording through the player, the intent node and the controller, on the simulated motor."""

import math
import os
import tempfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from emg_evaluation.scores.evaluation import evaluate, summarise
from emg_recordings.bags import read_messages
from emg_recordings.importers.folders import is_bag
from emg_recordings.options import ReadingOptions
from emg_recordings.recording import UNLABELLED, Recording
from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from emg_runtime.stamps import stamp_ns
from intendon.replay_test.reference import Decisions, Reference
from intendon.rig.file import Rig, read_rig, rig_text
from intendon.rig.plan import Choices
from intendon.rig.runner import run_rig
from intent_inference.model.schedule import Schedule, load_schedule, save_schedule
from intent_inference.stream.pipeline import decide_blocks

# As fast as the nodes go: the player waits for those that fall behind.
_SPEED = 1000.0


def replay(
    path: Path, model: Path | None, rig: str, reading: Mapping[str, Any]
) -> tuple[Reference, Decisions]:
    with tempfile.TemporaryDirectory(prefix="intendon-replay-") as folder:
        scratch = Path(folder)
        given = read_rig(rig or "replay", scratch)
        options = {each.name for each in fields(ReadingOptions)}
        rig_reading = {name: value for name, value in given.get("player", {}).items() if name in options}
        reading = {**rig_reading, **reading}
        recording = settings_from(ReadingOptions, reading).open_path(path)
        source = model or given.get("intent", {}).get("model")
        if source == str(scratch / "demo.model"):
            source = None
        if not source and not is_bag(path):
            raise IntendonError("it holds no model; make one with intendon calibrate, and pass --model")
        schedule = load_schedule(source or path)
        count, start_ns, labelled = _survey(schedule, recording)
        scores = summarise([evaluate(schedule, recording)]) if labelled else {}
        choices = Choices(
            _write_rig(given, scratch / "rig.yaml"),
            replay=path,
            speed=_SPEED,
            reading=dict(reading),
            model=save_schedule(schedule, scratch),
            record=scratch / "out",
            headless=True,
            monitor=False,
        )
        # A namespace of its own keeps the replay away from any rig that is running.
        if run_rig(choices, f"replay_test_{os.getpid()}", raise_on_signal=True):
            raise IntendonError("a node failed; its message is above")
        known = {name: round(float(value), 4) for name, value in scores.items() if math.isfinite(value)}
        return _read_results(scratch / "out", known, count, start_ns)


def _survey(schedule: Schedule, recording: Recording) -> tuple[int, int, bool]:
    """How many decisions the recording gives, when it starts, and whether it has labels."""
    count, start_ns, labelled = 0, None, False
    for block, made in decide_blocks(schedule.first, recording, schedule.swaps):
        count += sum(len(decisions.intents) for decisions in made)
        start_ns = int(block.time_ns[0]) if start_ns is None and len(block) else start_ns
        labelled = labelled or (block.labels is not None and bool(np.any(block.labels != UNLABELLED)))
    if not count or start_ns is None:
        raise IntendonError("it is too short for a single decision")
    return count, start_ns, labelled


def _write_rig(given: Rig, path: Path) -> Path:
    """Only the rig's settings for deciding and for moving: a test never opens a device."""
    if "bridge" in given:
        raise IntendonError("replay-test compares a tendon's commands; name a rig that has a controller")
    controller = given.get("controller", {})
    if controller.get("motor", "simulated") != "simulated":
        controller = {name: value for name, value in controller.items() if not name.startswith("device.")}
    controller = {**controller, "motor": "simulated", "clock": "message", "arm_on_start": True}
    path.write_text(rig_text({"intent": given.get("intent", {}), "controller": controller}), encoding="utf-8")
    return path


def _read_results(
    bag: Path, scores: dict[str, float], count: int, start_ns: int
) -> tuple[Reference, Decisions]:
    results, decisions = Reference(scores=scores), []
    held = None
    last_ns = {}
    for topic, _, message in read_messages(bag, ["intent", "motor/command", "motor/state"]):
        last_ns[topic] = stamp_ns(message)
        if topic == "intent":
            decisions.append((message.sample, (stamp_ns(message) - start_ns) / 1e9))
            words = f"{message.label}, off the arm" if message.off_arm else message.label
            if words != held:
                results.intents.append(f"sample {message.sample}: {words}")
            held = words
        elif topic == "motor/command":
            results.commands.append(
                f"sample {message.sample}: {message.action} to {message.position_m * 1000:.1f} mm "
                f"at {message.speed_m_s * 1000:.1f} mm/s and {message.force_n:.1f} N"
            )
    if len(decisions) != count:
        raise IntendonError(f"the nodes made {len(decisions)} decisions, but the recording gives {count}")
    if last_ns.get("motor/state") != last_ns["intent"]:
        raise IntendonError("the controller did not follow the replay to its end")
    results.intents.append(f"sample {decisions[-1][0]}: the last of {count} decisions")
    return results, decisions
