"""Write the visits of every wearer on this computer, under their codes. No rig needs to run.

DIR gets visits.csv, sessions.csv and a report for each wearer. Notes and marks are left out, as they may
name a person.
"""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from emg_runtime.errors import IntendonError
from emg_runtime.files import home_dir, staged


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write in")
    add("--home", metavar="DIR", type=Path, help="where the profiles are (default: INTENDON_HOME)")
    add("--force", action="store_true", help="replace the files of an earlier export")


def run(args: argparse.Namespace) -> int:
    from msgspec import to_builtins

    from adaptation_server.profiles.folders import code_of, wearer_folders
    from adaptation_server.profiles.index import INDEX
    from adaptation_server.therapy.log import LOG
    from lab_console.history.report import report_html
    from lab_console.history.spreadsheets import sessions_csv, visits_csv
    from orthosis_controller.session.state import SIMULATED_WEARER

    if not (folders := wearer_folders(home := args.home or home_dir())):
        raise IntendonError(f"{home} holds no wearer; set INTENDON_HOME or --home to the rig's folder")
    profiles = []
    for folder in sorted(folders, key=code_of):
        try:
            index, log = to_builtins((INDEX.read(folder), LOG.read(folder)))
            index |= {"code": code_of(folder), "simulated": index["name"] == SIMULATED_WEARER}
            profiles.append({**index, "therapy": {**log, "notes": {}, "marks": []}})
        except IntendonError as error:
            print(f"error: {code_of(folder)} is left out: {error}", file=sys.stderr)
    texts = {f"{profile['code']}.html": report_html(profile) for profile in profiles}
    if profiles:
        texts |= {"visits.csv": visits_csv(*profiles, total=False), "sessions.csv": sessions_csv(*profiles)}
    with ExitStack() as stack:  # All files appear together, or none does.
        for name, text in texts.items():
            draft = stack.enter_context(staged(args.output / name, overwrite=args.force))
            draft.write_bytes(text.encode("utf-8-sig"))
    print(f"Wrote the visits of {len(profiles)} wearer{'s' * (len(profiles) != 1)} in {args.output}")
    return int(len(profiles) < len(folders))
