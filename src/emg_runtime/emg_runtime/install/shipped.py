"""Where the files that are not Python live: in a checkout, a wheel or a colcon install."""

import os
from pathlib import Path

from emg_runtime.errors import IntendonError


def interfaces_dir() -> Path:
    """The emg_msgs package, with its msg, srv and action folders."""
    return _locate("src/emg_msgs", "emg_msgs")


def launch_dir() -> Path:
    return _locate("launch", "intendon/launch")


def bags_dir() -> Path:
    return _locate("bags", "intendon/bags")


def _locate(in_checkout: str, in_share: str) -> Path:
    beside = Path(__file__).resolve().parents[2]
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    places = [Path(prefix, "share", in_share) for prefix in prefixes]
    places.insert(0, beside / "intendon_shipped" / in_checkout)
    if (beside / "package.xml").exists():
        places.insert(0, beside.parents[1] / in_checkout)
    for place in places:
        if place.is_dir():
            return place
    raise IntendonError(f"cannot find {in_checkout}; reinstall Intendon, or source install/setup.bash")
