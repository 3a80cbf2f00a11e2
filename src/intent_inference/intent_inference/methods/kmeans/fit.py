"""`kmeans`: cluster the start of a session, and name the clusters after an earlier model (Meeker et al.)."""

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from emg_recordings.recording import Block, Recording
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.training.gaussians import ClassStatistics
from intent_inference.training.request import Request
from intent_inference.training.semi_supervised import starting
from intent_inference.training.semi_supervised.ensemble import Ensemble
from intent_inference.training.semi_supervised.ring import Placing, placings, squared_distances
from intent_inference.training.semi_supervised.starting import Design, held, names_of

DEFAULT = Design(side_inputs=False)
# For a new session the paper uses one discriminant on all of the EMG.
PAPER = dataclasses.replace(starting.PAPER, members=(1, 1), channel_share=1.0, side_inputs=False)

FIRST_S = 40.0
RESTARTS = 8
ROUNDS = 3
HELD_S = 0.2  # Samples this near a change of cluster are on their way between gestures.
HISTORY_S = 1.0
LEAST_CLUSTER_S = 0.3

# A pairing's cost is the mean squared distance between patterns, plus these for a half turn and a flip.
TURN_COST = 0.03
FLIP_COST = 0.02
MOST_COST = 0.45
LEAST_RIVAL_COST = 1.3  # The next best pairing, as a multiple of the best.
LEAST_KEPT_APART = 0.4  # Any two classes' squared distance, as a share of what it was.


def calibrate(request: Request) -> Model:
    design = PAPER if request.preset == "paper" else DEFAULT
    if request.labelled:
        return starting.fit_labelled(request, design)
    starts = [dataclasses.replace(each, blocks=partial(_first_seconds, each)) for each in request.recordings]
    request = dataclasses.replace(request, recordings=starts)
    earlier = starting.earlier_of(request)
    examples, usable = starting.observe(request, design)
    if not usable.any():
        return starting.unchanged(request, "The band seems to be off the arm")
    known = starting.remembered(request, design)
    ensemble = known or design.empty(earlier.signal, earlier.classes, (), examples.features, request.seed)
    if usable.sum() * ensemble.period_s < len(earlier.classes):
        return starting.unchanged(request, "There is too little signal to cluster")
    features = starting.features_of(examples, ensemble)[usable]
    if known and request.preset == "paper":
        return _as_paper(known, features, request).to_model(earlier)

    count, margin = len(earlier.classes), round(HELD_S / ensemble.period_s)
    points = starting.patterns_of(features, ensemble)
    clusters = held(cluster(points, count, request), margin)
    found = ClassStatistics.of(points, names_of(clusters, earlier.classes), earlier.classes)
    if found.counts.min() * ensemble.period_s < LEAST_CLUSTER_S:
        return starting.unchanged(request, "The signal does not show every gesture")
    if known:
        naming = _name_by_means(found.means, starting.patterns_of(known.means, known))
        ensemble = known.with_members([naming.placing.moved(each) for each in known.members])
        ensemble = ensemble.remembering(HISTORY_S)
    else:
        naming = _name_by_decisions(clusters, starting.earlier_probabilities(request)[usable])
    if naming.doubt:
        return starting.unchanged(request, naming.doubt)

    # K-means draws round clusters; the discriminant knows their shape, and relabels their edges.
    choices = np.append(naming.order, -1)[clusters]
    for _ in range(ROUNDS):
        taught = ensemble.taught(features, names_of(choices, earlier.classes))
        choices = held(taught.probabilities(features).mean(axis=1).argmax(axis=1), margin)
    return taught.to_model(earlier, [naming.note])


class _Naming(NamedTuple):
    order: NDArray[np.intp]  # Each cluster's class.
    placing: Placing
    note: str
    doubt: str


