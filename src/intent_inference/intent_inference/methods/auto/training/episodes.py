"""What the gate learns from: a session's files, as a decoder calibrated on one motion would see them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import MYO
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.first_decoder import LINEAR_CLUES, Tensors
from intent_inference.methods.auto.matching import Matcher
from intent_inference.methods.auto.placement import level_features, placements
from intent_inference.methods.auto.prior import Population
from intent_inference.methods.auto.readout import readout
from intent_inference.methods.auto.training.sessions import People, Take, wearer_of
from intent_inference.methods.auto.wearer_stats import WearerStats

CALIBRATIONS_A_SESSION = 5
BLENDS_A_CALIBRATION = 0.5
#: In frames: a gesture should be seen this soon after the muscles start,
START_GRACE = 3
#: and its end this soon after they stop, or after the cue to stop.
END_GRACE, END_DEADLINE = 8, 42
END_WEIGHT = 2.0


@dataclass(frozen=True)
class Episode:
    clues: NDArray[np.float32]  # frames × CLUES
    active: NDArray[np.bool_]
    weights: Floats  # How much each frame counts; 0 where either answer will do.


def episodes(people: People, covariances: Floats, random: np.random.Generator) -> list[Episode]:
    levels = level_features(MYO)
    live, made = np.ones(len(levels), bool), []
    for sessions in people.values():
        wholes = [wearer_of(session) for session in sessions]
        for place, session in enumerate(sessions):
            for draw in range(CALIBRATIONS_A_SESSION):
                wearer = wearer_of(session, 0 if draw < 2 else int(random.integers(5)))
                if draw % 2:
                    wearer = _joined(wholes[place - random.integers(1, len(wholes))], wearer)
                if draw >= 2:  # People try harder when they know it is a calibration, or less hard.
                    wearer = wearer.shifted(np.outer([0, *random.normal(0.1, 0.4, 2)], levels))
                parts = [(take.patterns, *_targets(take)) for take in session]
                parts += [_blend(session, random) for _ in range(random.poisson(BLENDS_A_CALIBRATION))]
                tensors = readout(wearer, covariances, levels, live)
                made += [Episode(clues_of(part[0], tensors), *part[1:]) for part in parts]
    return made


def clues_of(patterns: Floats, tensors: Tensors) -> NDArray[np.float32]:
    """What `Clues` gives frame by frame, for a whole file at once."""
    size, rows = int(tensors["live"].sum()), np.arange(len(patterns))
    whitened, blocks = np.split(patterns @ tensors["projection"].T + tensors["offsets"], [size], axis=1)
    blocks = blocks.reshape(len(rows), -1, 1 + LINEAR_CLUES)
    nearest, from_rest = blocks[rows, blocks[:, :, 0].argmin(axis=1)], (whitened**2).sum(axis=1)
    distances = np.log(np.abs([from_rest + nearest[:, 0], from_rest]).T / size + 0.1) - (0, 1)
    return np.column_stack((nearest[:, 1:], distances, np.ones(len(rows)))).astype(np.float32)


def _joined(history: WearerStats, today: WearerStats) -> WearerStats:
    live = np.ones(history.means.shape[1], bool)
    matcher = Matcher(history, Population.guessed_from(history, MYO), MYO, live, placements(MYO))
    match = matcher.match(today, history.seconds > 0)
    return history.mapped(match.placement.matrix(MYO)).joined(today, match.shared_shift, live)


def _targets(take: Take) -> tuple[NDArray[np.bool_], Floats]:
    active, weights = take.active.copy(), np.ones(len(take.active))
    cues = np.flatnonzero(np.diff(take.cued)) + 1
    for change in np.flatnonzero(np.diff(take.active)) + 1:
        if take.active[change]:
            weights[max(0, change - 8) : change + START_GRACE] = 0
            continue
        cue = cues[np.abs(cues - change).argmin()]
        due = min(change + END_GRACE, cue + END_DEADLINE) if -10 < change - cue < 80 else change + 15
        free = max(0, min(change - 25, due - 20))
        active[free:change], weights[free:due] = False, 0
        weights[due : due + 40] *= END_WEIGHT
    return active, weights


def _blend(session: list[Take], random: np.random.Generator) -> tuple[Floats, NDArray[np.bool_], Floats]:
    """A made-up file with what the real ones lack: slow starts, long and weak holds, no rest between.

    Without these the gate learns that a gesture starts with a jerk and lasts five seconds.
    """
    frames = 3000
    pools = [
        np.concatenate([take.patterns[take.settled() & ~take.cued & ~take.active] for take in session[1:]]),
        *(take.patterns[take.settled() & take.cued & take.active] for take in session[1:]),
    ]
    sources = [pool[(np.arange(frames) + random.integers(len(pool))) % len(pool)] for pool in pools]
    mixes, active, weights = [np.eye(3)[:1]], [False], [0.0]
    gesture = 0
    while len(active) < frames:
        gesture = int(random.integers(1, 3)) if not gesture else 3 - gesture if random.random() < 0.25 else 0
        hold = int(random.integers(60, 500 if gesture else 250))
        ramp = int(np.exp(random.uniform(np.log(5), np.log(60))))
        effort = random.uniform(0.7, 1.05)
        target = effort * np.eye(3)[gesture] + (1 - effort) * np.eye(3)[0]
        progress = np.minimum(1, np.arange(ramp + hold) / ramp)[:, None]
        mixes.append((1 - progress) * mixes[-1][-1] + progress * target)
        active += [gesture > 0] * (ramp + hold)
        weights += [0.0] * (ramp + 10) + [1.0] * (hold - 10)
    patterns = np.einsum("nc,cnf->nf", np.concatenate(mixes)[:frames], sources)
    return patterns, np.array(active[:frames]), np.array(weights[:frames])
