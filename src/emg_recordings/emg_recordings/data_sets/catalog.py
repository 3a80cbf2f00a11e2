"""The public data sets that the benchmarks read, and how to fetch them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from emg_runtime.errors import IntendonError
from emg_runtime.files import staged

NO_LICENCE = "none stated"


class DataSet(NamedTuple):
    repository: str  # On GitHub.
    licence: str
    credit: str
    holds: str


DATA_SETS = {
    "myo-readings": DataSet(
        "aljazfrancic/myo-readings-dataset",
        "MIT",
        "Aljaž Frančič and contributors",
        "continuous Myo sessions, several for each person",
    ),
    "ciil": DataSet(
        "LibEMG/CIILData",
        NO_LICENCE,
        "J NeuroEng Rehabil 21:70 (2024), doi 10.1186/s12984-024-01355-4",
        "Myo holds before and after a 45° band shift",
    ),
    "cote-allard": DataSet(
        "UlysseCoteAllard/MyoArmbandDataset",
        "GPL-3.0",
        "Côté-Allard et al., IEEE TNSRE 27(4), 2019",
        "Myo holds of 7 gestures, in three rounds",
    ),
    "kanoga": DataSet(
        "Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset",
        "Apache-2.0",
        "Kanoga et al., Biomed Signal Process Control, 2020",
        "22 single and combined motions over many days",
    ),
    "contraction-intensity": DataSet(
        "LibEMG/ContractionIntensity",
        NO_LICENCE,
        "Scheme and Englehart, J Prosthet Orthot 25(2), 2013",
        "7 classes at graded effort, at 1 kHz",
    ),
    "chatemg": DataSet(
        "jingxixu/chatemg",
        NO_LICENCE,
        "Xu et al., arXiv 2406.12123",
        "a Myo envelope from a person with stroke",
    ),
    "myhand": DataSet(
        "jingxixu/multitask_intent_inferal",
        NO_LICENCE,
        "its authors, at the lab that built the MyHand",
        "Myo envelopes from people wearing a hand orthosis",
    ),
    "mused": DataSet(
        "MustafaMarwat/MUSED-1",
        NO_LICENCE,
        "Khan et al., MUSED-I, IEEE DataPort 2023, doi 10.21227/04zq-yz45",
        "rest and two gestures after a stroke, over several days",
    ),
    "myodisco": DataSet(
        "LibEMG/MyoDisCo",
        NO_LICENCE,
        "Eddy et al., the MyoDisCo study",
        "brief Myo gestures on two days and in four arm postures",
    ),
    "daily-activities": DataSet(
        "eeddy/DiscreteMCI",
        NO_LICENCE,
        "Eddy et al., the MyoDisCo study",
        "the same people walking, writing and using a phone",
    ),
    "unibo": DataSet(
        "pulp-bio/unibo-inail-semg-dataset",
        "LGPL-2.1",
        "Zanghieri et al., IEEE BioCAS 2023, doi 10.1109/BioCAS58349.2023.10388902",
        "four Ottobock envelopes of an open hand and four grips, in four arm postures",
    ),
}


def sessions_by_person(folder: Path) -> dict[str, list[Path]]:
    """The sessions of myo-readings that have all three files, each person's in order."""
    people: dict[str, list[Path]] = {}
    for session in sorted(folder.glob("_readings_*_hand/*-*"), key=lambda path: (len(path.name), path.name)):
        if all((session / f"{label}.txt").is_file() for label in (0, 2, 7)):
            people.setdefault(session.name.split("-")[0], []).append(session)
    return people


def clone(url: str, folder: Path, *, overwrite: bool = False) -> None:
    """Clone the newest commit. A clone that fails or is interrupted leaves nothing."""
    if not shutil.which("git"):
        raise IntendonError("fetching a data set needs git; install it")
    with staged(folder, overwrite=overwrite) as draft:
        shown = sys.stderr.isatty()
        done = subprocess.run(
            ["git", "clone", "--depth=1", "--progress" if shown else "--quiet", "--", url, str(draft)],
            env={**os.environ, "GIT_TERMINAL_PROMPT": "0"},
            stdin=subprocess.DEVNULL,
            stderr=None if shown else subprocess.PIPE,
            text=True,
            errors="replace",
        )
        if done.returncode:
            fatal = [line for line in (done.stderr or "").splitlines() if line.startswith("fatal: ")]
            cause = fatal[0].removeprefix("fatal: ") if fatal else "git failed"
            raise IntendonError(f"cannot clone {url}: {cause}; check the address and your network")
        # Git's objects are read-only, which `staged` cannot sync, and they double the size.
        shutil.rmtree(draft / ".git", ignore_errors=True)
