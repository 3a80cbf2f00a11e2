"""Noticing that `ros2 launch` has died. When it is killed, or gets SIGTERM, it leaves its nodes running."""

import os

#: Holds the process id of the launcher.
LAUNCHER_VARIABLE = "INTENDON_LAUNCHER_PID"


def launcher_is_gone() -> bool:
    if not (process := os.environ.get(LAUNCHER_VARIABLE)):
        return False
    try:
        os.kill(int(process), 0)  # Signal 0 only asks whether the process exists.
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return False