def _name_by_means(centres: Floats, means: Floats) -> _Naming:
    """The pairing, and the placing of the band, that bring the old class means nearest to the clusters."""
    channels, fits = means.shape[1], []
    for placing in placings(channels):
        distances = squared_distances(centres, means @ placing.matrix(channels))
        rows, order = linear_sum_assignment(distances)
        unusual = TURN_COST * abs(placing.turn_deg) / 180 + FLIP_COST * placing.flipped
        fits.append((distances[rows, order].mean() + unusual, placing, order))
    cost, placing, order = min(fits, key=lambda fit: fit[0])
    rival = min((fit[0] for fit in fits if (fit[2] != order).any()), default=np.inf)
    pairs = np.triu_indices(len(means), 1)
    named = centres[np.argsort(order)]
    kept_apart = (
        squared_distances(named, named)[pairs] / (squared_distances(means, means)[pairs] + 1e-9)
    ).min()
    doubt = ""
    if kept_apart < LEAST_KEPT_APART or cost > MOST_COST:
        doubt = "The clusters do not look like the model's gestures, and one may be missing"
    elif rival < LEAST_RIVAL_COST * cost:
        doubt = "The clusters fit the gestures in more than one way"
    moved = placing.flipped or abs(placing.turn_deg) > 15
    return _Naming(order, placing, f"The band seems {placing if moved else 'to sit as before'}.", doubt)


def _name_by_decisions(clusters: NDArray[np.intp], probabilities: Floats) -> _Naming:
    support = np.array(
        [probabilities[clusters == each].mean(axis=0) for each in range(probabilities.shape[1])]
    )
    order = support.argmax(axis=1)
    note = "The earlier model has no class means, so its decisions named the clusters."
    distinct = len(set(order.tolist())) == len(order)
    return _Naming(order, Placing(), note, "" if distinct else "The earlier model confuses the clusters")


def cluster(points: Floats, count: int, request: Request) -> NDArray[np.intp]:
    """Each point's cluster, from the best of several runs of k-means++."""
    random, best, least = np.random.default_rng(request.seed), np.zeros(len(points), np.intp), np.inf
    for restart in range(RESTARTS):
        centres = points[[random.integers(len(points))]]
        while len(centres) < count:
            far = squared_distances(points, centres).min(axis=1) + 1e-12
            centres = np.vstack((centres, points[random.choice(len(points), p=far / far.sum())]))
        nearest = np.full(len(points), -1)
        for _ in range(50):
            request.progress(0.5 + 0.4 * restart / RESTARTS)
            distances = squared_distances(points, centres)
            before, nearest = nearest, distances.argmin(axis=1)
            if (before == nearest).all():
                break
            members = nearest == np.arange(count)[:, None]
            centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1)
        if (inertia := distances.min(axis=1).sum()) < least:
            best, least = nearest, inertia
    return best


def _as_paper(ensemble: Ensemble, features: Floats, request: Request) -> Ensemble:
    """Each member clusters its own standardised features, and pairs off the nearest clusters and classes."""
    count, columns = len(ensemble.classes), []
    for member, mask in zip(ensemble.members, ensemble.masks, strict=True):
        used = mask & np.isfinite(features).all(axis=0)
        between = np.cov(member.means.T, aweights=member.counts, bias=True)
        scale = np.sqrt(np.diag(member.scatter / member.counts.sum() + between))[used] + 1e-12
        points = features[:, used] / scale
        clusters = cluster(points, count, request)
        centres = ClassStatistics.of(points, names_of(clusters, ensemble.classes), ensemble.classes).means
        distances, order = squared_distances(centres, member.means[:, used] / scale), np.zeros(count, np.intp)
        for _ in range(count):
            nearest, name = np.unravel_index(distances.argmin(), distances.shape)
            order[nearest] = name
            distances[nearest, :] = distances[:, name] = np.inf
        columns.append(order[clusters])
    return ensemble.taught(features, names_of(np.column_stack(columns), ensemble.classes))


def _first_seconds(recording: Recording) -> Iterator[Block]:
    left = round(FIRST_S * recording.signal.rate_hz)
    for block in recording.blocks():
        yield block[:left]
        left -= len(block)
        if left <= 0:
            return
