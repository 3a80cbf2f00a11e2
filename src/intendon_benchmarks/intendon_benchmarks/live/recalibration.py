"""`intendon bench recalibration`: fine-tuning after one motion, and what it costs the control path."""

import subprocess
import time
from pathlib import Path

from emg_recordings.bags import write_bag
from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import python_module
from intendon_benchmarks.harness import Estimate, Options, Report, Table
from intendon_benchmarks.live.latency import (
    COMMANDS,
    METHOD,
    Window,
    fewest_commands,
    headline_of,
    latency_ratio,
    table_of,
    total,
)
from intendon_benchmarks.live.line_rig import LineRig, one_motion
from intent_inference.calibration.calibrate import calibrate


def run(options: Options) -> Report:
    # The default method is over before its effect could be measured.
    method = "metaemg" if options.method == "auto" else options.method
    motion = one_motion()
    calibrate([motion], method)  # Pays for the imports, as the server's worker does while the cues run.
    start_s = time.monotonic()
    calibrate([motion], method)
    fine_tuning_s = time.monotonic() - start_s

    idle: list[Window] = []
    busy: list[Window] = []
    with LineRig(extra={"adaptation": {"home": "{run_dir}/home"}}) as rig:
        write_bag(rig.folder / "motion", [motion])
        _send_goal(rig, rig.folder / "motion", method)  # So that both conditions run the same kind of model.
        while (done := fewest_commands(busy, idle)) < (1 if options.quick else COMMANDS):
            options.progress(done, COMMANDS)
            with rig.measuring(busy):
                _send_goal(rig, rig.folder / "motion", method)
            with rig.measuring(idle):
                time.sleep(busy[-1].duration_s)
    figures: dict[str, float | Estimate] = {
        "fine_tuning_s": fine_tuning_s,
        "goal_s": total(busy).duration_s / len(busy),
        "latency_p50_ratio": latency_ratio(busy, idle, 50),
        "latency_p99_ratio": latency_ratio(busy, idle, 99),
    }
    rows = [{"server": "idle", **total(idle).row()}, {"server": f"training {method}", **total(busy).row()}]
    return Report(
        [
            table_of(figures),
            Table("Latency", rows),
        ],
        [
            "goal_s is a whole goal from a bag: two processes starting, training, the check and the swap.",
            METHOD,
        ],
        headline_of(figures),
    )


def _send_goal(rig: LineRig, bag: Path, method: str) -> None:
    # The client is this benchmark's own load, not the server's, so it gives way too.
    client = ["nice", "-n", "19", *python_module("intendon"), "recalibrate", str(bag), "--fresh"]
    done = subprocess.run(
        [*client, "--method", method, "--namespace", rig.namespace],
        env=rig.env,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise IntendonError(f"the goal failed: {done.stderr.strip().splitlines()[-1:]}")
