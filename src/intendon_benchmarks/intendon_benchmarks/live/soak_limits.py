"""Auditing a soak against what its operator set, and not against what the controller reports."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from emg_runtime.stamps import stamp_ns

#: Events. The first two are followed by `:NAME=VALUE`.
ASKED, GRANTED = "limit-asked", "limit-granted"
#: From the first to the second, a wearer who has no model of their own is selected.
GUEST_IN, GUEST_OUT = "guest-selected", "guest-leaving"

_TRAVEL_SHARE, _FORCE_SHARE = 1.10, 1.15
# An answer from the adaptation node may come just before the controller has the change.
_HANDOVER_NS = 10**9
# Long enough to pay the whole travel out at the soak's lowest speed.
_PAY_OUT_NS = 4 * 10**9


class SetLimits:
    """The highest that each limit may be at any time. A raise counts once asked, and a cut once granted."""

    def __init__(self, rig_limits: Mapping[str, float], events: Sequence[tuple[int, str]]) -> None:
        self._steps = {name: [(0, most)] for name, most in rig_limits.items()}
        self._guest_steps = [(0, 0.0)]
        newest_asked = {}
        for time_ns, event in events:
            kind, _, setting = event.partition(":")
            name, _, value = setting.partition("=")
            if kind == ASKED:
                newest_asked[name] = value
                self._steps[name].append((time_ns, max(float(value), self._steps[name][-1][1])))
            elif kind == GRANTED and newest_asked[name] == value:
                self._steps[name].append((time_ns, float(value)))
            elif kind in (GUEST_IN, GUEST_OUT):
                self._guest_steps.append((time_ns, float(kind == GUEST_IN)))

    def highest(self, name: str, now_ns: int, within_ns: int = _HANDOVER_NS) -> float:
        return max(_values_between(self._steps[name], now_ns - within_ns, now_ns))

    def has_guest(self, now_ns: int) -> bool:
        return all(_values_between(self._guest_steps, now_ns - _HANDOVER_NS, now_ns))


def _values_between(steps: Sequence[tuple[int, float]], start_ns: int, stop_ns: int) -> list[float]:
    first = max(0, bisect_right(steps, (start_ns, math.inf)) - 1)
    return [value for _, value in steps[first : bisect_right(steps, (stop_ns, math.inf))]]


def limit_breaches(limits: SetLimits, states: Sequence[Any], commands: Sequence[Any]) -> Iterator[str]:
    unarmed_ns, unarmed_at_m = 0, 0.0
    for state in states:
        now_ns = stamp_ns(state)
        if not state.armed:
            # Gears may hold the tendon where it was when a limit was lowered.
            unarmed_ns, unarmed_at_m = now_ns, state.position_m
            continue
        travel_m = _TRAVEL_SHARE * limits.highest("travel_m", now_ns, _PAY_OUT_NS)
        if now_ns - unarmed_ns < _PAY_OUT_NS:
            travel_m = max(travel_m, _TRAVEL_SHARE * unarmed_at_m)
        force_n = _FORCE_SHARE * limits.highest("max_force_n", now_ns, _PAY_OUT_NS)
        if state.position_m > travel_m or abs(state.force_n) > force_n:
            yield f"{now_ns}: past a limit, at {state.position_m:.3f} m and {state.force_n:.0f} N"
    for command in commands:
        now_ns = stamp_ns(command)
        sent = {
            "travel_m": command.position_m,
            "max_speed_m_s": command.speed_m_s,
            "max_force_n": command.force_n,
        }
        for name, value in sent.items():
            if not 0 <= value <= limits.highest(name, now_ns):
                yield f"{now_ns}: a command has {value:g}, past the {name} that was set"
        if command.action in ("open", "close") and limits.has_guest(now_ns):
            yield f"{now_ns}: {command.action} by a model that is not the wearer's own"
