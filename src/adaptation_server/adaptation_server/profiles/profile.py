"""One wearer's settings, recordings and models, with their lineage.

A profile is a folder with an index, profile.json. A file is whole before the index names it and the
index is replaced in one step under a lock, so neither a kill nor a second writer can spoil it.
"""

import logging
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import Any

from adaptation_server.profiles import folders
from adaptation_server.profiles.index import INDEX, Index, ModelEntry, RecordingEntry
from adaptation_server.profiles.storage import StorageError, file_lock, storing
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from orthosis_controller.session.state import PROFILE_LIMITS

MAX_NAME_LENGTH = 100


def read_all(home: Path) -> list[Index]:
    indexes = []
    for folder in folders.wearer_folders(home):
        try:
            indexes.append(INDEX.read(folder))
        except StorageError as error:
            logging.getLogger(__name__).warning("%s", error)
    return sorted(indexes, key=lambda index: index.name.casefold())


def has_controls(text: str) -> bool:
    return any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text)


def checked_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name).strip()
    if has_controls(name) or not 0 < len(name) <= MAX_NAME_LENGTH:
        raise IntendonError(f"a wearer's name must be one line of 1 to {MAX_NAME_LENGTH} characters")
    return name


def duration_of(bag: Path) -> float:
    """The seconds of EMG that can be read from a bag."""
    recording = open_recording(bag)
    return round(sum(len(block) for block in recording.blocks()) / recording.signal.rate_hz, 3)


class Profile:
    """A wearer who is not stored yet gets a code that nobody has."""

    def __init__(self, home: Path, name: str, folder: Path | None = None) -> None:
        self.home = home
        self.name = name if folder else checked_name(name)
        self.folder = folder or folders.find_folder(home, self.name) or home / "wearers" / folders.new_code()
        #: Whether it is known to have been stored. If it is then missing, it is not taken for a new one.
        self.required = folder is not None
        #: Empty unless the disk refused a change.
        self.unsaved_warning = ""
        self._unsaved: dict[str, Any] = {}  # Fields of the index. The next write saves them.

    @classmethod
    def with_code(cls, home: Path, code: str) -> "Profile":
        """Its name is empty until it has been read."""
        found = (folder for folder in folders.wearer_folders(home) if folders.code_of(folder) == code)
        profile = cls(home, "", next(found, home / "wearers" / code))
        with suppress(StorageError):
            profile.read()
        return profile

    @property
    def code(self) -> str:
        """What stands for the wearer everywhere but in their profile. A new name does not change it."""
        return folders.code_of(self.folder)

    def exists(self) -> bool:
        try:
            return (self.folder / INDEX.name).exists()
        except OSError:  # It may be there, so reading it says what is wrong.
            return True

    def read(self, *, to_change: bool = False) -> Index:
        self._require_present()
        index = copy(INDEX.read(self.folder, to_change=to_change)) if self.exists() else Index(self.name)
        for field, value in dict(self._unsaved).items():
            setattr(index, field, value)
            index.limits_not_set = [limit for limit in index.limits_not_set if limit != field]
        self.name = index.name
        return index

    def create(self, *, limits_set: bool) -> None:
        """Store a new wearer, unless another rig on this home has just done so."""
        with storing(self.folder), folders.names_lock(self.home):
            if found := folders.find_folder(self.home, self.name):
                self.folder = found
            else:
                self._write(Index(self.name, limits_not_set=[] if limits_set else list(PROFILE_LIMITS)))

    def rename(self, name: str) -> None:
        name = checked_name(name)
        with storing(self.folder), folders.names_lock(self.home):
            if folders.find_folder(self.home, name):
                raise IntendonError(f"a wearer named {name} already exists; use another name")
            with self.editing() as index:
                index.name = name
        self.name = name

    def delete(self) -> None:
        """It leaves the list of wearers in one step, so a kill cannot leave half of it there."""
        with storing(self.home), folders.scratch_folder(self.home) as scratch:
            self.folder.rename(scratch / "wearer")

    def keep(self, **fields: Any) -> None:
        """Change these fields of a stored index. If the disk refuses, `read` gives them all the same."""
        self._unsaved.update(fields)
        try:
            if self._unsaved:
                self.required = True
                with self.editing():
                    pass
        except StorageError as error:
            self.unsaved_warning = f"the change is in force but was not saved: {error}"

    @contextmanager
    def editing(self) -> Iterator[Index]:
        """Yield the index, with other writers locked out. It is saved if the block succeeds."""
        self._require_present()
        if not self.exists():
            self.create(limits_set=False)
        with storing(self.folder), file_lock(self.folder / ".lock"):
            saved, index = dict(self._unsaved), self.read(to_change=True)
            yield index
            self._write(index)
            self._unsaved = {name: value for name, value in self._unsaved.items() if saved.get(name) != value}
            self.unsaved_warning = ""

    def bag_path(self, recording_id: str) -> Path:
        self._require_present()  # Writing a bag would make the folder again.
        return self.folder / "recordings" / recording_id

    def model_path(self, model_id: str) -> Path:
        return self.folder / "models" / f"{model_id}.model"

    def put_recording(self, entry: RecordingEntry) -> None:
        """List a recording whose bag is at its `bag_path`, or bring its entry up to date."""
        with self.editing() as index:
            index.recordings = list({each.id: each for each in (*index.recordings, entry)}.values())

    def add_model(
        self,
        model: Model,
        source: str,
        *,
        supersede: bool = False,
        own: bool | None = None,
        emg_source: str | None = None,
        **more: Any,
    ) -> None:
        """Keep a model and make it current. `more` are further fields of its entry.

        With `supersede` it takes the place of the current one, so that a run of small updates is one
        entry and one rollback. `own` says whether it may move the hand, if it did not learn from the wearer.
        Without `emg_source` it belongs to the same device as the current one.
        """
        dropped = None
        with self.editing() as index:
            model.save(self.model_path(model.id), overwrite=True)
            own, current = index.would_own(model) if own is None else own, index.current
            if known := index.model(model.id):
                known.own, known.emg_source = known.own or own, emg_source or known.emg_source
            else:
                entry = ModelEntry(model.id, source, model.method, list(model.classes), model.parent, **more)
                entry.previous, entry.notes, entry.own = index.model_id, list(model.notes), own
                entry.emg_source = current.emg_source if current and emg_source is None else emg_source or ""
                needed = {link for other in index.models for link in (other.parent, other.previous)}
                if supersede and current and current.id not in needed:
                    entry.parent, entry.previous = current.parent, current.previous
                    index.models.remove(dropped := current)
                index.models.append(entry)
            index.model_id = model.id
        if dropped:
            self.model_path(dropped.id).unlink(missing_ok=True)

    def _require_present(self) -> None:
        if self.required and not self.exists():
            raise StorageError(f"the profile {self.folder} is missing; put it back, or choose another wearer")

    def _write(self, index: Index) -> None:
        INDEX.write(self.folder, index)
        folders.mark_name(self.folder, index.name)
