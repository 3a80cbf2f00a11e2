"""`kmeans`: cluster the start of a session, and name the clusters after an earlier model (Meeker et al.).

The preset `paper` pairs the nearest cluster and class first, and adds the samples to all that the model knew.
`default` departs from that: it takes the best pairing over every turn and flip of the band, replaces what
the model knew, and then relabels and refits twice.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist

from emg_recordings.recording import RELAX, Block, Recording
from intent_inference.calibration.request import Request
from intent_inference.features.filters import Floats
from intent_inference.features.ring import BandPosition
from intent_inference.model import Model
from intent_methods.semi_supervised import start
from intent_methods.semi_supervised.ensemble import Choices, Ensemble, stable

DEFAULT = start.Layout(side_inputs=False)
# For a new session the paper uses one discriminant on all of the EMG.
PAPER = replace(start.PAPER, members=(1, 1), channel_share=1.0, side_inputs=False)

FIRST_S = 40.0
RESTARTS = 8
ITERATIONS = 25
RELABELLING_ROUNDS = 3
UNMOVED_DEG = 15.0
STABLE_S = 0.2  # Samples this near a change of cluster are on their way between gestures.
HISTORY_S = 1.0
MIN_CLUSTER_S = 0.3

# A pairing's cost is the mean squared distance between patterns, plus these for a half turn and a flip.
TURN_COST = 0.03
FLIP_COST = 0.02
MAX_COST = 0.45
MIN_RUNNER_UP_COST = 1.3  # The next best pairing, as a multiple of the best.
MIN_SEPARATION = 0.4  # Any two classes' squared distance, as a share of what it was.

# Shares of the time, where 1 is an equal share for each class.
MIN_CLASS_SHARE = 0.25  # With this much of every class, the earlier model is missing no gesture.
MIN_REST_SHARE = 0.9  # People rest at least as long as they make any one gesture.
MIN_REST_KEPT = 0.6  # Of what the earlier model took for rest.


class _Unclear(Exception):
    """The clusters cannot be named, for this reason."""


def calibrate(request: Request) -> Model:
    layout = PAPER if request.preset == "paper" else DEFAULT
    if request.labelled:
        return start.fit_labelled(request, layout)
    starts = [replace(each, blocks=partial(_first_seconds, each)) for each in request.recordings]
    use = start.Use(replace(request, recordings=starts), layout)
    if not len(use.features):
        return use.unchanged(start.OFF_THE_ARM)
    if len(use.features) < use.ensemble.rows_in(len(use.earlier.classes)):
        return use.unchanged("There is too little signal to cluster")
    if use.has_means and request.preset == "paper":
        return _as_paper(use.ensemble, use.features, request).to_model(use.earlier)
    try:
        return _relearned(use, request)
    except _Unclear as reason:
        return use.unchanged(str(reason))


def _relearned(use: start.Use, request: Request) -> Model:
    ensemble, features, margin = use.ensemble, use.features, use.ensemble.rows_in(STABLE_S)
    points = ensemble.shapes(features)
    clusters = stable(_cluster(points, len(ensemble.classes), request), margin)
    found = ensemble.statistics(points, clusters)
    if found.counts.min() < ensemble.rows_in(MIN_CLUSTER_S):
        raise _Unclear("The signal does not show every gesture")
    if use.has_means:
        order, position = _paired_by_means(found.means, ensemble)
        ensemble = ensemble.moved_to(position).with_memory_limit(HISTORY_S)
        note = f"The band seems {_describe(position, ensemble.signal.channels)}."
    else:
        order = ensemble.statistics(use.probabilities, clusters).means.argmax(axis=1)
        note = "The earlier model has no class means, so its decisions named the clusters."
        if len(set(order.tolist())) < len(order):
            raise _Unclear("The earlier model confuses the clusters")
    # K-means draws round clusters; the discriminant knows their shape, and relabels their edges.
    choices = np.append(order, -1)[clusters]
    for _ in range(RELABELLING_ROUNDS):
        updated = ensemble.updated(features, choices)
        choices = stable(updated.likeliest(features), margin)
    if use.has_means and _splits_rest(use.ensemble, updated, features):
        raise _Unclear("The clusters take part of rest for a gesture")
    return updated.to_model(use.earlier, (note,))


def _splits_rest(earlier: Ensemble, updated: Ensemble, features: Floats) -> bool:
    """Rest can make two clusters, as in two postures, and one of them then gets a gesture's name.

    The sign is that much of what was rest is now a gesture, although no gesture was being missed before.
    """
    if RELAX not in updated.classes:
        return False
    relax = updated.classes.index(RELAX)
    before, after = earlier.likeliest(features), updated.likeliest(features)
    rests = after == relax
    shares = np.bincount(before, minlength=len(updated.classes)) * len(updated.classes) / len(before)
    if shares.min() < MIN_CLASS_SHARE or rests.mean() * len(updated.classes) >= MIN_REST_SHARE:
        return False
    return bool(rests[before == relax].mean() < MIN_REST_KEPT)


def _paired_by_means(centres: Floats, ensemble: Ensemble) -> tuple[Choices, BandPosition]:
    """Each cluster's class, and the position of the band, that bring the old class means nearest."""
    means, fits = ensemble.shapes(ensemble.means), []
    for position in ensemble.positions:
        distances = cdist(centres, position.move(means), "sqeuclidean")
        rows, order = linear_sum_assignment(distances)
        unusual = TURN_COST * position.turn_deg(means.shape[1]) / 180 + FLIP_COST * position.flipped
        fits.append((distances[rows, order].mean() + unusual, position, order))
    cost, position, order = min(fits, key=lambda fit: fit[0])
    separations = pdist(centres[np.argsort(order)], "sqeuclidean") / (pdist(means, "sqeuclidean") + 1e-9)
    if separations.min() < MIN_SEPARATION or cost > MAX_COST:
        raise _Unclear("The clusters do not look like the model's gestures, and one may be missing")
    if any(fit[0] < MIN_RUNNER_UP_COST * cost for fit in fits if (fit[2] != order).any()):
        raise _Unclear("The clusters fit the gestures in more than one way")
    return order, position


