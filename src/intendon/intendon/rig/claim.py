"""One rig to a ROS domain and namespace: a second one's EMG would drive the first one's hand."""

import re
from collections.abc import MutableMapping

from filelock import BaseFileLock, FileLock, Timeout

from emg_runtime.errors import IntendonError
from emg_runtime.files import cache_dir

_SPARE_DOMAINS = range(1, 40)


def claim(env: MutableMapping[str, str], namespace: str, *, may_move: bool = False) -> BaseFileLock:
    """Hold the domain and namespace until the lock is released or this process ends.

    With `may_move`, and no domain chosen by the user, a taken domain is left for a free one.
    """
    namespace = namespace.strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z]\w*(/[A-Za-z]\w*)*", namespace, re.ASCII):
        raise IntendonError(f"'{namespace}' is not a ROS namespace; use letters, digits and underscores")
    chosen = env.get("ROS_DOMAIN_ID", "")
    if chosen and not (chosen.isdecimal() and int(chosen) <= 232):
        raise IntendonError(f"ROS_DOMAIN_ID must be a number from 0 to 232, got '{chosen}'")
    folder = cache_dir() / "rigs"
    folder.mkdir(parents=True, exist_ok=True)
    for domain in [int(chosen or 0), *(_SPARE_DOMAINS if may_move and not chosen else ())]:
        lock = FileLock(folder / f"{domain}-{namespace.replace('/', '.')}.lock", thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            continue
        env["ROS_DOMAIN_ID"] = str(domain)
        return lock
    raise IntendonError(
        f"another rig is running in ROS domain {chosen or 0}; stop it, or give this one "
        "a namespace or a ROS_DOMAIN_ID of its own"
    )
