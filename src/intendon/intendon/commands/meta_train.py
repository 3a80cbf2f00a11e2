"""Build a prior from a lab's recordings, for `intendon calibrate --from`.

Each REC is one session: a bag, a file or a folder in which every class is cued at least twice while the
band stays in place. If training is interrupted, the same command carries on where it stopped.

examples:
  intendon meta-train sessions/* -o lab.prior
  intendon meta-train day1 day2 day3 --method maml --missing open -o wearer.prior
"""

import argparse
import importlib
from pathlib import Path

from emg_runtime.errors import IntendonError
from emg_runtime.files import refuse_existing, staged
from intendon.commands.reading import add_reading_options, open_recordings
from intendon.output import progress_bar
from intent_inference.methods import METHODS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", metavar="REC", nargs="+", type=Path, help="one session; two or more")
    parser.add_argument("-o", "--output", metavar="PRIOR", type=Path, required=True, help="the file to write")
    parser.add_argument("--method", choices=("metaemg", "maml"), default="metaemg", help="default: metaemg")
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

    refuse_existing(args.output, overwrite=args.force)
    check_choice(args.method, args.preset, labelled=True, has_earlier=False)
    if args.steps is not None and args.steps < 1:
        raise IntendonError(f"--steps must be 1 or more, got {args.steps}")
    if args.seed < 0:
        raise IntendonError(f"--seed must be 0 or more, got {args.seed}")
    for_maml = {name: value for name in ("missing", "schedule") if (value := getattr(args, name))}
    if for_maml and args.method != "maml":
        raise IntendonError(f"--{next(iter(for_maml))} is only for maml; add --method maml")
    recordings = open_recordings(args.recordings, args)
    sessions = {str(path): recording for path, recording in zip(args.recordings, recordings, strict=True)}
    method = importlib.import_module(METHODS[args.method].fit_module)
    # Staging first finds a place that cannot be written before the training, not after it.
    with staged(args.output, overwrite=args.force) as draft, progress_bar("meta-training") as progress:
        prior = method.meta_train(
            sessions, preset=args.preset, seed=args.seed, steps=args.steps, progress=progress, **for_maml
        )
        draft.write_bytes(prior.to_bytes())
    print(f"Wrote {args.output}: {prior.method} prior of {', '.join(prior.classes)}, for {prior.signal}.")
    print(*prior.notes, sep="\n")
    print(f"Next: intendon calibrate REC --method {args.method} --from {args.output} -o MODEL")
