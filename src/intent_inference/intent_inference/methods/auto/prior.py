"""What `auto` knows before it meets a wearer."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import safetensors

from emg_recordings.recording import Signal
from emg_runtime.errors import IntendonError
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.first_decoder import CLUES, MEMORY_S
from intent_inference.methods.auto.placement import level_features
from intent_inference.methods.auto.wearer_stats import WearerStats

PRIOR_FILE = Path(__file__).parents[2] / "priors" / "auto.safetensors"
GATE_TENSORS = ("hidden", "output", "bias")


@dataclass(frozen=True)
class Population:
    """Covariances of patterns over many people, and the gate."""

    covariances: Floats  # As a WearerStats's.
    own_shift: Floats  # Of one class's mean, from one session to the next.
    shared_shift: Floats  # Of all classes' means together.
    hidden: Floats
    output: Floats
    bias: Floats

    @staticmethod
    def guessed_from(wearer: WearerStats, signal: Signal) -> Population:
        """For a signal with no prior: sessions are taken to differ as one wearer's windows do."""
        spread, levels = wearer.covariances.mean(axis=0), level_features(signal)
        own = 0.3 * spread + np.diag(0.2 * np.diag(spread) + 1e-3 + 0.05 * levels)
        own += 0.5 * np.outer(levels, levels)
        return Population(
            wearer.covariances, own, 0.3 * own + np.diag(0.1 * levels), *plain_gate(signal.envelope)
        )

    def window_noise(self) -> Floats:
        """The covariance of a fifth of a second's mean pattern about its class's."""
        spread = self.covariances.mean(axis=0)
        return np.asarray(0.4 * spread + np.diag(0.1 * np.diag(spread) + 1e-4))

    def gate(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in GATE_TENSORS}


def plain_gate(envelope: bool = False) -> tuple[Floats, Floats, Floats]:
    """A gate that was not learned: it opens as the pattern nears a gesture and shuts as it nears rest."""
    hidden = np.zeros((1, 1 + len(MEMORY_S), CLUES))
    # An envelope comes already smoothed, and so late: look where it is heading, and let go sooner.
    lead, end_bias = (0.5, -3.0) if envelope else (0.0, -5.0)
    hidden[0, [0, 1 + MEMORY_S.index(1.0)], 0] = 1 + lead, -lead
    return hidden.reshape(1, -1), np.array([[12.0], [-12.0]]), np.array([-6.0, end_bias])


@cache
def shipped_prior(without: str | None = None) -> Population:
    """The prior for the Myo. With a person of its training set, one made without that person."""
    return read_prior(PRIOR_FILE, without)


def read_prior(path: Path, without: str | None) -> Population:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            folds: Mapping[str, str] = json.loads(file.metadata()["intendon_prior"])["left_out_of"]
            fold = folds.get(without or "", "all")
            names = ("spreads", "own_shift", "shared_shift", *GATE_TENSORS)
            return Population(*(file.get_tensor(f"{fold}.{name}").astype(float) for name in names))
    except (OSError, safetensors.SafetensorError) as error:
        raise IntendonError(f"cannot read {path}; reinstall Intendon") from error
