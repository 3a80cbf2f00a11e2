"""The gripper demo: its recording, its rig and its report."""

import json
import tempfile
from pathlib import Path
from typing import Any

from emg_recordings.bags.writer import write_bag
from emg_recordings.recording import CLOSE, OPEN, RELAX, Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.files import refuse_existing, write_atomically
from intendon.output import print_table
from intendon.rig.file import rig_text
from intendon.rig.plan import Choices
from intendon.rig.runner import run_rig
from intent_inference.calibration.calibrate import calibrate_unmasked
from orthosis_sim.gripper import JOINT, OPEN_M, TOPIC, has_screen
from orthosis_sim.gripper_steps import STEPS, Frame, cut_for_steps, judge
from orthosis_sim.session import motions, simulate

# The demo calls arm, so it keeps away from the namespace of any real rig.
NAMESPACE = "gripper_demo"
PERSON = "myo-readings/_readings_left_hand/6666"
BRIDGE = {
    "interface": "forward",
    "topic": TOPIC,
    "joints": [JOINT],
    "lower": [0.0],
    "upper": [OPEN_M],
    "max_speed": [0.03],
    "gestures": {OPEN: [OPEN_M], CLOSE: [0.0]},
    "grasps": [CLOSE],
    "rate_hz": 10.0,
    "stale_s": 0.6,  # Patient with a busy computer, but shorter than the dropout.
}


def run_demo(data: Path, report: Path | None, *, headless: bool, overwrite: bool) -> int:
    import_extra("mujoco", "physics")
    if report:
        refuse_existing(report, overwrite=overwrite)
    window = not headless and has_screen()
    if not (window or headless or report):
        print("There is no screen for a window. To see the run afterwards, add --report gripper.html")
    source, calibration, use = _recordings(data)
    print(source, flush=True)
    with tempfile.TemporaryDirectory(prefix="intendon-") as folder:
        code, frames = _play(Path(folder), calibration, use, window=window)
    if code:
        return code

    verdicts = judge(frames)
    rows = [
        {"step": step.name, "the block": step.expected, "result": "ok" if verdicts[step.name] else "FAILED"}
        for step in STEPS
    ]
    print()
    print_table(rows)
    if report:
        write_atomically(report, _page(source, rows, frames).encode(), overwrite=overwrite)
        print(f"\nWrote {report}; open it in a browser.")
    if failed := [name for name, passed in verdicts.items() if not passed]:
        cause = next((frame.reason for frame in frames if frame.state == "fault"), "")
        raise IntendonError(f"step {failed[0]} failed; {cause or 'run it to its end, on an idle computer'}")
    return 0


def _recordings(data: Path) -> tuple[str, list[Recording], list[Recording]]:
    """Where the EMG is from, recordings to calibrate on, and later ones of closing and of opening."""
    if not (data / "myo-readings").is_dir():
        use = [simulate([(RELAX, 3), (label, 5), (RELAX, 3)], take=2) for label in (CLOSE, OPEN)]
        source = "The EMG is simulated. For a real recording, run: intendon data get myo-readings"
        return source, [simulate(motions(3), take=1)], use
    labels = {"0": RELAX, "2": OPEN, "7": CLOSE}
    calibration, use = (
        [open_recording(data / f"{PERSON}-{session}/{file}.txt", rate_hz=200, labels=labels) for file in "72"]
        for session in (1, 2)
    )
    source = (
        "The EMG is real: an able-bodied person of myo-readings (Aljaž Frančič and contributors, MIT), "
        "calibrated on an earlier session. Wrist extension stands in for open."
    )
    return source, calibration, use


def _play(
    folder: Path, calibration: list[Recording], use: list[Recording], *, window: bool
) -> tuple[int, list[Frame]]:
    rig, bag, model, frames = (folder / name for name in ("rig.yaml", "bag", "demo.model", "frames.json"))
    calibrate_unmasked(calibration).save(model)
    parts, first_samples = cut_for_steps(*use)
    write_bag(bag, parts)
    demo = {"first_samples": first_samples, "frames_file": str(frames), "window": window}
    rig.write_text(rig_text({"bridge": BRIDGE, "gripper_demo": demo}), encoding="utf-8")
    code = run_rig(Choices(rig, replay=bag, model=model, headless=True, monitor=False), NAMESPACE)
    return code, [Frame(*frame) for frame in json.loads(frames.read_text())] if frames.exists() else []


def _page(source: str, rows: list[dict[str, Any]], frames: list[Frame]) -> str:
    steps = [{**row, "story": step.story} for row, step in zip(rows, STEPS, strict=True)]
    data = json.dumps({"source": source, "steps": steps, "frames": [frame._asdict() for frame in frames]})
    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    return template.replace("RUN_AS_JSON", data.replace("<", "\\u003c"))
