"""When the protocol `until-settled` has asked for enough repetitions."""

from collections.abc import Sequence

from adaptation_server.outcome import Fault
from adaptation_server.worker.process import Verdict

#: The protocol of each further repetition. Its cues are longer, for muscles that are slow.
REPETITION = "one-motion"
MAX_MORE_REPETITIONS = 4
#: A forecast that one more repetition moves by less has settled.
SETTLED_WITHIN = 0.05
# More of the same cues may cure these.
_WORTH_REPEATING = (Fault.CUES_NOT_FOLLOWED, Fault.NOT_SEPARABLE, Fault.WORSE_THAN_CURRENT, Fault.UNSURE)


def has_settled(verdicts: Sequence[Verdict]) -> bool:
    """From the verdict after the first cues, and after each further repetition."""
    last = verdicts[-1]
    if last.clear or len(verdicts) > MAX_MORE_REPETITIONS:
        return True
    if last.fault and Fault(last.fault) not in _WORTH_REPEATING:
        return True
    if len(verdicts) < 2:
        return False
    before = verdicts[-2]
    if last.fault or before.fault:
        # An arm that starts cold gets two more tries.
        return len(verdicts) > 2 and last.fault == before.fault
    if last.forecast is None or before.forecast is None:
        return True
    return last.unreliable == before.unreliable and abs(last.forecast - before.forecast) < SETTLED_WITHIN
