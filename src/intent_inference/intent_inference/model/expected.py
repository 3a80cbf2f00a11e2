"""What a wearer can expect of a model, from the tries that were hidden from it at calibration."""

from collections.abc import Collection, Mapping, Sequence

from emg_recordings.recording import CLOSE, OPEN

#: In a model's settings, if there were enough to tell. For open and for close: the tries that worked, all
#: tries, the unwanted starts, and the seconds in which a start was unwanted.
HELD_OUT_TRIES = "held_out_tries"
#: A few tries prove neither always nor never, and the final model has learned from them all. So this much of
#: a try that worked, and of one that did not, is added.
PRIOR_WORKED, PRIOR_FAILED = 0.5, 0.15

_KEYS = {OPEN: ("opened", "false_opens_per_min"), CLOSE: ("closed", "false_closes_per_min")}


def expected_outcomes(
    tries: Mapping[str, Sequence[float]], moving: Collection[str]
) -> dict[str, float] | None:
    """A gesture that is not among those `moving` the hand neither works nor starts by accident."""
    if OPEN in moving and tries.get(OPEN, (0, 0))[1] < 2:
        return None  # A person has allowed an open that was hardly tried.
    shares, rates = {}, {}
    for gesture, (share, rate) in _KEYS.items():
        shares[share] = rates[rate] = 0.0
        if gesture in moving and gesture in tries:
            worked, asked, false_starts, unwanted_s = tries[gesture]
            shares[share] = round((worked + PRIOR_WORKED) / (asked + PRIOR_WORKED + PRIOR_FAILED), 3)
            rates[rate] = round(60 * false_starts / max(unwanted_s, 1), 2)
    return shares | rates
