"""Replay each recording in a folder through the real nodes, and compare the results with stored ones.

The intents, motor commands and scores of the recording NAME are stored in NAME.expected.json. That file
also remembers the model, the rig and the reading options. The motor is always the simulated one.

examples:
  intendon replay-test recordings/ --model monday.model --update
  intendon replay-test recordings/ --junit report.xml
"""

import argparse
from collections import Counter
from pathlib import Path

from intendon.commands.reading import add_reading_options, reading_options
from intendon.output import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", type=Path, help="bags, importable files and folders of one session")
    add("--update", action="store_true", help="store the results, replacing the stored ones")
    add("--model", metavar="MODEL", type=Path, help="default: the remembered one, the rig's or the bag's own")
    add("--rig", metavar="RIG", default="", help="use this rig's settings for intent and controller")
    add("--junit", metavar="FILE", type=Path, help="also write a JUnit XML report")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from intendon.replay_test.folder import FAILED, Options, check_folder
    from intendon.replay_test.junit import require_replaceable, write_junit

    if args.junit:
        require_replaceable(args.junit)
    outcomes = []
    for outcome in check_folder(
        args.folder, Options(args.update, args.model, args.rig, reading_options(args))
    ):
        outcomes.append(outcome)
        detail = f": {outcome.message}" if outcome.message else ""
        print(printable(f"{outcome.verdict:8}{outcome.name}{detail}"), flush=True)
    if args.junit:
        write_junit(args.junit, outcomes)
    counts = Counter(outcome.verdict for outcome in outcomes)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int(FAILED in counts)
