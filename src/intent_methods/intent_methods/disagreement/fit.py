"""`disagreement`: the members of an ensemble that are sure label new samples for the rest (Meeker et al.).

Where the preset `paper` departs from the paper:
- Decisions come at 50 Hz, and every member has EMG channels.
- Filtered probabilities are scaled to sum to 1, and the vote uses their entropy.
- Samples left at the end of a recording make a last update.
- The paper sets thresholds by hand; here they are 0.6, and 0.85 for a gesture when there are at most two.
"""

from dataclasses import replace

import numpy as np

from emg_recordings.recording import RELAX
from intent_inference.calibration.request import Progress, Request, sub_progress
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_methods.semi_supervised.decoder import MedianFilter, entropy
from intent_methods.semi_supervised.ensemble import Choices, Ensemble, stable
from intent_methods.semi_supervised.start import OFF_THE_ARM, PAPER, Layout, Use, fit_labelled

# The paper's oracle.
SURE_ENTROPY = 0.2
UNSURE_ENTROPY = 0.8
POINTS_PER_UPDATE = 200

UPDATE_S = 10.0
STABLE_S = 0.1
GESTURE_S = 1.0
RELEASE_S = (0.2, 1.5)  # From and to, after a gesture ends.
MEMORY_S = 20.0
MIN_CLASS_S = 1.0
MIN_AGREEMENT = 0.5


def calibrate(request: Request) -> Model:
    layout, adapt = (PAPER, _adapt_as_paper) if request.preset == "paper" else (Layout(), _adapt)
    if request.labelled:
        return fit_labelled(request, layout)
    use = Use(request, layout)
    ensemble, features, earlier = use.ensemble, use.features, use.earlier
    if not len(features):
        return use.unchanged(OFF_THE_ARM)
    if earlier.decoder != "ensemble":
        decided = stable(use.probabilities.argmax(axis=1), ensemble.rows_in(STABLE_S))
        ensemble = ensemble.updated(features, decided)
        if ensemble.members[0].counts.min() < ensemble.rows_in(MIN_CLASS_S):
            return use.unchanged(f"The {earlier.method} model did not see every gesture")

    agreed = float(np.mean(consensus(ensemble.probabilities(features)) >= 0))
    adapted = adapt(ensemble, features, sub_progress(request.progress, 0.5, 1))
    model = adapted.to_model(earlier, (f"The sure members agreed on {agreed:.0%} of the samples.",))
    doubt = "The ensemble is unsure or divided most of the time. If the band has moved, use kmeans."
    return replace(model, doubts=(doubt,)) if agreed < MIN_AGREEMENT else model


def consensus(members: Floats) -> Choices:
    """For frames × members × classes, the class that all sure members choose; -1 if there is none."""
    sure = entropy(members) < SURE_ENTROPY
    choices = members.argmax(axis=-1)
    highest = np.where(sure, choices, -1).max(axis=1)
    return np.where(highest == np.where(sure, choices, members.shape[-1]).min(axis=1), highest, -1)


def _adapt_as_paper(ensemble: Ensemble, features: Floats, progress: Progress) -> Ensemble:
    """Only the unsure learn, as soon as they have 200 samples between them, and nothing is forgotten."""
    start, for_update, waiting = 0, 0, []
    while start < len(features):
        rows = features[start : start + 500]
        members = ensemble.probabilities(rows)
        choices = np.where(entropy(members) > UNSURE_ENTROPY, consensus(members)[:, None], -1)
        points = for_update + np.cumsum((choices >= 0).sum(axis=1))
        taken = min(len(rows), int(np.searchsorted(points, POINTS_PER_UPDATE)) + 1)
        waiting.append((rows[:taken], choices[:taken]))
        start, for_update = start + taken, points[taken - 1]
        if for_update >= POINTS_PER_UPDATE or start == len(features):
            ensemble = ensemble.updated(*map(np.concatenate, zip(*waiting, strict=True)))
            for_update, waiting = 0, []
        progress(start / len(features))
    return ensemble


def _adapt(ensemble: Ensemble, features: Floats, progress: Progress) -> Ensemble:
    """Every member learns the labels on which the sure members agree for a while. Old samples fade."""
    period_s = ensemble.signal.frame_period_s
    parts = np.array_split(features, max(1, round(len(features) * period_s / UPDATE_S)))
    for done, rows in enumerate(parts):
        members = MedianFilter(ensemble.settings["median_s"], period_s)(ensemble.probabilities(rows))
        choices = stable(consensus(members), ensemble.rows_in(STABLE_S))
        if RELAX in ensemble.classes:
            choices = _with_rest(choices, members, ensemble.classes.index(RELAX), period_s)
        ensemble = ensemble.with_memory_limit(MEMORY_S).updated(rows, choices)
        progress((done + 1) / len(parts))
    return ensemble


def _with_rest(choices: Choices, members: Floats, relax: int, period_s: float) -> Choices:
    """Count the letting go of a gesture as rest, and keep no more rest than there is gesture.

    Letting go often looks briefly like the opposite gesture, which would reverse the motor. And rest
    varies so little that a long one would make every class seem narrow.
    """
    core_rows = round(GESTURE_S / 2 / period_s)
    cores = np.flatnonzero(~np.isin(stable(members.mean(axis=1).argmax(axis=1), core_rows), (-1, relax)))
    rows = np.arange(len(choices))
    ends = np.concatenate(([-np.inf], cores, [np.inf]))
    before = np.searchsorted(cores, rows, side="right")
    since_s, until_s = (np.array([rows - ends[before], ends[before + 1] - rows]) - core_rows) * period_s
    releasing = (since_s > RELEASE_S[0]) & (since_s < RELEASE_S[1]) & (until_s > RELEASE_S[0])
    choices = np.where(releasing, relax, choices)
    rest = np.flatnonzero(choices == relax)
    spare = len(rest) - int(np.count_nonzero((choices >= 0) & (choices != relax)))
    choices[rest[np.linspace(0, len(rest) - 1, max(spare, 0)).astype(int)]] = -1
    return choices
