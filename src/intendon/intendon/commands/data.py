"""List the public EMG data sets that the benchmarks read, or fetch one with git.

Sets go into the folder that INTENDON_DATA names, or else ./data. Each belongs to its authors:
credit them, and keep to its licence.

examples:
  intendon data list
  intendon data get myo-readings
"""

import argparse
import os
from pathlib import Path

from emg_recordings.data_sets.catalog import DATA_SETS, NO_LICENCE, clone
from intendon.output import print_table


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    listing = actions.add_parser("list", help="show the sets, their licences and which are here")
    get = actions.add_parser("get", help="clone a set, showing its credit and licence")
    get.add_argument("name", choices=DATA_SETS, metavar="NAME", help=", ".join(DATA_SETS))
    get.add_argument("--url", help="clone from this git address, such as a mirror")
    get.add_argument("--force", action="store_true", help="replace the set if it is already here")
    for action in (listing, get):
        action.add_argument(
            "--data",
            type=Path,
            default=os.environ.get("INTENDON_DATA") or "data",
            metavar="DIR",
            help="the data folder (default: INTENDON_DATA, or ./data)",
        )


def run(args: argparse.Namespace) -> None:
    if args.action == "list":
        print_table(
            [
                {
                    "name": name,
                    "here": "yes" if (args.data / name).is_dir() else "no",
                    "licence": entry.licence,
                    "holds": entry.holds,
                    "credit": entry.credit,
                }
                for name, entry in DATA_SETS.items()
            ]
        )
        return
    entry, folder = DATA_SETS[args.name], args.data / args.name
    caution = " (ask its authors before you share it or anything made from it)"
    licence = entry.licence + (caution if entry.licence == NO_LICENCE else "")
    print(f"{args.name}: {entry.holds}\nCredit: {entry.credit}\nLicence: {licence}", flush=True)
    clone(args.url or f"https://github.com/{entry.repository}", folder, overwrite=args.force)
    print(f"Saved in {folder}")
