"""What is stored about one motor in INTENDON_HOME: a check of its force, and a Dynamixel's zero."""

import json
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path

import msgspec

from emg_runtime.errors import IntendonError
from emg_runtime.files import home_dir, json_digest, read_with_digest, with_digest, write_atomically
from orthosis_controller.motors.interface import MotorFault
from orthosis_controller.saver import SAVE_S, Saver

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ServoRecord:
    #: The servo's model, and every setting that changes what a tick means. The zero holds only for these.
    setup: str
    zero_tick: int
    #: The tendon is drawn in no further than this, until the file says otherwise.
    reach_ticks: int
    #: The forces that the maker's figures predicted, and what a spring scale showed for each.
    predicted_n: tuple[float, ...] = ()
    measured_n: tuple[float, ...] = ()

    @property
    def excess(self) -> float:
        """How much harder the servo pulls than predicted. Never under 1: a check cannot raise a cap."""
        pairs = zip(self.measured_n, self.predicted_n, strict=True)
        return max([1.0, *(measured / predicted for measured, predicted in pairs)])


class ServoFile:
    """Read once. It is written by a thread, so that a slow disk cannot delay the control tick."""

    def __init__(self, port: str, servo_id: int) -> None:
        port = str(Path(port).absolute())  # Not resolved: the name behind a link changes.
        name = re.sub(r"[^\w-]", "_", Path(port).name, flags=re.ASCII)[:40]
        self.path = home_dir() / "servos" / f"{name}-{servo_id}-{json_digest(port)[:8]}.json"
        #: What the disk is known to hold.
        self.stored: ServoRecord | None = None
        #: Why the file could not be read, and why the last write failed. Empty if all is well.
        self.read_error = self.write_error = ""
        self._saver = Saver(self._write)
        try:
            self.stored = msgspec.convert(read_with_digest(self.path, FORMAT_VERSION, "servo"), ServoRecord)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            self.read_error = f"{self.path} cannot be read ({error.strerror})"
        except (IntendonError, msgspec.ValidationError) as error:
            self.read_error = str(error)

    @property
    def excess(self) -> float:
        return self.stored.excess if self.stored else 1.0

    def save_now(self, record: ServoRecord) -> None:
        self.save(record)
        self.finish_saving()

    def finish_saving(self) -> None:
        if not self.wait():
            raise MotorFault(f"writing {self.path} takes too long; check the disk, then try again")
        if self.write_error:
            raise MotorFault(self.write_error)

    def save(self, record: ServoRecord) -> None:
        self._saver.save(record)

    def wait(self, timeout_s: float = SAVE_S) -> bool:
        """Whether every write has ended. `write_error` then says how the last one went."""
        return self._saver.idle.wait(timeout_s)

    def _write(self, record: ServoRecord) -> None:
        content = json.dumps(with_digest(FORMAT_VERSION, "servo", asdict(record)), indent=2)
        try:
            write_atomically(self.path, content.encode(), overwrite=True)
            # Without this, a power cut can bring the earlier file back.
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except Exception as error:  # No failure may pass for a stored zero.
            cause = getattr(error.__cause__ or error, "strerror", None) or error
            self.write_error = f"cannot write {self.path} ({cause}); make room, or mend INTENDON_HOME"
        else:
            self.stored, self.write_error = record, ""
