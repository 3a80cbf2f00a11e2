"""Getting a ROS 2 with emg_msgs: the sourced one, or the wheels, with the messages built on first use."""

import hashlib
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from emg_runtime.errors import IntendonError, how_to_install
from emg_runtime.files import cache_dir
from emg_runtime.install.shipped import interfaces_dir
from emg_runtime.install.toolchain import require_toolchain
from emg_runtime.ros.distro import wheels_distro
from emg_runtime.ros.network import configure_middleware

WHEEL_FIX = Path(__file__).with_name("wheel_includes.cmake")
_PYTHON_ONLY = Path(__file__).with_name("wheel_python_only.cmake")


def ros_environment() -> dict[str, str]:
    """The environment in which a child process can import rclpy and emg_msgs."""
    _require_rclpy()
    _require_one_distro()
    env = dict(os.environ)
    configure_middleware(env)
    if on_wheels():
        if env.get("ROS_SECURITY_ENABLE") == "true":
            raise IntendonError(
                "the ROS 2 wheels are built without security; for SROS2, install and source a full ROS 2, "
                "or else unset ROS_SECURITY_ENABLE"
            )
        _extend(env, "AMENT_PREFIX_PATH", Path(sys.prefix))
        _extend(env, "CMAKE_PREFIX_PATH", Path(sys.prefix))
    if not _built_by_colcon():
        prefix = _built_messages(env)
        _extend(env, "AMENT_PREFIX_PATH", prefix)
        _extend(env, "LD_LIBRARY_PATH", prefix / "lib")
        for package in prefix.glob("lib/python3*/*-packages/emg_msgs"):
            if prefix != Path(sys.prefix):
                _extend(env, "PYTHONPATH", package.parent)
    return env


def python_module(module: str) -> list[str]:
    # Without -P, a stray script in the working folder could shadow a library.
    return [sys.executable, *(["-P"] if sys.version_info >= (3, 11) else []), "-m", module]


def on_wheels() -> bool:
    return importlib.util.find_spec("ros_wheels_bootstrapper") is not None


def wheels_exist_here() -> bool:
    return sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info[:2] <= (3, 13)


def _require_rclpy() -> None:
    if importlib.util.find_spec("rclpy") is not None:
        return
    if wheels_exist_here():
        raise IntendonError(
            f"this needs ROS 2: source your installation, or for the 'ros' extra {how_to_install('ros')}"
        )
    raise IntendonError(
        "this needs ROS 2, and its wheels exist only for x86_64 Linux with Python 3.10 to 3.13: "
        "install and source ROS 2 Humble or newer; the offline commands work without it"
    )


def _require_one_distro() -> None:
    sourced, wheels = os.environ.get("ROS_DISTRO"), wheels_distro([sysconfig.get_path("purelib")])
    if sourced and wheels and sourced != wheels:
        raise IntendonError(
            f"ROS 2 {sourced} is sourced, but {sys.prefix} holds the wheels of {wheels}; "
            "run make setup again in this terminal, or use one in which no ROS 2 is sourced"
        )


def _built_by_colcon() -> bool:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    shares = [Path(prefix, "share", "emg_msgs") for prefix in prefixes]
    return any(share.is_dir() and not (share / "fingerprint").exists() for share in shares)


def _built_messages(env: dict[str, str]) -> Path:
    source = interfaces_dir()
    fingerprint = _fingerprint(source)
    # Inside the virtual environment, its plain `python` can import the messages too.
    ours = sys.prefix != sys.base_prefix and os.access(sys.prefix, os.W_OK)
    prefix = Path(sys.prefix) if ours else cache_dir() / f"emg_msgs-{fingerprint}"
    build_once(source, prefix, env, prefix / "share" / "emg_msgs" / "fingerprint", fingerprint)
    return prefix


def _fingerprint(source: Path) -> str:
    rclpy = importlib.util.find_spec("rclpy")
    digest = hashlib.sha256(f"{sys.version} {rclpy and rclpy.origin}".encode())
    for file in sorted(source.rglob("*")):
        if file.suffix in (".msg", ".srv", ".action", ".txt", ".xml"):
            digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:16]


def build_once(source: Path, prefix: Path, env: dict[str, str], stamp: Path, text: str = "") -> None:
    """Build a package of interfaces, unless the file `stamp` holds `text`."""
    from filelock import FileLock

    def current() -> bool:
        return stamp.exists() and stamp.read_text() == text

    if not current():
        stamp.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(stamp.with_suffix(".lock")):
            if not current():
                stamp.write_text("unfinished")
                _build(source, prefix, env)
                stamp.write_text(text)


def _build(source: Path, prefix: Path, env: dict[str, str]) -> None:
    require_toolchain()
    print(f"Building the messages of {source.name}. This happens once, in under a minute.", file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="emg_msgs-") as scratch:
        # rosidl cannot cope with a colon or a space in the source path, so it gets a copy.
        copy = shutil.copytree(source, Path(scratch, "emg_msgs"))
        build = f"{scratch}/build"
        configure = ["cmake", "-S", str(copy), "-B", build, f"-DCMAKE_INSTALL_PREFIX={prefix}"]
        configure += ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
        configure += [f"-DCMAKE_PROJECT_INCLUDE={_PYTHON_ONLY}"] if on_wheels() else []
        compile_all = ["cmake", "--build", build, "--parallel", str(os.cpu_count() or 1)]
        for command in (configure, compile_all, ["cmake", "--install", build]):
            done = subprocess.run(command, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            if done.returncode:
                log = prefix / "share" / source.name / "build.log"
                log.write_bytes(done.stdout)
                raise IntendonError(f"building the ROS messages failed; the cause is at the end of {log}")


def _extend(env: dict[str, str], variable: str, path: Path) -> None:
    # After what is there, so that a sourced workspace wins.
    parts = [part for part in env.get(variable, "").split(os.pathsep) if part]
    env[variable] = os.pathsep.join(dict.fromkeys([*parts, str(path)]))


if __name__ == "__main__":
    try:
        environment = ros_environment()
    except IntendonError as error:
        sys.exit(f"error: {error}")
    if sys.argv[1:]:  # A lab's own node, which then finds the rig's messages and its network settings.
        os.execve(sys.executable, [sys.executable, *sys.argv[1:]], environment)
