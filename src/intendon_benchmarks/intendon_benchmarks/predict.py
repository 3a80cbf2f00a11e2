"""`intendon bench predict`: the whole command on a full rig's bag, and on one ten times as long."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from emg_runtime.errors import IntendonError
from intendon_benchmarks.harness import Options, Report, Table
from intendon_benchmarks.rig_bag import write_rig_bag
from intent_inference.calibration.calibrate import calibrate
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

_USUAL_S, _QUICK_S = 600.0, 3.0
_RUNS = 3
# The command measures itself: the peak memory that its parent is told includes the parent's own.
_MEASURED = """
import runpy, time
try:
    runpy.run_module("intendon", run_name="__main__")
finally:
    print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def run(options: Options) -> Report:
    if sys.platform != "linux":
        raise IntendonError("this benchmark reads /proc, so it needs Linux")
    wearer = Wearer(impairment=0)
    model = calibrate([simulate(motions(1), wearer)], options.method)
    use = simulate(motions(1), wearer, take=1)
    usual_s, runs = (_QUICK_S, 1) if options.quick else (_USUAL_S, _RUNS)
    rows = []
    for done, duration_s in enumerate((usual_s, 10 * usual_s)):
        options.progress(done, 2)
        with tempfile.TemporaryDirectory(prefix="intendon-") as folder:
            bag = Path(folder, "bag")
            write_rig_bag(bag, use, model, duration_s)
            wall_s, cpu_s, peak_mb = map(min, zip(*(_predict(bag) for _ in range(runs)), strict=True))
            with Path(folder, "bag.csv").open() as table:
                decisions = sum(1 for _ in table) - 1
        measured = {"decisions": decisions, "wall s": wall_s, "CPU s": cpu_s, "peak MB": peak_mb}
        rows.append({"minutes": duration_s / 60, **measured, "× real time": duration_s / wall_s})
    usual, long = rows
    headline = {
        "predict_real_time": usual["× real time"],
        "predict_real_time_by_cpu": usual_s / usual["CPU s"],
        "time_growth": long["CPU s"] / usual["CPU s"],
        "memory_growth": long["peak MB"] / usual["peak MB"],
    }
    return Report(
        [
            Table("Ratios", [{"figure": name, "value": value} for name, value in headline.items()]),
            Table("predict", rows),
        ],
        ["A simulated bag, with the model that it recorded. Start-up is included. Each is the best run."],
        headline,
    )


def _predict(bag: Path) -> tuple[float, float, float]:
    """Wall time, CPU time and peak memory."""
    command = [
        sys.executable,
        "-c",
        _MEASURED,
        "predict",
        str(bag),
        str(bag),
        "-o",
        str(bag.parent),
        "--force",
    ]
    start_s = time.monotonic()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    wall_s = time.monotonic() - start_s
    if done.returncode:
        raise IntendonError(f"predict failed: {done.stderr.strip().splitlines()[-1:]}")
    cpu_s, peak_kib = done.stdout.split()[-2:]
    return wall_s, float(cpu_s), int(peak_kib) * 1024 / 1e6
