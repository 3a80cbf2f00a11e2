"""The one way in to every method: recordings, and perhaps an earlier model, in; a model out."""

import dataclasses
import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from adaptation_server.methods import METHODS
from emg_recordings.recording import Recording, Signal
from emg_runtime.errors import IntendonError
from intent_inference.model import Model

#: Takes the share done, 0 to 1. To cancel, it raises; methods call it at least once a second.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Request:
    """What a method is given. Its recordings and its earlier model all have one signal."""

    recordings: Sequence[Recording]  # Already stripped of their labels if `labelled` is false.
    earlier: Model | None = None  # Made by any method. Always there if `labelled` is false.
    labelled: bool = True
    preset: str = "default"
    seed: int = 0
    progress: Progress = lambda _done: None

    @property
    def signal(self) -> Signal:
        return self.earlier.signal if self.earlier else self.recordings[0].signal

    def notes_unless_earlier_is(self, decoder: str) -> list[str]:
        """What to say of an earlier model of another kind, on which a method cannot build."""
        if self.earlier is None or self.earlier.decoder == decoder:
            return []
        return [
            f"this method cannot build on a model from {self.earlier.method}, so it used only today's cues"
        ]


def calibrate(
    recordings: Sequence[Recording],
    method: str = "auto",
    *,
    earlier: Model | None = None,
    labelled: bool = True,
    preset: str = "default",
    seed: int = 0,
    progress: Progress = lambda _done: None,
) -> Model:
    """Make a model from recordings, adapting `earlier` if it is given."""
    check_choice(method, preset, labelled=labelled, has_earlier=earlier is not None)
    if not recordings:
        raise IntendonError("there is no recording to calibrate on")
    first = recordings[0]
    for recording in recordings:
        if earlier:
            earlier.require_signal(recording.signal, recording.name)
        elif not recording.signal.matches(first.signal):
            raise IntendonError(
                f"{first.name} has {first.signal}, but {recording.name} has {recording.signal}; "
                "calibrate on one kind of signal"
            )
    if not labelled:
        recordings = [recording.without_labels() for recording in recordings]
    module = importlib.import_module(f"adaptation_server.methods.{METHODS[method].module}")
    progress(0.0)
    model: Model = module.calibrate(Request(recordings, earlier, labelled, preset, seed, progress))
    if labelled:
        from adaptation_server.class_amplitudes import with_class_amplitudes

        model = with_class_amplitudes(model, recordings)
    progress(1.0)
    return dataclasses.replace(model, method=method, parent=earlier.id if earlier else model.parent)


def check_choice(method: str, preset: str, *, labelled: bool, has_earlier: bool) -> None:
    """Refuse a choice that cannot work, before anyone is asked to record for it."""
    if method not in METHODS:
        raise IntendonError(f"unknown method '{method}'; choose from {', '.join(METHODS)}")
    chosen = METHODS[method]
    if preset not in chosen.presets:
        raise IntendonError(f"{method} has no preset '{preset}'; choose from {', '.join(chosen.presets)}")
    if not labelled and not chosen.unlabelled:
        able = ", ".join(name for name, other in METHODS.items() if other.unlabelled)
        raise IntendonError(f"{method} needs labels; without them choose from: {able}")
    if not labelled and not has_earlier:
        raise IntendonError("calibrating without labels adapts an earlier model; name it with --from MODEL")
