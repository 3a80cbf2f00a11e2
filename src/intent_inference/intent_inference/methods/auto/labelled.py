"""Calibrating from cued recordings, joined with the history if there is one."""

import numpy as np

from emg_recordings.recording import RELAX
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.first_decoder import ForwardFilter
from intent_inference.methods.auto.session import Session
from intent_inference.methods.auto.wearer_stats import WearerStats
from intent_inference.model import Model
from intent_inference.training.examples import classes_of
from intent_inference.training.request import Request

RELAX_THRESHOLD = 0.6
LOWEST_THRESHOLD, HIGHEST_THRESHOLD = 0.65, 0.8
_MOST_RESTING_FRAMES = 3000


def with_labels(request: Request) -> Model:
    session = Session(request)
    history, settled = session.history, session.examples.settled()
    classes = classes_of(session.examples, session.signal, history.classes if history else ())
    wearer = WearerStats.of(settled.features, settled.labels, classes, session.period_s)
    if history:
        history = history.with_classes(classes)
        wearer = session.joined(history, wearer, session.matcher(history).match(wearer, history.seconds > 0))
    session.notes += request.notes_unless_earlier_is("auto")
    draft = session.model(wearer, lowest_thresholds(classes))
    return session.model(wearer, _thresholds(draft, settled.features[settled.labels == RELAX]))


def lowest_thresholds(classes: tuple[str, ...]) -> list[float]:
    return [RELAX_THRESHOLD if name == RELAX else LOWEST_THRESHOLD for name in classes]


def _thresholds(draft: Model, resting: Floats) -> list[float]:
    """Raise each gesture's threshold by as much as this wearer's rest stirs that gesture."""
    if not len(resting):
        return list(draft.thresholds)
    step = ForwardFilter(draft).step
    stirred = np.percentile([step(pattern)[1:] for pattern in resting[-_MOST_RESTING_FRAMES:]], 95, axis=0)
    return [RELAX_THRESHOLD, *np.minimum(HIGHEST_THRESHOLD, LOWEST_THRESHOLD + stirred / 2).round(3).tolist()]
