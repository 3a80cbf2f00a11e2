"""Write every stream of a recording as a table: DIR/emg.csv, DIR/intent.csv, DIR/mark.csv and so on.

All tables share the clock time_s. With --aligned there is one table, with a row for each EMG sample.

examples:
  intendon export session/ -o tables/
  intendon export session/ -o tables/ --aligned --format parquet
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

from emg_runtime.errors import IntendonError
from emg_runtime.files import staged
from intendon.commands.reading import add_reading_options, open_recordings
from intendon.output import progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="REC", type=Path, help="a bag or any importable file")
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write in"
    )
    parser.add_argument("--format", choices=("csv", "parquet"), default="csv", help="default: csv")
    parser.add_argument("--aligned", action="store_true", help="one table, on the clock of the EMG")
    parser.add_argument("--force", action="store_true", help="replace files of the same name in DIR")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from emg_recordings.export.aligned import aligned
    from emg_recordings.export.protection import protect_recordings
    from emg_recordings.export.streams import Streams
    from emg_recordings.export.table import write_csv, write_parquet
    from emg_recordings.importers.folders import is_bag

    (recording,) = open_recordings([args.recording], args)
    streams = Streams(recording, args.recording)
    write = write_csv if args.format == "csv" else write_parquet
    tables = [("aligned", aligned(streams))] if args.aligned else streams.tables()
    written = []
    # All files appear together, or none does.
    with ExitStack() as stack, progress_bar("exporting") as progress:
        for name, parts in tables:
            target = args.output / f"{name}.{args.format}"
            # An earlier export is a recording too, and may be replaced unless it was just read.
            in_source = target.exists() and target.resolve().parent == args.recording.resolve()
            read_from = [Path(each) for each in (args.recording, args.label_file) if each and target.exists()]
            if (in_source and not is_bag(args.recording)) or any(map(target.samefile, read_from)):
                raise IntendonError(f"the table would replace the recording {target}; choose another folder")
            if target.is_file() and not _is_export(target):
                protect_recordings(target, ())
            write(stack.enter_context(staged(target, overwrite=args.force)), parts)
            written.append(target)
            progress(1 if args.aligned else len(written) / (1 + len(streams.names)))
    for target in written:
        print(f"Wrote {target}")


def _is_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(32).removeprefix(b"\xef\xbb\xbf").startswith((b"time_s,elapsed_s", b"PAR1"))
