"""Waiting for another node, from a thread other than the executor's."""

import math
import time
from collections.abc import Callable
from typing import Any

from adaptation_server.outcome import Fault, GoalError, Poll
from emg_runtime.errors import IntendonError

ANSWER_WAIT_S = 30.0
# A killed node stays in the graph for a while, and a request can go to it and not to its successor.
ASK_AGAIN_S = 4.0
_TICK_S = 0.01


def wait_for(done: Callable[[], bool], failure: str, poll: Poll = None) -> None:
    # Counted in turns, so that time in which this process did not run does not count.
    for _ in range(round(ANSWER_WAIT_S / _TICK_S)):
        if done():
            return
        if poll:
            poll()
        time.sleep(_TICK_S)
    raise GoalError(Fault.LOAD_FAILED, failure)


def ask(
    client: Any, request: Any, failure: str, poll: Poll = None, late: Callable[[Any], object] | None = None
) -> Any:
    """The first answer to a request that does no harm if it is repeated. A slow answer still counts.

    If the wait is given up, `late` gets any answer that comes afterwards.
    """
    sent: list[Any] = []
    sent_s = -math.inf

    def answered() -> bool:
        nonlocal sent_s
        if any(each.done() for each in sent):
            return True
        if time.monotonic() - sent_s >= ASK_AGAIN_S and client.service_is_ready():
            sent.append(client.call_async(request))
            sent_s = time.monotonic()
        return False

    try:
        wait_for(answered, failure, poll)
    except IntendonError:
        if late and sent:
            sent[-1].add_done_callback(lambda done: late(done.result()))
        raise
    return next(each for each in sent if each.done()).result()
