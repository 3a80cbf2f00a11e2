"""Decoders: the causal part of a model, from frames of EMG to smoothed class probabilities."""

import pkgutil
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import SIDE_INPUTS
from emg_runtime.errors import IntendonError
from intent_inference.methods import find_decoder
from intent_inference.model import Model

#: A decoder that takes over first runs over this much of the past. One that needs more, up to
#: MAX_HISTORY_S, says so in an attribute `history_s`.
HISTORY_S = 2.5
MAX_HISTORY_S = 30.0


class Evidence(NamedTuple):
    probabilities: NDArray[np.float64]  # frames × classes
    strength: NDArray[np.float64] | None = None  # 0 to 1 for each frame


class Decoder(Protocol):
    """Its constructor takes the Model.

    State that takes long to learn, such as a resting level, may be an attribute `slow_state`. The stream
    carries that over a dropout, and to the next model with the same decoder, unless it is None. It must not
    depend on the model, and `push` must replace it, not change it in place.
    """

    def push(self, emg: NDArray[np.float64], side: NDArray[np.float64]) -> Evidence:
        """Take frames × frame_length × channels, and frames × SIDE_INPUTS with NaN where stale.

        A decoder starts cold, and gives the same evidence however its frames are batched.
        """
        ...


def history_needed_s(decoder: Decoder) -> float:
    return min(float(getattr(decoder, "history_s", HISTORY_S)), MAX_HISTORY_S)


def has_long_memory(decoder: Decoder) -> bool:
    return hasattr(decoder, "slow_state") or history_needed_s(decoder) > HISTORY_S


def create_decoder(model: Model) -> Decoder:
    if (code := find_decoder(model.decoder)) is None:
        raise IntendonError(
            f"the model needs the decoder '{model.decoder}', which no installed method has; "
            "upgrade Intendon, or install the method that made the model"
        )
    decoder: Decoder = pkgutil.resolve_name(code)(model)
    return decoder


def require_runnable(model: Model, frames: int = 12) -> None:
    """Run the decoder on noise, so that a model that cannot decide never replaces one that can."""
    emg = np.random.default_rng(0).normal(size=(frames, model.signal.frame_length, model.signal.channels))
    stale = np.full((frames, len(SIDE_INPUTS)), np.nan)
    broken = IntendonError(f"model {model.id} does not fit its decoder '{model.decoder}'; calibrate again")
    try:
        probabilities, _ = create_decoder(model).push(np.abs(emg), stale)
    except (LookupError, TypeError, ValueError, ArithmeticError) as error:
        raise broken from error
    if probabilities.shape != (frames, len(model.classes)) or np.isnan(probabilities).any():
        raise broken
