"""What a profile's index, profile.json, holds."""

import secrets
from datetime import datetime, timezone
from typing import Any

from msgspec import field

from adaptation_server.profiles.storage import Amount, Id, JsonFile, Share, Stored
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from orthosis_controller.schemes.settings import Help, SchemeSettings
from orthosis_controller.session.state import NOT_SET, PROFILE_LIMITS


def now_text() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="seconds")


def new_id() -> str:
    return f"{datetime.now(timezone.utc):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


class _Entry(Stored, kw_only=True):
    time: str = field(default_factory=now_text)
    score: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        datetime.fromisoformat(self.time)
        if score := self.score:
            size, rows = len(score["classes"]), score["confusion"]
            square = len(rows) == size and all(len(row) == size and min(row) >= 0 for row in rows)
            if not (square and 0 <= score["accuracy"] <= 1):
                raise ValueError("that is no score")


class RecordingEntry(_Entry):
    source: str
    id: Id = field(default_factory=new_id)
    duration_s: Amount = 0.0
    model_id: str = ""  # The model that was live, to which the score belongs.
    error: str = ""  # Why no model came of it.


class ModelEntry(_Entry):
    id: Id
    source: str
    method: str
    classes: list[str]
    parent: str = ""  # The model that it was built on.
    previous: str = ""  # The model that it took over from, to which a rollback returns.
    recording_ids: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    own: bool = True  # Whether it may move this wearer's hand.
    emg_source: str = ""  # The device that it was made on, or accepted for. No other moves the hand.


class Index(Stored):
    name: str
    model_id: str = ""
    travel_m: Amount = 0.0
    max_force_n: Amount = 0.0
    steadiness: Share | None = None  # None until someone turns the knob.
    dead_electrodes: list[int] = field(default_factory=list)  # At the last attempt.
    recordings: list[RecordingEntry] = field(default_factory=list)
    models: list[ModelEntry] = field(default_factory=list)
    limits_not_set: list[str] = field(default_factory=list)  # Nothing moves until this is empty.
    scheme: dict[str, Any] = field(default_factory=dict)  # The fields of SchemeSettings that were chosen.
    help: dict[str, Any] = field(default_factory=dict)  # The fields of Help.

    def __post_init__(self) -> None:
        if (self.model_id and not self.current) or not set(self.limits_not_set) <= set(PROFILE_LIMITS):
            raise ValueError("it names an unknown model or limit")
        try:
            SchemeSettings(**self.scheme)
            Help(**self.help)
        except IntendonError as error:
            raise ValueError(error) from error

    @property
    def current(self) -> ModelEntry | None:
        return self.model(self.model_id)

    @property
    def limits(self) -> dict[str, float]:
        """As a session holds them."""
        return {key: NOT_SET if key in self.limits_not_set else getattr(self, key) for key in PROFILE_LIMITS}

    def would_own(self, model: Model) -> bool:
        """A model that guessed which gesture is which needs a person to accept it, or its parent."""
        parent = self.model(model.parent)
        return not model.settings.get("needs_acceptance") or (parent is not None and parent.own)

    def model(self, model_id: str) -> ModelEntry | None:
        return next((entry for entry in reversed(self.models) if entry.id == model_id), None)

    def recording(self, recording_id: str) -> RecordingEntry | None:
        return next((entry for entry in reversed(self.recordings) if entry.id == recording_id), None)


# Version 2 added `limits_not_set`, `scheme` and `own`, and 3 `emg_source` and `help`.
INDEX = JsonFile("profile.json", 3, Index)
