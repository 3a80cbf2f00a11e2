"""Draw a session: EMG, probabilities and thresholds, model swaps, the recorded motor and marks.

The terminal gets a rough drawing and a list of events, and --report gets the full drawing.
--at explains one moment in words.

examples:
  intendon explain session/ --report session.html
  intendon explain session/ --at 12.5
"""

import argparse
import shutil
from pathlib import Path

from emg_runtime.files import write_atomically
from intendon.commands.reading import add_reading_options, open_recordings, refuse_unsafe_output
from intendon.output import print_table, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", type=Path, help="a recorded session")
    parser.add_argument("--at", metavar="SECONDS", type=float, help="a moment, in seconds from the start")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="write a self-contained page")
    parser.add_argument("--force", action="store_true", help="replace the report if it exists")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from emg_evaluation.explain.moment import elapsed_at, explain_moment
    from emg_evaluation.explain.overview import draw_in_text, events_of, render_session, summary_of
    from emg_evaluation.reports.session import explained_session
    from emg_recordings.bags.provenance import Provenance, read_provenance
    from emg_recordings.export.streams import Streams

    if args.report:
        refuse_unsafe_output(args.report, [args.bag], args)
    (recording,) = open_recordings([args.bag], args)
    streams = Streams(recording, args.bag)
    session = explained_session(streams)
    provenance = read_provenance(streams.bag.path) if streams.bag else Provenance("")
    at_s = None if args.at is None else elapsed_at(session, args.at)
    words = [] if at_s is None else explain_moment(session, at_s)
    if args.report:
        report = render_session(session, provenance, at_s, words)
        write_atomically(args.report, report.encode(errors="backslashreplace"), overwrite=args.force)
    if at_s is None:
        words = [
            summary_of(session, provenance),
            "",
            *draw_in_text(session, shutil.get_terminal_size().columns),
            "",
        ]
    print(*map(printable, words), sep="\n")
    if at_s is None and (events := events_of(session)):
        print_table(events)
    if args.report:
        print(f"\nWrote {args.report}")
