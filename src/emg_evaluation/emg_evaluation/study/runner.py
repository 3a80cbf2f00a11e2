"""Running trials. Each result is stored as it comes, so a run that was cut short resumes.

Any change to the source, a library or the data gives a result a new place.
"""

import dataclasses
import functools
import hashlib
import importlib.metadata
import importlib.util
import inspect
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.files import cache_dir, write_atomically

PACKAGES = (
    "adaptation_server",
    "emg_driver",
    "emg_evaluation",
    "emg_recordings",
    "emg_runtime",
    "intendon",
    "intendon_benchmarks",
    "intent_inference",
    "intent_methods",
    "lab_console",
    "orthosis_controller",
    "orthosis_sim",
    "wearer_tasks",
)
_LIBRARIES = ("numpy", "scipy", "torch", "scikit-learn")
_CONNECT_S = 10


@dataclasses.dataclass(frozen=True)
class Failure:
    """The result of a trial that raised an error. It is not stored, so the next run tries again."""

    reason: str


def run_cached(
    trial: Callable[..., Any],
    arguments: Sequence[Sequence[Any]],
    *,
    jobs: int = 1,
    fresh: bool = False,
    progress: Callable[[int, int], None] = lambda _done, _total: None,
    folder: Path | None = None,
    keep_going: bool = False,
) -> list[Any]:
    """Call `trial(*each)` through joblib, in order. Arguments are plain values or paths; results are JSON.

    Results are kept in `folder`, or in the user's cache. With `keep_going`, an error gives a Failure.
    """
    joblib = import_extra("joblib", "study")
    files = [result_file(trial, each, folder) for each in arguments]
    results = {}
    for file in () if fresh else files:
        with suppress(OSError, ValueError):  # Not run yet, or damaged.
            results[file] = json.loads(file.read_bytes())
    missing = {file: each for file, each in zip(files, arguments, strict=True) if file not in results}
    total = len(results) + len(missing)
    progress(len(results), total)
    # Results come back here to be stored, since the workers of a cluster may not share this disk.
    parallel = joblib.Parallel(n_jobs=jobs if missing else 1, return_as="generator_unordered")
    calls = (joblib.delayed(_run_trial)(file, trial, each, keep_going) for file, each in missing.items())
    for file, result in parallel(calls):
        if not isinstance(result, Failure):
            text = json.dumps(result, default=lambda value: value.tolist())
            write_atomically(file, text.encode(), overwrite=True)
            result = json.loads(text)
        results[file] = result
        progress(len(results), total)
    return [results[file] for file in files]


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Hand the trials run in this block to the Dask scheduler at `address`, if there is one."""
    if not address:
        yield
        return
    try:
        client = import_extra("distributed", "cluster").Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise IntendonError(
            f"no Dask scheduler answers at {address}; start one, or leave out --dask"
        ) from error
    with client, import_extra("joblib", "study").parallel_config(backend="dask"):
        yield


def _run_trial(
    file: Path, trial: Callable[..., Any], arguments: Sequence[Any], keep_going: bool
) -> tuple[Path, Any]:
    try:
        return file, trial(*arguments)
    except Exception as error:
        if not keep_going:
            raise
        cause = "" if isinstance(error, IntendonError) else f"{type(error).__name__}: "
        return file, Failure(f"{cause}{error}")


def result_file(trial: Callable[..., Any], arguments: Sequence[Any], folder: Path | None = None) -> Path:
    described = json.dumps(arguments, default=_describe, sort_keys=True)
    key = hashlib.sha256((source_digest() + described).encode()).hexdigest()[:24]
    return (folder or cache_dir() / "trials") / f"{trial.__module__}.{trial.__name__}" / f"{key}.json"


@functools.cache
def source_digest() -> str:
    """A digest of every file of every package, priors included, and of the numerical libraries' versions."""
    versions = [each.version for name in _LIBRARIES for each in importlib.metadata.distributions(name=name)]
    digest = hashlib.sha256(repr(versions).encode())
    for folder in package_folders():
        for file in _files(folder):
            digest.update(bytes(file.relative_to(folder.parent)) + b"\0" + file.read_bytes())
    return digest.hexdigest()


def package_folders() -> list[Path]:
    specs = [importlib.util.find_spec(name) for name in PACKAGES]
    return [Path(spec.origin).parent for spec in specs if spec and spec.origin]


def _files(path: Path) -> list[Path]:
    found = path.rglob("*") if path.is_dir() else [path]
    return sorted(file for file in found if file.is_file() and not {"__pycache__", ".git"} & set(file.parts))


def _describe(value: Any) -> Any:
    if isinstance(value, Path):
        return [(str(file), file.stat().st_size, file.stat().st_mtime_ns) for file in _files(value.resolve())]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return [type(value).__name__, {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}]
    return f"{value.__module__}.{value.__qualname__}" if inspect.isfunction(value) else repr(value)
