"""Build a lab's own prior from its recordings, for `intendon calibrate --prior` or a rig's `prior`.

Each REC is one session: a bag, a file or a folder in which every class is cued at least twice while the
band stays in place. If a network's training is interrupted, the same command carries on where it stopped.

examples:
  intendon meta-train sessions/* -o lab.prior
  intendon meta-train --manifest manifest.csv --method auto -o lab.prior
  intendon meta-train day1 day2 day3 --method maml --missing open -o wearer.prior
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emg_runtime.errors import IntendonError
from emg_runtime.files import staged
from intendon.commands.reading import (
    add_reading_options,
    open_recordings,
    reading_options,
    refuse_unsafe_output,
)
from intendon.output import progress_bar

if TYPE_CHECKING:
    from emg_recordings.recording import Recording

_NETWORKS = ("metaemg", "maml")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", metavar="REC", nargs="*", type=Path, help="one session; two or more")
    parser.add_argument("-o", "--output", metavar="PRIOR", type=Path, required=True, help="the file to write")
    parser.add_argument(
        "--manifest", metavar="FILE", type=Path, help="take the sessions, and whose they are, from a study's"
    )
    parser.add_argument(
        "--method",
        metavar="NAME",
        default="metaemg",
        help="metaemg (the default), maml, auto or FILE.py:CLASS",
    )
    parser.add_argument(
        "--preset", metavar="NAME", default="default", help="'paper' for the paper's settings"
    )
    parser.add_argument("--steps", metavar="N", type=int, help="outer steps (default: the preset's)")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="default: 0")
    parser.add_argument("--force", action="store_true", help="replace PRIOR if it exists")
    maml = parser.add_argument_group("for maml")
    maml.add_argument(
        "--missing",
        metavar="CLASS",
        action="append",
        help="a movement that calibrations will lack; may repeat",
    )
    maml.add_argument("--schedule", metavar="NAME", help="fine-tuning: steps, sgd or sgd-adam (the default)")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from intent_inference.calibration.calibrate import check_choice
    from intent_inference.calibration.priors import train_prior

    refuse_unsafe_output(args.output, args.recordings, args)
    check_choice(args.method, args.preset, labelled=True, has_earlier=False)
    options = _options(args)
    sessions, people = _sessions(args)
    # Staging first finds a place that cannot be written before the training, not after it.
    with staged(args.output, overwrite=args.force) as draft, progress_bar("meta-training") as progress:
        prior = train_prior(
            sessions, args.method, people=people, seed=args.seed, progress=progress, **options
        )
        draft.write_bytes(prior.to_bytes())
    print(f"Wrote {args.output}: {prior.method} prior of {', '.join(prior.classes)}, for {prior.signal}.")
    print(*prior.notes, sep="\n")
    print(f"Next: intendon calibrate REC --method {args.method} --from {args.output} -o MODEL")


def _options(args: argparse.Namespace) -> dict[str, Any]:
    if args.steps is not None and args.steps < 1:
        raise IntendonError(f"--steps must be 1 or more, got {args.steps}")
    if args.seed < 0:
        raise IntendonError(f"--seed must be 0 or more, got {args.seed}")
    for_maml = {name: value for name in ("missing", "schedule") if (value := getattr(args, name))}
    if for_maml and args.method != "maml":
        raise IntendonError(f"--{next(iter(for_maml))} is only for maml; add --method maml")
    if args.method in _NETWORKS:
        return {"preset": args.preset, "steps": args.steps, **for_maml}
    if args.steps is not None:
        raise IntendonError(f"--steps is only for {' and '.join(_NETWORKS)}; leave it out")
    return {}


def _sessions(args: argparse.Namespace) -> tuple[dict[str, Recording], dict[str, str]]:
    """Each session by its name, and the person of each if a manifest says."""
    from emg_evaluation.study.manifest import joined, read_manifest, sessions_of
    from emg_recordings.options import ReadingOptions
    from intent_inference.calibration.channels import in_one_order

    recordings = in_one_order(open_recordings(args.recordings, args), None)
    sessions, people = dict(zip(map(str, args.recordings), recordings, strict=True)), {}
    entries = read_manifest(args.manifest, ReadingOptions(**reading_options(args))) if args.manifest else []
    for (person, session), rows in sessions_of(entries).items():
        name = f"{person} / {session}"
        sessions[name], people[name] = joined([row.part for row in rows]), person
    return sessions, people
