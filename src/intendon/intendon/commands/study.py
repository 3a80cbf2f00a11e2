"""Compare methods on a lab's own recordings. Run the same command again to resume, or to add to the study.

MANIFEST is a CSV file with the columns path, person, session and role (calibration or test), and optionally
start_s and stop_s. Other columns are kept as conditions. List each person's sessions in the order of time.

example:
  intendon study manifest.csv -o results/ --method auto --method forest.py:Forest
"""

import argparse
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from emg_evaluation.study.arms import ARMS, PRIOR
from emg_runtime.errors import IntendonError, import_extra
from intendon.commands.reading import add_reading_options, reading_options
from intendon.output import print_table, printable, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "arms:\n" + "\n".join(f"  {name:14}{meaning}" for name, meaning in ARMS.items())
    add = parser.add_argument
    add("manifest", metavar="MANIFEST", type=Path, help="a CSV file; its paths start from its own folder")
    add("-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write in")
    add(
        "--method",
        metavar="NAME",
        action="append",
        help="a method or FILE.py:CLASS; may repeat (default: auto, lda)",
    )
    add("--arm", metavar="NAME", action="append", choices=ARMS, help="may repeat (default: every arm below)")
    add("--prior", "--from", metavar="PRIOR", type=Path, action="append", help="your own, for the arm prior")
    add("--seed", metavar="N", type=int, default=0, help="for methods that draw at random")
    add("--jobs", metavar="N", type=int, default=-1, help="processes (default: one a core)")
    add("--dask", metavar="ADDRESS", help="hand the trials to this Dask scheduler")
    add("--fresh", action="store_true", help="run finished trials again")
    add("--force", action="store_true", help="replace files in DIR that are not this study's")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from emg_evaluation.reports.study import (
        in_words,
        require_own_folder,
        write_record,
        write_report,
        write_tables,
    )
    from emg_evaluation.study.manifest import read_manifest, require_apart
    from emg_evaluation.study.priors import contenders_with
    from emg_evaluation.study.run import run_study
    from emg_evaluation.study.runner import on_cluster
    from emg_evaluation.study.summary import means, outcome_table
    from emg_evaluation.study.trial import trials_of
    from emg_recordings.options import ReadingOptions

    if args.jobs == 0 or args.seed < 0:
        raise IntendonError("--jobs must be 1 or more, and --seed 0 or more")
    import_extra("joblib", "study")
    folder, arms = args.output, [arm for arm in ARMS if arm in (args.arm or ARMS)]
    if args.prior and PRIOR not in arms:
        raise IntendonError(f"--prior is for the arm {PRIOR}; add --arm {PRIOR}")
    entries = read_manifest(args.manifest, ReadingOptions(**reading_options(args)))
    require_apart(entries, args.manifest)
    require_own_folder(folder, args.manifest, entries, force=args.force)
    contenders, cautions = contenders_with(args.prior or (), args.method, args.seed, entries)
    if not (trials := list(trials_of(entries, contenders, arms))):
        raise IntendonError(
            f"{args.manifest} gives no trial for these arms; a session needs test rows, and calibration "
            "rows of its own or in an earlier session"
        )
    with on_cluster(args.dask), _progress() as progress:
        write_record(
            folder, args.manifest, contenders, arms=arms, seed=args.seed, reading=reading_options(args)
        )
        results = run_study(
            entries, trials, folder / "trials", jobs=args.jobs, fresh=args.fresh, progress=progress
        )
    results.cautions += cautions
    write_tables(results, folder)
    write_report(results, folder, args.manifest.stem)
    if outcomes := outcome_table(results.rows):
        print_table(outcomes)
        print()
    if results.rows:
        print_table(in_words(means(results.rows, ("steady", "delay_s"))))
    print(f"\nWrote {folder / 'results.csv'} and {folder / 'report.html'}")
    for caution in results.cautions:
        logging.warning("%s", printable(caution))
    for failure in results.failures:
        *keys, reason = failure.values()
        logging.warning("%s", printable(f"the trial {' / '.join(keys)} failed: {reason}"))
    if results.failures:
        print(
            f"error: {len(results.failures)} of the trials failed; see {folder / 'failures.csv'}, "
            "mend the cause, and run the same command again",
            file=sys.stderr,
        )
    return int(bool(results.failures))


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. A log gets a line at each tenth."""
    tenths = -1

    def show(done: int, total: int) -> None:
        nonlocal tenths
        bar(done / total)
        if not sys.stderr.isatty() and 10 * done // total > tenths:
            tenths = 10 * done // total
            print(f"{done} of {total} trials done", file=sys.stderr, flush=True)

    with progress_bar("study") as bar:
        yield show
