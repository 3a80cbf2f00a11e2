"""Make the shipped priors: python -m intent_methods.prototypes.prior DATA FOLDER

They are trained on kanoga alone, whose 22 motions teach more about gestures than more people with three.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emg_recordings.data_sets.subsets import named_subset
from emg_recordings.recording import MYO, Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from emg_runtime.files import refuse_existing
from intent_inference.calibration.examples import collect_examples
from intent_inference.features.amplitudes import Amplitudes
from intent_inference.features.ring import turned
from intent_inference.model import Model
from intent_methods.prototypes.episodes import Episode, SessionWindows, train_encoder
from intent_methods.prototypes.fit import prior_path
from intent_methods.prototypes.windows import PRESETS, channel_scale, collect_windows, untrained

EPISODES = 2000
WAYS = 7
# Neighbouring windows say the same, so only every fourth frame's is made.
STRIDE = 4
CREDIT = "trained on the recordings of Kanoga et al., Biomed Signal Process Control, 2020 (Apache-2.0)"


def session_windows(day: Recording, preset: str) -> SessionWindows:
    scale = channel_scale(collect_examples([day], MYO, lambda: Amplitudes(MYO, 0.2)).settled())
    template = untrained(MYO, preset)
    strided = replace(template, settings={**template.settings, "step_s": STRIDE / 50})
    return SessionWindows(collect_windows([day], strided, scale, lambda _done: None)[::STRIDE])


def train_prior(sessions: Sequence[SessionWindows], preset: str, episodes: int = EPISODES) -> Model:
    """Each episode is one session with the band turned, and perhaps upside down, at random."""

    def draw(random: np.random.Generator) -> Episode:
        episode = sessions[int(random.integers(len(sessions)))].draw(random, ways=WAYS)
        pods, flip = int(random.integers(MYO.channels)), random.choice((True, False))
        rings = (part.reshape(*part.shape[:2], -1, MYO.channels) for part in episode)
        return Episode(*(turned(each, -pods, mirrored=flip).reshape(*each.shape[:2], -1) for each in rings))

    trained = train_encoder(untrained(MYO, preset), draw, episodes, 0, lambda _done: None)
    return replace(trained, notes=(CREDIT,))


def _make(data: Path, folder: Path) -> None:
    kanoga = named_subset(data / "kanoga", "kanoga")
    days = [open_recording(day).cut() for day in sorted(kanoga.glob("data/sub*/day*"))]
    if not days:
        raise IntendonError(f"{data} lacks the kanoga data set; fetch it with intendon data get kanoga")
    for preset in PRESETS:
        refuse_existing(path := folder / prior_path(preset).name)
        train_prior([session_windows(day, preset) for day in days], preset).save(path)
        print(f"wrote {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", type=Path, help="the folder of data sets")
    parser.add_argument("folder", metavar="FOLDER", type=Path, help="where to write them")
    try:
        _make(**vars(parser.parse_args()))
    except IntendonError as error:
        parser.exit(1, f"error: {error}\n")
