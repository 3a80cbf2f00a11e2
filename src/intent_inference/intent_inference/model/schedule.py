"""Which model decides when: one model file, or the models that a bag recorded."""

import os
from pathlib import Path
from typing import NamedTuple

from emg_recordings.importers.folders import is_bag
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from intent_inference.model.decoders import create_decoder, has_long_memory

# The models of a bag, as the files NUMBER-FIRST_SAMPLE.model. Such a folder lasts only for one run.
_FOLDER_ENDING = ".schedule"


class Schedule(NamedTuple):
    first: Model
    swaps: tuple[tuple[int, Model], ...] = ()  # Each later model, after the first sample that it decides.
    bag: Path | None = None  # The bag that recorded them.

    @property
    def models(self) -> dict[str, Model]:
        """By id."""
        return {model.id: model for model in (self.first, *(later for _, later in self.swaps))}


def load_schedule(path: Path | str) -> Schedule:
    path = Path(path)
    if path.suffix == _FOLDER_ENDING and (files := sorted(path.glob("*.model"))):
        saved = [(int(file.stem.partition("-")[2]), Model.load(file)) for file in files]
        bag = os.fsdecode((path / "bag").read_bytes())
        return Schedule(saved[0][1], tuple(saved[1:]), Path(bag) if bag else None)
    if not is_bag(path):
        return Schedule(Model.load(path))

    from emg_recordings.bags import recorded_models

    recorded = [
        (sample, Model.from_bytes(data, f"a model in {path}")) for sample, _, data in recorded_models(path)
    ]
    if not recorded:
        raise IntendonError(f"{path} holds no model; name a model file, made by intendon calibrate")
    (first_sample, first), *later = recorded
    if first_sample and has_long_memory(create_decoder(first)):
        # The live decoder never heard what came before. It began with the next whole frame.
        later.insert(0, (first_sample + first.signal.frame_length - 1, first))
    return Schedule(first, tuple(later), path)


def save_schedule(schedule: Schedule, run_dir: Path) -> Path:
    """Keep a schedule for another process of this run, which then need not search the bag again."""
    folder = run_dir / f"models{_FOLDER_ENDING}"
    folder.mkdir(exist_ok=True)
    for number, (first_sample, model) in enumerate([(0, schedule.first), *schedule.swaps]):
        (folder / f"{number:06}-{first_sample}.model").write_bytes(model.to_bytes())
    (folder / "bag").write_bytes(bytes(schedule.bag.resolve()) if schedule.bag else b"")
    return folder
