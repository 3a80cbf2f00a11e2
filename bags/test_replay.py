"""Replay tests. To use them in your lab, copy this file into a folder of your own bags.

Each NAME.expected.json holds the scores and motor commands of the bag NAME beside it, under the models
that the bag recorded. To store them for a new bag, run: python test_replay.py NAME
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from emg_recordings.bags import read_messages

BAGS = sorted(
    str(path).removesuffix(".expected.json") for path in Path(__file__).parent.glob("*.expected.json")
)


def results_of(bag, scratch, env=None):
    def intendon(*args):
        command = [sys.executable, "-m", "intendon", *map(str, args)]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, env=env).stdout

    scores = json.loads(intendon("evaluate", bag, bag, "--json"))
    # A namespace of its own keeps the replay away from any rig that is running.
    intendon(
        "run",
        "--replay",
        bag,
        "--speed",
        20,
        "--headless",
        "--namespace",
        f"replay{os.getpid()}",
        "--record",
        scratch / "out",
    )
    return {
        "format_version": 1,
        "scores": {name: round(value, 4) for name, value in scores.items() if isinstance(value, float)},
        "commands": [
            f"sample {command.sample}: {command.action} to {command.position_m * 1000:.1f} mm"
            for _, _, command in read_messages(scratch / "out", ["motor/command"])
        ],
    }


@pytest.fixture
def env(request):
    """Intendon's own suite has a fixture that picks a free ROS domain; a copy of this file needs none."""
    try:
        return request.getfixturevalue("graph").env
    except pytest.FixtureLookupError:
        return None


@pytest.mark.parametrize("bag", BAGS, ids=lambda bag: Path(bag).name)
def test_a_bag_gives_the_stored_scores_and_motor_commands(bag, env, tmp_path):
    expected = json.loads(Path(f"{bag}.expected.json").read_text())

    results = results_of(bag, tmp_path, env)

    assert results["scores"] == pytest.approx(expected["scores"], abs=0.002)
    assert results["commands"] == expected["commands"]


def store_expectations(bag):
    with tempfile.TemporaryDirectory() as scratch:
        results = results_of(bag, Path(scratch))
    Path(f"{Path(bag)}.expected.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    store_expectations(sys.argv[1])
