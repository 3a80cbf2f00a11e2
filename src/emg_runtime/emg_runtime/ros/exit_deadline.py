"""Ending the process on time even if a library call never returns.

Fast DDS 3.2 can deadlock when a peer leaves, and taking a node down then blocks with the GIL held.
No Python thread or signal handler would run, so a POSIX timer calls `_exit` itself.
"""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_CLOCK_MONOTONIC = 1
_SIGEV_THREAD = 2


class _SigEvent(ctypes.Structure):
    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("notify", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("unused", ctypes.c_char * 64),
    )


@contextmanager
def exit_if_stuck(code: int, after_s: int = 5) -> Iterator[None]:
    """Exit with `code` if the block takes too long. Nothing in it may be worth waiting for."""
    if sys.platform != "linux":
        yield
        return
    with suppress(OSError):  # The terminal may be gone.
        sys.stdout.flush()
    posix = ctypes.CDLL("librt.so.1")
    event = _SigEvent(code, 0, _SIGEV_THREAD, ctypes.cast(posix._exit, ctypes.c_void_p))
    timer = ctypes.c_void_p()
    made = posix.timer_create(_CLOCK_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0
    if made:
        once = (ctypes.c_long * 4)(0, 0, after_s, 0)
        posix.timer_settime(timer, 0, once, None)
    try:
        yield
    finally:
        if made:
            posix.timer_delete(timer)
