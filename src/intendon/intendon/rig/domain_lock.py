"""One rig to a ROS domain and namespace: a second one's EMG would drive the first one's hand."""

import hashlib
import os
import re
import socket
from collections.abc import Mapping, MutableMapping

from emg_runtime.errors import IntendonError
from emg_runtime.liveness import machine_lock

_SPARE_DOMAINS = range(1, 40)


def domain_of(env: Mapping[str, str] = os.environ) -> int:
    domain = env.get("ROS_DOMAIN_ID") or "0"
    if not (domain.isdecimal() and int(domain) <= 232):
        raise IntendonError(f"ROS_DOMAIN_ID must be a number from 0 to 232, got '{domain}'")
    return int(domain)


def domain_lock(env: MutableMapping[str, str], namespace: str, *, may_move: bool = False) -> socket.socket:
    """Hold the domain and namespace until the socket is closed or this process ends.

    With `may_move`, and no domain chosen by the user, a taken domain is left for a free one.
    """
    namespace = namespace.strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z]\w*(/[A-Za-z]\w*)*", namespace, re.ASCII):
        raise IntendonError(f"'{namespace}' is not a ROS namespace; use letters, digits and underscores")
    chosen = env.get("ROS_DOMAIN_ID", "")
    place = hashlib.sha256(namespace.encode()).hexdigest()[:32]
    for domain in [domain_of(env), *(_SPARE_DOMAINS if may_move and not chosen else ())]:
        if holder := machine_lock(f"rig-{domain}-{place}"):
            env["ROS_DOMAIN_ID"] = str(domain)
            return holder
    raise IntendonError(
        f"another rig is running in ROS domain {chosen or 0}; stop it, or give this one "
        "a namespace or a ROS_DOMAIN_ID of its own"
    )
