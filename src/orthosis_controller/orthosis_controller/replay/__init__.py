"""The controller on a recording's own time."""

from collections.abc import Iterable
from typing import Any

from orthosis_controller.replay.controller import Replay
from orthosis_controller.safety.controller import Rules
from orthosis_controller.safety.tendon import Log


def replay(decisions: Iterable[tuple[Any, ...]], rules: Rules | None = None) -> Log:
    """Every command and tendon state that these decisions give, armed from the first."""
    player, whole = Replay(rules), Log([], [])
    for decision in decisions:
        commands, states = player.feed(*decision)
        whole.commands.extend(commands)
        whole.states.extend(states)
    return whole
