"""How many repetitions the default protocol asks for."""

import pytest

from adaptation_server.recalibration.goal import UNTIL_SETTLED
from adaptation_server.recalibration.settling import has_settled
from adaptation_server.worker.process import Verdict
from wearer_tasks.protocols import find_protocol


def verdict(outcome):
    if isinstance(outcome, str):
        return Verdict(fault=outcome)
    return Verdict(forecast=outcome, clear=outcome > 0.9)


@pytest.mark.parametrize(
    "outcomes",
    [
        [0.97],
        ["dead_electrode"],
        [0.7, 0.95],
        [0.6, 0.72, 0.74],
        ["not_separable", 0.7, 0.71],
        ["cues_not_followed"] * 3,
        [0.5, 0.7, 0.5, 0.7, 0.5],
    ],
)
def test_it_ends_with_the_last_of_these_and_not_before(outcomes):
    verdicts = list(map(verdict, outcomes))

    settled = [has_settled(verdicts[:count]) for count in range(1, len(verdicts) + 1)]

    assert settled == [False] * (len(verdicts) - 1) + [True]


def test_a_clear_signal_is_done_in_20_seconds():
    assert find_protocol(UNTIL_SETTLED).duration_s == 20