def _describe(position: BandPosition, channels: int) -> str:
    turn_deg = position.turn_deg(channels)
    if not position.flipped and turn_deg <= UNMOVED_DEG:
        return "to sit as before"
    return f"turned by about {turn_deg:.0f}°" + (" and flipped" if position.flipped else "")


def _cluster(points: Floats, count: int, request: Request) -> Choices:
    """Each point's cluster, from the best of several runs of k-means++."""
    random = np.random.default_rng(request.seed)
    runs = []
    for restart in range(RESTARTS):
        request.progress(0.5 + 0.4 * restart / RESTARTS)
        with warnings.catch_warnings():
            # A signal with too few distinct points leaves a cluster empty, which the caller reports.
            warnings.simplefilter("ignore")
            centres, nearest = kmeans2(points, count, ITERATIONS, minit="++", seed=random)
        runs.append((((points - centres[nearest]) ** 2).sum(), nearest))
    return np.asarray(min(runs, key=lambda run: run[0])[1], np.intp)


def _as_paper(ensemble: Ensemble, features: Floats, request: Request) -> Ensemble:
    """Each member clusters its own standardised features, and pairs off the nearest clusters and classes."""
    count = len(ensemble.classes)
    columns = []
    for member, mask in zip(ensemble.members, ensemble.masks, strict=True):
        used = mask & np.isfinite(features).all(axis=0)
        between = np.cov(member.means.T, aweights=member.counts, bias=True)
        scale = np.sqrt(np.diag(member.scatter / member.counts.sum() + between))[used] + 1e-12
        points = features[:, used] / scale
        clusters = _cluster(points, count, request)
        centres = ensemble.statistics(points, clusters).means
        distances = cdist(centres, member.means[:, used] / scale, "sqeuclidean")
        order = np.zeros(count, np.intp)
        for _ in range(count):
            nearest, name = np.unravel_index(distances.argmin(), distances.shape)
            order[nearest] = name
            distances[nearest, :] = distances[:, name] = np.inf
        columns.append(order[clusters])
    return ensemble.updated(features, np.column_stack(columns))


def _first_seconds(recording: Recording) -> Iterator[Block]:
    left = round(FIRST_S * recording.signal.rate_hz)
    for block in recording.blocks():
        yield block[:left]
        left -= len(block)
        if left <= 0:
            return
