"""What building the messages needs. Set-up runs this before anything is installed."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

from emg_runtime.errors import IntendonError


def require_toolchain() -> None:
    compiler = (os.environ.get("CXX") or "c++").split()[0]
    found = {
        "a C++ compiler": shutil.which(compiler),
        "CMake": shutil.which("cmake"),
        "make": shutil.which("make"),
        "Python's headers": Path(sysconfig.get_path("include"), "Python.h").exists(),
    }
    if missing := [name for name, present in found.items() if not present]:
        raise IntendonError(
            f"building the ROS messages needs {' and '.join(missing)}; on Debian or Ubuntu run "
            "sudo apt install build-essential cmake python3-dev"
        )


if __name__ == "__main__":
    try:
        require_toolchain()
    except IntendonError as error:
        sys.exit(f"error: {error}")
