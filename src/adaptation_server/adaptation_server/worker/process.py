"""Running a job in a process of its own, so that training can neither slow the server nor take it down.

They exchange messages of JSON, and files in their usual formats.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from adaptation_server.outcome import Fault, GoalError
from adaptation_server.profiles.folders import scratch_folder
from adaptation_server.profiles.storage import storing
from emg_runtime.install.ros_environment import python_module
from intent_inference.model import Model

# Well below the control path, yet with a tenth of a busy core, so that a goal still ends.
NICENESS = 10
#: The models' files, in the worker's folder: the one to beat, the lab's prior, and the one that it makes.
CURRENT, PRIOR, NEW = "current", "prior", "new"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_POLL_S = 0.05


@dataclass(frozen=True)
class Job:
    bags: list[str]
    known_dead: list[int]
    labelled: bool
    fresh: bool
    screen: bool
    must_beat: bool  # The current model may move the hand, so the wearer has it to fall back on.
    choices: dict[str, Any]  # The preset, the seed and the steadiness.


@dataclass
class Verdict:
    fault: str = ""
    message: str = ""
    notes: list[str] = field(default_factory=list)
    dead_electrodes: list[int] = field(default_factory=list)
    before: dict[str, Any] | None = None  # Scores.
    after: dict[str, Any] | None = None
    forecast: float | None = None
    unreliable: list[str] = field(default_factory=list)
    needs_one_gesture: bool = False  # The model was refused and saved. One cued gesture can complete it.
    clear: bool = False  # The new model needs no more repetitions.
    screening: dict[str, Any] | None = None


class Worker(ExitStack):
    """Starts at once, so that its imports are done by the time the wearer is. Its files are in `place`."""

    def __init__(self, method: str, place: Path) -> None:
        super().__init__()
        self._line, theirs = Pipe()
        with storing(place), theirs:
            self.scratch = self.enter_context(scratch_folder(place))
            self._process = subprocess.Popen(
                [*python_module("adaptation_server.worker.training"), method, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=sys.stderr,
                pass_fds=[theirs.fileno()],
                cwd=self.scratch,
                env={**os.environ, **_ONE_THREAD},
            )
        self.enter_context(self._line)
        self.enter_context(self._process)
        self.callback(self._process.kill)
        with suppress(ProcessLookupError):
            os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + NICENESS)

    def require_alive(self) -> None:
        if (code := self._process.poll()) is not None:
            how = f"was ended by signal {-code}" if code < 0 else f"crashed with exit code {code}"
            hint = "free some memory" if code == -signal.SIGKILL else "see the server's log"
            raise GoalError(Fault.WORKER_DIED, f"the training process {how}; {hint}, and try again")

    def run(
        self, job: Job, current: Model | None, prior: Model | None, report: Callable[[str, float], None]
    ) -> Verdict:
        """Do a job. `report` often gets the phase and its progress; to cancel, it raises."""
        with storing(self.scratch):
            for name, model in {CURRENT: current, PRIOR: prior}.items():
                (self.scratch / name).unlink(missing_ok=True)
                if model:
                    model.save(self.scratch / name)
        with suppress(ConnectionError):
            self._line.send_bytes(json.dumps(asdict(job)).encode())
        reply: dict[str, Any] = {"phase": "training", "done": 0.0}
        while "phase" in reply:
            report(reply["phase"], reply["done"])
            self.require_alive()
            try:
                if self._line.poll(_POLL_S):
                    reply = json.loads(self._line.recv_bytes())
            except (EOFError, OSError):  # It is dying.
                time.sleep(_POLL_S)
        return Verdict(**reply)

    def new_model(self) -> Model:
        return Model.load(self.scratch / NEW)
