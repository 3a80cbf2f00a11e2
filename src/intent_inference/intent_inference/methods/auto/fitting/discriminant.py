"""From a wearer's own efforts to the linear discriminant of which_gesture.py.

An effort is one vector: each channel's rise in each phase. A few efforts cannot show how it varies, so their
scatter is added to a usual covariance.
"""

import numpy as np

from emg_recordings.recording import OPEN
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.effort import PHASES
from intent_inference.methods.auto.fitting.effort_table import EffortTable
from intent_inference.methods.auto.fitting.tuning import for_fill
from intent_inference.methods.auto.fitting.wearer_stats import WearerStats

#: The usual variances, relative to an effort's size: of the channels each alone, summed, and of all together.
SHAPE_VARIANCE, LEVEL_VARIANCE = 0.014, 0.02
#: The usual correlation between two phases, and the number of efforts that the usual covariance counts for.
PHASE_CORRELATION, USUAL_EFFORTS = 0.15, 6
#: Dropping an object is the worst error, so the boundary lies this share of the gap nearer to open.
CAUTION = 0.06
#: A weaker close grows as the arm warms. So after one try the boundary lies this much nearer to close.
WARMING = 0.25
#: An open may be this far from the usual shape, plus this share of the contrast with close.
REACH, REACH_PER_CONTRAST = 0.1, 0.2
#: Contrast × features. Under the first the wearer's own discriminant leads; over the second, the network.
ALIKE, DISTINCT = 3.0, 4.5
#: The size of open against close. Under the first, an open that is faint and alike is a weaker close.
WEAKER, AS_STRONG = 0.8, 1.0
#: A wearer who holds their efforts must hold an open this long, since its start may mislead.
WAIT_S = 0.5


def own_decoder(
    table: EffortTable, wearer: WearerStats, live: Floats, features: int, faint: float
) -> tuple[dict[str, float], dict[str, Floats]]:
    """The settings and tensors of `WhichGesture`. No tensors if the network needs no help."""
    rises, members = table.rises * live, np.array(wearer.classes[1:])[:, None] == table.gestures
    tries = members @ table.weights  # gestures × PHASES
    means = np.einsum("ge,ep,epc->gpc", members, table.weights, rises) / (tries[:, :, None] + 1e-12)
    seen = tries.all(axis=0)
    means[:, ~seen] = means[:, -1:]
    sizes = np.linalg.norm(means, axis=2, keepdims=True) + 1e-30
    shapes, opens = means / sizes, wearer.classes[1] == OPEN
    contrast = float(np.sum((shapes[0, -1] - shapes[1, -1]) ** 2))
    share = float(np.interp(contrast * features, (ALIKE, DISTINCT), (1, 0)))
    weaker = opens * share * faint * np.interp(sizes[0, -1, 0] / sizes[1, -1, 0], (WEAKER, AS_STRONG), (1, 0))
    settings = {
        "own_share": round(share, 3),
        "weaker_close": round(float(weaker), 3),
        "reach": round(REACH + REACH_PER_CONTRAST * contrast, 3),
        "wait_s": for_fill(wearer, (0, WAIT_S)),
    }
    if not share:
        return settings, {}

    middle, gap = means.mean(axis=0), means[0] - means[1]
    residuals = (rises - means[members.argmax(axis=0)]) * np.sqrt(table.weights)[:, :, None]
    residuals = residuals.reshape(len(rises), -1)
    covariance = USUAL_EFFORTS * _usual_covariance(middle, live) + residuals.T @ residuals
    covariance /= USUAL_EFFORTS + max(tries[:, -1].sum() - 2, 0)
    # A faint effort has no clear start. A phase that is not trusted is replaced by noise.
    trust = np.repeat(seen * np.append([1 - faint] * (PHASES - 1), 1), len(live))
    covariance = covariance * np.outer(trust, trust) + np.diag((1 - trust**2) * np.diag(covariance))
    weights = (trust * np.linalg.solve(covariance, trust * gap.ravel())).reshape(gap.shape)
    boundary = middle + gap * (opens * CAUTION * (1 - faint) - weaker * WARMING / max(tries[0, -1], 1))
    discriminant = np.column_stack((weights, -(weights * boundary).sum(axis=1)))
    return settings, {"discriminant": discriminant, "shapes": shapes}


def _usual_covariance(effort: Floats, live: Floats) -> Floats:
    """Of efforts like this one, which is PHASES × channels."""
    phases = PHASE_CORRELATION + (1 - PHASE_CORRELATION) * np.eye(PHASES)
    sizes = np.abs(effort).sum(axis=1) / np.sqrt(live.sum()) + 1e-30
    shape = np.kron(phases * np.outer(sizes, sizes), np.eye(len(live)))
    level = np.kron(phases, np.ones((len(live), len(live)))) * np.outer(effort, effort)
    return np.asarray(SHAPE_VARIANCE * shape + LEVEL_VARIANCE * level)
