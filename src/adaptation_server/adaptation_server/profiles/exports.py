"""What the read_profile service hands out: an overview, and a wearer's recordings and models."""

import io
import json
import tempfile
from dataclasses import asdict
from pathlib import Path

from adaptation_server.profiles.profile import Profile, read_all, storing
from adaptation_server.profiles.wearers import Wearers
from emg_recordings.bags import write_bag
from emg_recordings.plain_csv import write_csv
from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.methods import METHODS
from intent_inference.model import Model
from wearer_tasks.protocols import find_protocol, protocol_names

# About an hour and a half of a Myo as CSV. A file travels in one message, and so is held in memory.
MAX_VALUES = 10**7
# Of the overview. It has only gained keys.
FORMAT_VERSION = 1


def read_item(wearers: Wearers, wearer: str, item: str) -> tuple[str, bytes]:
    """A file's name and content."""
    profile = wearers.profile(wearer)
    if not item:
        return "overview.json", json.dumps(_overview(wearers.home, profile)).encode()
    index, (item_id, _, kind) = profile.read(), item.rpartition(".")
    if kind == "model" and index.model(item_id):
        return item, Model.load(profile.model_path(item_id)).to_bytes()
    if kind not in ("csv", "mcap") or not index.recording(item_id):
        raise IntendonError(
            f"{profile.name} has no {item[:60]!r}; ask for ID.csv or ID.mcap of a recording, or ID.model"
        )
    path = profile.bag_path(item_id)
    recording = _sendable(open_recording(path), f"copy it from {path} on the server")
    if kind == "mcap":
        return item, as_mcap(recording)
    write_csv(text := io.StringIO(newline=""), recording)
    return item, text.getvalue().encode()


def as_mcap(recording: Recording) -> bytes:
    _sendable(recording, "cut it shorter, or use intendon calibrate")
    with storing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory(prefix="intendon-") as scratch:
        write_bag(file := Path(scratch, "bag.mcap"), [recording])
        return file.read_bytes()


def _sendable(recording: Recording, fix: str) -> Recording:
    if (recording.sample_count or 0) * recording.signal.channels > MAX_VALUES:
        raise IntendonError(f"{recording.name} is too long to send over ROS; {fix}")
    return recording


def _overview(home: Path, profile: Profile) -> dict[str, object]:
    protocols = {name: find_protocol(name) for name in protocol_names()}
    return {
        "format_version": FORMAT_VERSION,
        "wearers": [index.name for index in read_all(home)],
        "methods": [
            {"name": name, "summary": each.summary, "unlabelled": each.unlabelled, "presets": each.presets}
            for name, each in METHODS.items()
        ],
        "protocols": [
            {"name": name, "summary": each.summary, "duration_s": each.duration_s}
            for name, each in protocols.items()
        ],
        "profile": asdict(profile.read()) if profile.exists() else None,
    }
