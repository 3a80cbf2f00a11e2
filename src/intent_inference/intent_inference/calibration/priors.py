"""A lab's own prior: a model file, learned from many sessions, from which each new wearer starts."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from emg_recordings.recording import Recording
from emg_runtime import __version__
from emg_runtime.errors import IntendonError
from intent_inference.calibration.fingerprints import fingerprints
from intent_inference.calibration.request import Progress
from intent_inference.methods import METHODS, OWN, method_named
from intent_inference.methods.own.loading import load_classifier
from intent_inference.model import Model


def train_prior(
    sessions: Mapping[str, Recording],
    method: Any = "metaemg",
    *,
    people: Mapping[str, str] | None = None,
    seed: int = 0,
    progress: Progress = lambda _done: None,
    **options: Any,
) -> Model:
    """A prior from named, cued sessions. `people` gives the person of each session, if that is known."""
    built_in = isinstance(method, str) and method in METHODS
    chosen = method_named(method if built_in else OWN)
    if not chosen.priors:
        able = ", ".join(name for name, other in METHODS.items() if other.priors)
        raise IntendonError(f"{method} takes no prior; choose {able} or your own classifier")
    if len(sessions) < 2:
        raise IntendonError(f"meta-training needs two sessions or more, got {len(sessions)}; add recordings")
    recordings = list(sessions.values())
    for recording in recordings:
        if not recording.signal.matches(recordings[0].signal):
            raise IntendonError(
                f"{recordings[0].name} has {recordings[0].signal}, but {recording.name} has "
                f"{recording.signal}; train on one device"
            )
    if method == "auto":
        from intent_inference.methods.auto.lab_prior import meta_train

        prior = meta_train(sessions, people=people or {}, progress=progress, **options)
    else:
        options |= {} if built_in else {"classifier": load_classifier(method)}
        module = importlib.import_module(chosen.fit_module)
        prior = module.meta_train(sessions, seed=seed, progress=progress, **options)
    if not prior.is_prior:
        prior = replace(prior, notes=(f"Learned from {len(sessions)} sessions.",)).as_prior()
    return replace(
        prior,
        method=method if built_in else prior.method,
        version=__version__,
        fingerprints=fingerprints(recordings),
    )


def is_for(prior: Model, method: str) -> bool:
    """`method` is a built-in one, or OWN. Any classifier can learn from the examples of another's prior."""
    return prior.decoder in method_named(method).decoders and method in (OWN, prior.method)


@dataclass(frozen=True)
class Start:
    """What a method starts from."""

    earlier: Model | None
    prior: Any  # In the form that the method takes.
    used: Model | None = None  # The lab's prior, if it is among those.
    kept: Mapping[str, Any] = field(default_factory=dict)  # Tensors that carry it to a later calibration.
    notes: tuple[str, ...] = ()


def with_prior(
    method: str, recordings: Sequence[Recording], earlier: Model | None, prior: Any, *, labelled: bool
) -> Start:
    """A lab's prior may come as `prior` or as `earlier`. A wearer's model carries its prior along."""
    lab, shipped = (prior, None) if isinstance(prior, Model) else (None, prior)
    if lab and not lab.is_prior:
        raise IntendonError("that is a wearer's model, and no prior; adapt it with --from, or use meta-train")
    # Without labels, another method can still learn from a prior's decisions.
    if earlier and earlier.is_prior and (labelled or is_for(earlier, method)):
        lab, earlier = lab if lab and is_for(lab, method) else earlier, None
    notes: tuple[str, ...] = ()
    if lab and not is_for(lab, method):
        notes = (f"the prior is for {lab.method}, so this method did not use it",) * labelled
        lab = None
    if lab:
        lab.require_signal(recordings[0].signal, recordings[0].name)
    if method == "auto":
        from intent_inference.methods.auto.lab_prior import lab_tensors, population_of

        kept = lab_tensors(lab) or lab_tensors(earlier)
        return Start(earlier, population_of(kept, shipped) if kept else shipped, lab, kept, notes)
    if lab and not (earlier and earlier.decoder == lab.decoder):
        return Start(lab, shipped, lab)
    return Start(earlier, shipped, notes=notes)


def crediting(model: Model, start: Start) -> Model:
    """The model, with the lab's prior among what it learned from."""
    if start.kept or start.notes:
        model = replace(model, tensors={**model.tensors, **start.kept}, notes=(*model.notes, *start.notes))
    if (prior := start.used) is None:
        return model
    return replace(
        model,
        parent=model.parent or prior.id,
        notes=(*model.notes, f"it started from the lab's prior {prior.id}"),
        fingerprints=fingerprints((), (*prior.fingerprints, *model.fingerprints)),
    )
