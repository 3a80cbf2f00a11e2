"""Turn recordings into one standard ROS 2 bag (MCAP), for `ros2 bag play` and Foxglove.

The format of each source is detected; `intendon inspect` shows what is read, and docs/formats.md lists
what opens. Sources follow one another with a gap between, and labels become cues.

examples:
  intendon import session.csv -o session
  intendon import 2.txt 7.txt --rate 200 --labels 0=relax,2=open,7=close -o calibration
"""

import argparse
from pathlib import Path

from intendon.commands.reading import add_reading_options, open_recordings
from intendon.output import progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources", nargs="+", type=Path, metavar="SRC", help="a file, a session's folder or a bag"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="BAG",
        help="a new folder, or a file ending in .mcap",
    )
    parser.add_argument("--force", action="store_true", help="replace BAG if it exists")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from emg_recordings.bags import recorded_models, write_bag
    from emg_recordings.export.protection import protect_recordings, require_replaceable
    from emg_recordings.importers.folders import is_bag, whole_of
    from emg_recordings.recording import Block
    from emg_recordings.recording.inspection import inspect_recording

    protect_recordings(args.output, [*args.sources, args.label_file], replaces_bag=True)
    require_replaceable(args.output, overwrite=args.force)
    recordings = open_recordings(args.sources, args)
    # Joined after another source, a bag's samples are renumbered, and its models' first samples are not.
    first = whole_of(args.sources[0])
    one_bag = len(recordings) == 1 and is_bag(first) and not args.columns
    models = recorded_models(first, args.topic or None) if one_bag else []
    for recording in recordings:
        print(inspect_recording(recording).summary)
    expected = sum(recording.sample_count or 0 for recording in recordings)
    count = 0
    with progress_bar("importing") as show:

        def counted(block: Block) -> Block:
            nonlocal count
            count += len(block)
            show(count / expected if expected else 0)
            return block

        watched = [recording.map(counted) for recording in recordings]
        write_bag(args.output, watched, overwrite=args.force, models=models)
    signal = recordings[0].signal
    print(f"{args.output}: {count} samples, {count / signal.rate_hz:.1f} s, {signal}")
