"""What `calibrate` hands to a method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from emg_recordings.recording import Recording, Signal
from intent_inference.model import Model

#: Takes the share done, 0 to 1. To cancel, it raises; methods call it at least once a second.
Progress = Callable[[float], None]


def sub_progress(progress: Progress, start: float, stop: float) -> Progress:
    """Progress for one phase of a longer job."""
    return lambda done: progress(start + done * (stop - start))


@dataclass(frozen=True)
class Request:
    """What a method is given. Its recordings and its earlier model all have one signal."""

    recordings: Sequence[Recording]  # Already stripped of their labels if `labelled` is false.
    earlier: Model | None = None  # Made by any method. Without labels, only `from_use` methods lack it.
    labelled: bool = True
    preset: str = "default"
    seed: int = 0
    progress: Progress = lambda _done: None
    prior: Any = None  # Stands in for the prior that the method ships, and has its type.
    options: Any = None  # The method's own settings, which the ablation benchmark varies.
    for_check: bool = False  # The model is only scored on held-out cues, so it needs no forecast.
    channel_fields: Mapping[str, Any] = field(default_factory=dict)  # For `fit_model` to add to the model.

    @property
    def signal(self) -> Signal:
        return self.earlier.signal if self.earlier else self.recordings[0].signal
