"""Write a model's decisions on each recording to DIR/<name>.csv, exactly as the live node makes them.

A row is one decision: sample (the newest EMG sample used), time_s, intent, then p_<class>.

examples:
  intendon predict monday.model session2.csv -o decisions/
  intendon predict session/ session/ -o decisions/    (the models that the bag recorded)
"""

import argparse
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from emg_runtime.errors import IntendonError
from emg_runtime.files import staged
from intendon.commands.reading import add_reading_options, open_recordings
from intendon.output import progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="a model file, or a bag with recorded models"
    )
    parser.add_argument(
        "recordings", metavar="REC", nargs="+", type=Path, help="a bag or any importable file"
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write in"
    )
    parser.add_argument("--force", action="store_true", help="replace files of the same name in DIR")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from intent_inference.decision_table import write_decisions
    from intent_inference.schedule import load_schedule

    schedule = load_schedule(args.model)
    targets = [args.output / f"{_name(path)}.csv" for path in args.recordings]
    recordings = open_recordings(args.recordings, args)
    for recording, path in zip(recordings, args.recordings, strict=True):
        schedule.first.require_signal(recording.signal, str(path))
    target, count = Counter(targets).most_common(1)[0]
    if count > 1:
        raise IntendonError(
            f"{count} recordings would all be written to {target}; predict them into separate folders"
        )
    if sources := {path.resolve() for path in args.recordings} & {target.resolve() for target in targets}:
        raise IntendonError(
            f"the decisions would replace the recording {sources.pop()}; choose another folder"
        )

    # All files appear together, or none does.
    with ExitStack() as stack, progress_bar("predicting") as progress:
        drafts = [stack.enter_context(staged(target, overwrite=args.force)) for target in targets]
        for done, (recording, draft) in enumerate(zip(recordings, drafts, strict=True)):
            with draft.open("w", encoding="utf-8", newline="") as table:
                for share in write_decisions(table, schedule, recording):
                    progress((done + share) / len(recordings))
    for target in targets:
        print(f"Wrote {target}")


def _name(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem
