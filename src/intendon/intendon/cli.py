"""The `intendon` command."""

import argparse
import ctypes
import importlib
import io
import logging
import os
import platform
import signal
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from emg_runtime import __version__
from emg_runtime.errors import IntendonError

#: Name: (module, summary). A module with no dot in its name is in intendon.commands.
COMMANDS = {
    "demo": ("demo", "run the whole stack on a simulated wearer"),
    "gripper-demo": ("gripper_demo", "pick up a simulated block with recorded EMG"),
    "run": ("run", "start the nodes of a rig, live or on a recording"),
    "arm": ("arm", "let the motor of a running rig move"),
    "stop": ("stop", "release the tendon of a running rig"),
    "status": ("status", "show the state of a running rig, and what is wrong"),
    "doctor": ("doctor", "find and check the devices, and write a rig file"),
    "zero": ("zero", "store the servo's zero, with the tendon slack"),
    "recalibrate": ("recalibrate", "adapt the model of a running rig, showing the cues"),
    "correct": ("correct", "say what the wearer's last effort was, so that the model learns"),
    "screen": ("screen", "find the control scheme that suits a wearer, live or on recordings"),
    "stretch-test": ("stretch_test", "measure how far a resting hand opens, and how stiff it is"),
    "visits": ("visits", "write every wearer's visits, under their codes"),
    "mark": ("mark", "store a timed note in the recording of a running rig"),
    "inspect": ("inspect", "show what is read from a recording, and its quality"),
    "import": ("import_", "turn files into a bag"),
    "calibrate": ("calibrate", "make a model from recordings"),
    "predict": ("predict", "write a model's decisions on recordings as CSV"),
    "evaluate": ("evaluate", "score a model on labelled recordings"),
    "explain": ("explain", "draw a session, and say why the hand moved"),
    "export": ("export", "write a recording's streams as CSV or Parquet"),
    "replay-test": ("replay_test", "replay recordings, and compare with stored results"),
    "meta-train": ("meta_train", "build a prior from a lab's recordings"),
    "study": ("study", "compare methods on a lab's own recordings"),
    "bench": ("intendon_benchmarks.command", "run a benchmark"),
    "data": ("data", "list and fetch public data sets"),
}
_OFFLINE_COMMANDS = ("import", "calibrate", "predict", "evaluate", "study", "screen")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


class _Once(logging.Filter):
    """A recording is read several times over, but each of its warnings is shown once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        new = record.getMessage() not in self._shown
        self._shown.add(record.getMessage())
        return new


def build_parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="intendon",
        description="Infer relax, open and close from EMG, and drive a hand orthosis.",
        epilog="Start with: intendon demo. Research software, not a medical device.",
    )
    parser.add_argument(
        "--version", action="version", version=f"intendon {__version__}", help="print the version"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        if argv and argv[0] == name:
            module = importlib.import_module(
                module_name if "." in module_name else f"intendon.commands.{module_name}"
            )
            command.description = module.__doc__
            module.configure(command)
            command.set_defaults(run_command=module.run)
    return parser


def _suit_small_arrays() -> None:
    """Call before NumPy is imported. More threads only spin on our small matrices."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # glibc gives freed memory back at once, and fetching it again for each block takes a fifth of the time.
    if platform.libc_ver()[0] == "glibc":
        for option in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            ctypes.CDLL(None).mallopt(option, 16 * 2**20)


def main(argv: Sequence[str] | None = None) -> int:
    _suit_small_arrays()
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # For names that the terminal cannot show.
    args = build_parser(argv).parse_args(argv)
    return run_guarded(args.run_command, args, warn_once=argv[0] in _OFFLINE_COMMANDS)


def run_guarded(
    command: Callable[[argparse.Namespace], int | None], args: argparse.Namespace, *, warn_once: bool
) -> int:
    """Run a command, with one line for whatever goes wrong, and return its exit code."""
    logging.addLevelName(logging.WARNING, "warning")
    logging.addLevelName(logging.ERROR, "error")
    handler = logging.StreamHandler()
    if warn_once:
        handler.addFilter(_Once())
    logging.basicConfig(format="%(levelname)s: %(message)s", handlers=[handler])
    # Ending by exception lets half-written output be cleared away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        return int(command(args) or 0)
    except IntendonError as error:
        print(f"error: {error}", file=sys.stderr)
    except MemoryError:
        print("error: out of memory; close other programs, or use a shorter recording", file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    return 1
