"""Make the prior of `auto`, and the folds that let a benchmark leave out the person it tests.

python -m intent_inference.methods.auto.training DATA/myo-readings auto.safetensors
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from tqdm import tqdm

from emg_runtime.errors import IntendonError
from emg_runtime.files import refuse_existing, write_atomically
from intent_inference.methods.auto.prior import Population
from intent_inference.methods.auto.training.episodes import episodes
from intent_inference.methods.auto.training.gate import train_gate
from intent_inference.methods.auto.training.sessions import (
    People,
    read_people,
    session_shifts,
    typical_covariances,
)

FOLDS = 4
CREDIT = "myo-readings-dataset, by Aljaž Frančič and contributors (MIT licence)"


def learn(people: People, steps: int) -> Population:
    covariances, random = typical_covariances(people), np.random.default_rng(0)
    gate = train_gate(episodes(people, covariances, random), steps, random)
    return Population(covariances, *session_shifts(people, covariances), *gate)


def make_prior(folder: Path, steps: int) -> bytes:
    people = read_people(folder)
    left_out_of = {person: f"fold{place % FOLDS}" for place, person in enumerate(people)}
    tensors: dict[str, NDArray[np.float32]] = {}
    for fold in tqdm(["all", *sorted(set(left_out_of.values()))], disable=None):
        population = learn({name: each for name, each in people.items() if left_out_of[name] != fold}, steps)
        tensors |= {
            f"{fold}.{name.replace('covariances', 'spreads')}": np.ascontiguousarray(v, np.float32)
            for name, v in vars(population).items()
        }
    metadata = {"format_version": 1, "trained_on": CREDIT, "left_out_of": left_out_of}
    return bytes(safetensors.numpy.save(tensors, {"intendon_prior": json.dumps(metadata)}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a clone of myo-readings")
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=600, help="of training, for each gate")
    parser.add_argument("--force", action="store_true", help="replace the output")
    args = parser.parse_args()
    try:
        refuse_existing(args.output, overwrite=args.force)
        write_atomically(args.output, make_prior(args.folder, args.steps), overwrite=args.force)
    except IntendonError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
