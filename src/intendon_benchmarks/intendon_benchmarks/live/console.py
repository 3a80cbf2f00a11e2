"""`intendon bench console`: what a viewer, and a frozen one, cost the control path."""

import asyncio
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from emg_runtime.errors import IntendonError, import_extra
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
from intendon_benchmarks.live.line_rig import LineRig

# Longer than the console takes to give up on a frozen viewer, so each turn begins unwatched.
WINDOW_S = 10.2
_START_WAIT_S = 60


def run(options: Options) -> Report:
    import_extra("aiohttp", "console")
    windows: dict[str, list[Window]] = {"none": [], "watching": [], "frozen": []}
    with ExitStack() as stack:
        printed = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="intendon-")), "printed")
        with _stdout_to(printed):
            rig = stack.enter_context(LineRig(extra={"console": {"port": 0}}))
        address = _await_address(printed)

        def measure(viewer: str) -> None:
            with rig.measuring(windows[viewer]):
                time.sleep(WINDOW_S)

        while (done := fewest_commands(*windows.values())) < (1 if options.quick else COMMANDS):
            options.progress(done, COMMANDS)
            measure("none")
            with _viewer(address) as viewer:
                measure("watching")
                viewer.send_signal(signal.SIGSTOP)
                measure("frozen")

    totals = {viewer: total(each) for viewer, each in windows.items()}
    figures: dict[str, float | Estimate] = {
        f"{viewer}_p{percentile}_ratio": latency_ratio(windows[viewer], windows["none"], percentile)
        for viewer in ("watching", "frozen")
        for percentile in (50, 99)
    }
    figures["console_cores"] = totals["watching"].cpu_share(("console",))
    rows = [
        {"viewer": viewer, **window.row(), "console cores": window.cpu_share(("console",))}
        for viewer, window in totals.items()
    ]
    return Report(
        [
            table_of(figures),
            Table("Latency", rows),
        ],
        [
            "Ratios are to no viewer. The viewer is a process that takes every frame, as the page does, and "
            "draws nothing; SIGSTOP freezes it.",
            METHOD,
        ],
        headline_of(figures),
    )


@contextmanager
def _stdout_to(file: Path) -> Iterator[None]:
    """Nodes started meanwhile print to the file, which keeps the console's address out of the report."""
    kept = os.dup(1)
    with file.open("wb") as stream:
        os.dup2(stream.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _await_address(printed: Path) -> str:
    for _ in range(_START_WAIT_S):
        if found := re.search(r"http://\S+", printed.read_text()):
            return found[0]
        time.sleep(1)
    raise IntendonError("the console did not start; see that intendon demo runs")


@contextmanager
def _viewer(address: str) -> Iterator["subprocess.Popen[bytes]"]:
    # Not a thread, which would hold up the emulators that do the timing.
    with subprocess.Popen([*python_module(__name__), address], stdout=subprocess.PIPE) as process:
        try:
            if not (process.stdout and process.stdout.readline()):
                raise IntendonError("the viewer saw no intent; run the benchmark on a quiet machine")
            yield process
            if process.poll() is not None:
                raise IntendonError("the viewer lost the console; see that intendon demo runs")
        finally:
            process.kill()


async def _watch(address: str) -> None:
    """Print a line once live frames are coming."""
    live, deadline_s = False, time.monotonic() + _START_WAIT_S
    session = import_extra("aiohttp", "console").ClientSession()
    async with session, session.ws_connect(f"{address}live") as channel:
        while live or time.monotonic() < deadline_s:
            if (await channel.receive_json())["intent"] and not live:
                live = True
                print("watching", flush=True)
            await channel.send_str("next")


if __name__ == "__main__":
    asyncio.run(_watch(sys.argv[1]))
