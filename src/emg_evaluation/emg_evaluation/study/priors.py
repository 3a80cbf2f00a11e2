"""Priors that have not seen the person who is tested."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emg_evaluation.study.contender import Contender
from emg_evaluation.study.manifest import TEST, Entry, Part, joined, sessions_of
from emg_evaluation.study.trial import Parts, public_names
from emg_recordings.recording import Recording
from emg_recordings.recording.elapsed import Span
from emg_runtime.errors import IntendonError
from intent_inference.calibration.fingerprints import fingerprints, shares_samples
from intent_inference.calibration.priors import is_for, train_prior
from intent_inference.methods import METHODS, OWN
from intent_inference.methods.auto.prior import shipped_fold, shipped_prior
from intent_inference.model import Model

#: A prior for each person would take time as the square of the cohort.
FOLDS = 5
DEFAULT_METHODS = ("auto", "lda")


def folds_of(entries: Sequence[Entry]) -> dict[str, tuple[str, ...]]:
    """For each person, the people who are held out with them: at most one in FOLDS of the cohort."""
    people, names = dict.fromkeys(entry.person for entry in entries), public_names(entries)
    # A prior for `auto` builds on a fold of the shipped one, which must not have seen any of them either.
    groups: dict[str, list[str]] = {}
    for person in people:
        groups.setdefault(shipped_fold(names.get(person, "")), []).append(person)
    folds: dict[str, tuple[str, ...]] = {}
    for group in groups.values():
        count = math.ceil(len(group) / math.ceil(len(people) / FOLDS))
        folds |= {person: tuple(group[place % count :: count]) for place, person in enumerate(group)}
    return folds


def prior_arguments(entries: Sequence[Entry], contender: Contender, fold: Sequence[str]) -> tuple[Any, ...]:
    """Those of `prior_without`."""
    others = [
        (person, session, tuple(row.part for row in rows))
        for (person, session), rows in sessions_of(entries).items()
        if person not in fold
    ]
    return contender, public_names(entries).get(fold[0], ""), own_parts(entries, fold), others


def prior_without(
    contender: Contender, public_name: str, held_out: Parts, others: Sequence[tuple[str, str, Parts]]
) -> dict[str, Any]:
    """A prior from other people's sessions. It leaves out those that repeat held-out samples."""
    own_samples = {each for part in held_out if (own := _readable([part])) for each in fingerprints([own])}
    sessions, people, left_out = {}, {}, []
    for person, session, parts in others:
        name, recording = f"{person} / {session}", _readable(parts)
        if recording and not shares_samples(own_samples, recording):
            sessions[name], people[name] = recording, person
        else:
            left_out.append(name)
    options: dict[str, Any] = {}
    if contender.method == "auto":
        options["shipped"] = shipped_prior(without=public_name)
    prior = train_prior(sessions, contender.method, people=people, seed=contender.seed, **options)
    return {"prior": prior.to_bytes().hex(), "left_out": left_out}


def own_parts(entries: Sequence[Entry], people: Sequence[str]) -> Parts:
    """All of each file that is these people's alone, and their parts of a shared one."""
    shared = {entry.part.path for entry in entries if entry.person not in people}
    parts = [entry.part for entry in entries if entry.person in people]
    return tuple(dict.fromkeys(part if part.path in shared else replace(part, span=Span()) for part in parts))


def contenders_with(
    paths: Sequence[Path], methods: Sequence[str] | None, seed: int, entries: Sequence[Entry]
) -> tuple[list[Contender], list[str]]:
    """Each method with the lab's own prior for it, if there is one; and cautions about those priors."""
    priors, contenders, cautions = {path: Model.load(path) for path in paths}, [], []
    of_priors = [prior.method for prior in priors.values() if prior.method in METHODS]
    for name in dict.fromkeys(methods or of_priors or DEFAULT_METHODS):
        own = [path for path, prior in priors.items() if is_for(prior, name if name in METHODS else OWN)]
        contenders.append(Contender.named(name, seed, own[0].resolve() if own else None))
    for path, prior in priors.items():
        _require_unseen(prior, path, entries)
        if not any(contender.prior == path.resolve() for contender in contenders):
            raise IntendonError(
                f"the prior {path} is for {prior.method}; add that method, with one prior only"
            )
        if not prior.fingerprints:
            cautions.append(
                f"The prior {path} does not say what it learned from. It may have seen these people."
            )
    return contenders, cautions


def _require_unseen(prior: Model, name: Path, entries: Sequence[Entry]) -> None:
    for person in dict.fromkeys(entry.person for entry in entries if entry.role == TEST):
        for part in own_parts(entries, [person]):
            if (recording := _readable([part])) and shares_samples(prior.fingerprints, recording):
                raise IntendonError(
                    f"the prior {name} has seen the person {person!r}, in {part.path}; train it without "
                    "them, or leave out --prior to have the study make its own"
                )


def _readable(parts: Sequence[Part]) -> Recording | None:
    """None if a part cannot be read. The trials that need it report why."""
    try:
        return joined(parts)
    except (IntendonError, OSError):
        return None
