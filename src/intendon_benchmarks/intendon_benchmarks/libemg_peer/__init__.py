"""The peer: LibEMG's HTD features and LDA, on 200 ms windows every 20 ms, with a majority vote.

LibEMG needs NumPy 1 and takes seconds to import, so it lives in an environment of its own, made on
first use, and one child process serves all the trials of this one.
"""

import atexit
import json
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from emg_recordings.recording import RELAX, UNLABELLED, Recording, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.files import cache_dir
from intent_inference.calibration.scores import Timeline
from intent_inference.model import ordered_classes

VERSION = "2.0.3"
WINDOW_S = 0.2
VOTE = 12

log = logging.getLogger(__name__)


def peer_timelines(
    training: Sequence[Recording], tests: Sequence[Recording], rejection: float, *, rejected_as_relax: bool
) -> list[Timeline]:
    """A decision whose probability is `rejection` or less votes as a class of its own, as in LibEMG, which
    then counts as relax. With `rejected_as_relax` it votes for relax, which gives fewer false starts.
    """
    classes, answer = _ask(training, tests, rejection=rejection)
    window, step = _window_and_step(tests[0].signal)
    names, lines = np.array([*classes, RELAX]), []
    for test, decisions in zip(tests, answer, strict=True):
        ballots = np.maximum(decisions, 0 if rejected_as_relax else -1)
        cued, voted = np.asarray(test.load().labels), majority(ballots + 1, VOTE) - 1
        newest = np.minimum((np.arange(len(cued)) - window + 1) // step, len(voted) - 1)
        decided = names[np.where(newest >= 0, voted[np.maximum(newest, 0)], -1)]
        lines.append(Timeline.of(cued, decided, test.signal.rate_hz))
    return lines


def time_peer(training: Sequence[Recording], stream: Recording) -> tuple[float, float]:
    """CPU seconds for one window, and for the whole stream, with no vote."""
    decision_s, replay_s = _ask(training, [stream], timed=True)[1]
    return decision_s, replay_s


def majority(decisions: NDArray[np.intp], length: int) -> NDArray[np.intp]:
    """LibEMG's vote over the last `length` decisions, ties going to the lowest. Its own takes 0.3 ms each."""
    totals = np.cumsum(np.eye(decisions.max() + 1, dtype=int)[decisions], axis=0)
    return np.asarray((totals - np.pad(totals, ((length, 0), (0, 0)))[: len(totals)]).argmax(axis=1))


def install() -> Path:
    """The Python of LibEMG's environment."""
    folder = cache_dir() / f"libemg-{VERSION}"
    python, ready = folder / ("Scripts" if os.name == "nt" else "bin") / "python", folder / "ready"
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        if not (ready.exists() and python.exists()):
            log.warning(f"installing LibEMG {VERSION} (0.9 GB) in {folder}; this happens once")
            for command in (
                [sys.executable, "-m", "venv", "--clear", str(folder)],
                [str(python), "-m", "pip", "install", "--quiet", "--no-compile", f"libemg=={VERSION}"],
            ):
                done = subprocess.run(
                    command, capture_output=True, text=True, env=_environment(), check=False
                )
                if done.returncode:
                    raise IntendonError(
                        f"cannot install LibEMG: {_last_line(done.stderr)}; it needs the network, "
                        "and Python 3.12 or older"
                    )
            ready.touch()
    return python


def _ask(
    training: Sequence[Recording], tests: Sequence[Recording], **job: Any
) -> tuple[tuple[str, ...], Any]:
    blocks = [recording.load() for recording in training]
    classes = ordered_classes(
        {name for block in blocks for name in np.unique(np.asarray(block.labels))} - {UNLABELLED}
    )
    codes = {UNLABELLED: -1} | {name: code for code, name in enumerate(classes)}
    job["window"], job["step"] = _window_and_step(tests[0].signal)
    job["training"] = [
        (each.emg.tolist(), [codes[name] for name in np.asarray(each.labels)]) for each in blocks
    ]
    job["tests"] = [test.load().emg.tolist() for test in tests]
    child, errors = _child()
    assert child.stdin and child.stdout
    with suppress(BrokenPipeError):
        print(json.dumps(job), file=child.stdin, flush=True)
    answer = child.stdout.readline()
    if not answer:
        _child.cache_clear()
        errors.seek(0)
        raise IntendonError(
            f"LibEMG failed: {_last_line(errors.read())}; delete {install().parents[1]} to install it again"
        )
    return classes, json.loads(answer)


@cache
def _child() -> tuple["subprocess.Popen[str]", IO[str]]:
    errors = tempfile.TemporaryFile("w+")  # noqa: SIM115 (it lives as long as the child)
    command = [str(install()), "-I", str(Path(__file__).with_name("child.py"))]
    child = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, text=True, env=_environment()
    )
    atexit.register(child.communicate)
    return child, errors


def _environment() -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return {**inherited, "OMP_NUM_THREADS": "1", "MPLBACKEND": "Agg"}


def _window_and_step(signal: Signal) -> tuple[int, int]:
    return round(WINDOW_S * signal.rate_hz), signal.frame_length


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or ["it gave no reason"])[-1]
