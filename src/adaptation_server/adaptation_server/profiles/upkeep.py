"""Renaming, deleting and repairing stored profiles."""

import os
import shutil
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from adaptation_server.profiles.index import index_bytes
from adaptation_server.profiles.profile import INDEX_NAME, Profile, storing
from adaptation_server.recalibration.goal import RECORD
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically


def copy_profile(old: Profile, new: Profile) -> None:
    """The first half of a rename. Until the old one is deleted, a kill leaves both."""
    if new.folder.exists():
        raise IntendonError(f"a wearer named {new.name} already exists; use another name")
    home = old.folder.parents[1]
    with storing(home), tempfile.TemporaryDirectory(prefix=".rename-", dir=home) as scratch:
        draft = Path(scratch, "wearer")
        shutil.copytree(old.folder, draft, ignore=shutil.ignore_patterns(".*"), copy_function=_link_or_copy)
        write_atomically(draft / INDEX_NAME, index_bytes(replace(old.read(), name=new.name)), overwrite=True)
        draft.rename(new.folder)


def delete_profile(profile: Profile) -> None:
    """It leaves the list of wearers in one step, so a kill cannot leave half of it there."""
    home = profile.folder.parents[1]
    with storing(home), tempfile.TemporaryDirectory(prefix=".delete-", dir=home) as scratch:
        profile.folder.rename(Path(scratch, "wearer"))


def measure_cut_recordings(profile: Profile) -> None:
    """A recording whose node was killed is listed with no length. Take the length from its bag."""
    for entry in profile.read().recordings:
        if entry.source == RECORD and not entry.duration_s:
            with suppress(IntendonError):  # It was killed before its first sample.
                recording = open_recording(profile.bag_path(entry.id))
                samples = sum(len(block) for block in recording.blocks())
                profile.put_recording(replace(entry, duration_s=round(samples / recording.signal.rate_hz, 3)))


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
