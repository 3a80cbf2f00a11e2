"""What each control scheme would make of a wearer's cued efforts, and the scheme to start with."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, OPEN, RELAX, Block, Recording
from intent_inference.calibration.outcomes import Outcomes, Tally, outcomes, tally
from intent_inference.calibration.scores import Codes, Timeline, timeline
from intent_inference.model import Model
from intent_inference.stream.pipeline import Decisions
from orthosis_controller.schemes.continuity import Intent
from orthosis_controller.schemes.scheme import create_scheme
from orthosis_controller.schemes.settings import HOLD, MANUAL, MOVEMENT, TOGGLE, TWO_GESTURE, SchemeSettings

#: Of two that work about as well, the earlier is the more natural to use.
CANDIDATES = (
    SchemeSettings(TWO_GESTURE),
    SchemeSettings(MOVEMENT),
    *(SchemeSettings(name, gesture) for gesture in (CLOSE, OPEN) for name in (HOLD, TOGGLE)),
)
#: A scheme works if this share of the tries open the hand, and as many close it,
MIN_SHARE = 0.65
#: and if the hand moves unasked no more often than this, in each direction. In a short test, once is chance.
MAX_FALSE_PER_MIN = 2.0
#: A less natural scheme must be better by this share of the tries, and by more than one try.
CLEARLY_BETTER = 0.2

_CLASSES = (RELAX, OPEN, CLOSE)
_RELAX, _OPEN, _CLOSE = range(3)
#: Each decision, with the position of its sample. None stands for a signal that is not sound.
Heard = list[tuple[int, Intent | None]]


def scheme_outcomes(
    model: Model, recording: Recording, scored: NDArray[np.bool_] | None = None
) -> dict[SchemeSettings, Outcomes]:
    """Count the samples that are `scored`. Without the hand's sensors, `movement` is left out."""
    line, heard = _listen(model, recording)
    # Any other gesture must move nothing, as relax does.
    codes = np.array([*(_CLASSES.index(name) if name in _CLASSES else _RELAX for name in line.classes), -1])
    line = replace(line, classes=_CLASSES, cued=codes[line.cued].astype(np.int16))
    scored = line.cued >= 0 if scored is None else scored & (line.cued >= 0)
    rates = [(each.finger_rate_rad_s, each.pressure_rate_counts_s) for _, each in heard if each]
    return {
        scheme: _outcomes(scheme, replace(line, decided=_requests(scheme, heard, len(scored))), scored)
        for scheme in CANDIDATES
        if scheme.name != MOVEMENT or np.isfinite(rates).any()
    }


def works(each: Outcomes) -> bool:
    return all(
        one.share >= MIN_SHARE and one.false_starts <= max(1, MAX_FALSE_PER_MIN * one.unwanted_s / 60)
        for one in (each.open, each.close)
    )


def best_scheme(by_scheme: Mapping[SchemeSettings, Outcomes]) -> SchemeSettings:
    """`manual` if none works."""
    shares = {key: min(each.open.share, each.close.share) for key, each in by_scheme.items() if works(each)}
    margins = {key: max(CLEARLY_BETTER, 1.5 / by_scheme[key].open.tries) for key in shares}
    near_best = (key for key in shares if shares[key] > max(shares.values()) - margins[key])
    return min(near_best, key=CANDIDATES.index, default=SchemeSettings(MANUAL))


def _listen(model: Model, recording: Recording) -> tuple[Timeline, Heard]:
    heard: Heard = []
    first = 0

    def watch(block: Block, made: list[Decisions]) -> None:
        nonlocal first
        for decisions in made:
            at, likeliest = decisions.at, decisions.probabilities.argmax(axis=1)
            for place, row in enumerate(block.rows_of(at).tolist()):
                rates = () if at.side is None else at.side[place, 1:].tolist()
                labels = (decisions.intents[place], model.classes[likeliest[place]])
                intent = Intent(int(at.time_ns[place]), *labels, model.id, *rates)
                heard.append((first + row, None if decisions.off_arm[place] else intent))
        first += len(block)

    return timeline(model, recording, watch=watch), heard


def _requests(settings: SchemeSettings, heard: Heard, samples: int) -> Codes:
    """Where the scheme sends the hand at each sample; relax where it asks for nothing."""
    scheme, asked = create_scheme(settings), np.zeros(samples, np.int16)
    for (row, intent), (next_row, _) in zip(heard, [*heard[1:], (samples, None)], strict=False):
        if intent is None:
            scheme.interrupt()
            continue
        request = scheme.decide(intent)
        target = scheme.last_target if settings.name == HOLD else request and request.target
        asked[row:next_row] = _CLASSES.index(target or RELAX)
    return asked


def _outcomes(settings: SchemeSettings, line: Timeline, scored: NDArray[np.bool_]) -> Outcomes:
    if not settings.gesture:
        return outcomes(line, scored)
    gesture = _CLASSES.index(settings.gesture)
    other = _OPEN + _CLOSE - gesture
    # A wearer of a one-gesture scheme would not make the other gesture, so it and its rest do not count.
    newest_effort = line.cued[np.maximum.accumulate(np.arange(len(scored)) * (line.cued > _RELAX))]
    scored = scored & (newest_effort != other)
    if settings.name == HOLD:
        letting_go = (line.cued == _RELAX) & (newest_effort == gesture)
        cued = np.where(letting_go, other, np.where(line.cued == other, _RELAX, line.cued))
        # The hand goes the other way by itself before the first effort.
        return outcomes(replace(line, cued=cued.astype(np.int16)), scored & (newest_effort == gesture))
    toggles = _toggles(line, gesture, scored)
    return Outcomes(toggles, toggles)


def _toggles(line: Timeline, gesture: int, scored: NDArray[np.bool_]) -> Tally:
    """An effort works if it changes the hand once. Which way depends only on where the hand was."""
    changes = np.diff(line.decided, prepend=_RELAX).astype(bool) & (line.decided != _RELAX)
    count = np.cumsum(changes)
    in_cue = count - np.maximum.accumulate(count * (line.cued != gesture))
    decided = np.where(changes, np.where(in_cue > 1, _OPEN + _CLOSE - gesture, gesture), _RELAX)
    return tally(replace(line, decided=decided.astype(np.int16)), _CLASSES[gesture], scored)
