"""What happens when a node ends by itself. `intendon run` and `ros2 launch` both ask here."""

import itertools
import logging
import signal
import time
from collections import Counter
from enum import Enum
from pathlib import Path
from typing import Any

from intendon.rig.plan import PlannedNode

#: The exit code of a node that refused its parameters.
REFUSED = 2
MAX_RESTARTS = 20
# A recorder writes every 0.4 s. A bag that is older than this had been ended with stop_recording.
_RECORDING_S = 5.0


class Next(str, Enum):
    END_RIG = "end rig"
    RESTART = "restart"
    CARRY_ON = "carry on"


class ExitPolicy:
    def __init__(self) -> None:
        #: Whether the rig must exit with an error, whenever it ends.
        self.failed = False
        self._restarts: Counter[str] = Counter()
        self._bag: Path | None = None

    def on_exit(self, node: PlannedNode, code: int) -> Next:
        how = f"was killed by signal {-code}" if code < 0 else f"ended with code {code}"
        restarts = self._restarts[node.name]
        if node.ends_rig or (code == REFUSED and not restarts):
            self.failed |= code != 0
            if code not in (0, REFUSED):  # A node that refuses has said why.
                logging.error("the %s node %s, so the rig is stopping", node.name, how)
            return Next.END_RIG
        if code != REFUSED and restarts < MAX_RESTARTS:
            try:
                node.write_parameters(**self._changes_for_restart(node))
            except OSError as error:
                how += f" and cannot be given its parameters ({error.strerror})"
            else:
                logging.warning("the %s node %s; starting it again", node.name, how)
                self._restarts[node.name] += 1
                return Next.RESTART
        logging.warning("the %s node %s, and the rig goes on without it; restart the rig", node.name, how)
        self.failed = True
        return Next.CARRY_ON

    def on_end(self, node: PlannedNode, code: int) -> None:
        """A node has ended because the rig is ending."""
        # A signal's own code means that the node was still starting up.
        if code not in (0, -signal.SIGTERM, -signal.SIGINT):
            self.failed = True
            if code != REFUSED:
                logging.warning("the %s node did not end cleanly (code %d)", node.name, code)

    def _changes_for_restart(self, node: PlannedNode) -> dict[str, Any]:
        if node.name == "intent":
            return {"model": ""}  # It has kept the live model. The rig's may be somebody else's.
        return self._next_bag(node) if node.name == "recorder" else {}

    def _next_bag(self, recorder: PlannedNode) -> dict[str, Any]:
        """A recording goes on in a new bag beside the first. It has a hole, so the run has failed."""
        self.failed = True
        if not recorder.parameters.get("bag"):
            return {}
        first = Path(recorder.parameters["bag"]).expanduser()
        written_s = [file.stat().st_mtime for file in (self._bag or first).glob("*")]
        if written_s and time.time() - max(written_s) > _RECORDING_S:
            return {"bag": ""}
        names = (first.with_name(f"{first.name}-{number}") for number in itertools.count(2))
        self._bag = next(name for name in names if not name.exists())
        logging.warning("the recording goes on in %s", self._bag)
        return {"bag": str(self._bag), "overwrite": False}
