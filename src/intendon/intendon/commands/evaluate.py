"""Score a model on labelled recordings. Each starts cold, and the scores are averaged over them.

Use recordings that the model was not calibrated on. The report says what each score means.

example:
  intendon evaluate monday.model session2/ --report report.html
"""

import argparse
import logging
from pathlib import Path

from emg_runtime.files import refuse_existing, write_atomically
from intendon.commands.reading import add_reading_options, open_recordings
from intendon.output import print_json, print_table, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="a model file, or a bag with recorded models"
    )
    parser.add_argument(
        "recordings", metavar="REC", nargs="+", type=Path, help="a bag or any importable file"
    )
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a self-contained report")
    parser.add_argument("--force", action="store_true", help="replace the report if it exists")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from emg_evaluation.evaluation import Evaluation, evaluate, summarise
    from intent_inference.calibration.scores import MEANINGS, in_words
    from intent_inference.schedule import load_schedule

    if args.report:
        refuse_existing(args.report, overwrite=args.force)
    schedule = load_schedule(args.model)
    recordings = open_recordings(args.recordings, args)
    results: list[Evaluation] = []
    with progress_bar("evaluating") as progress:
        for recording in recordings:

            def show(share: float) -> None:
                progress((len(results) + share) / len(recordings))

            results.append(evaluate(schedule, recording, traced=args.report is not None, progress=show))
    if unknown := sorted({name for result in results for name in result.unknown_classes}):
        logging.warning(
            "the model has no class %s, so those samples count as wrong; see --labels", ", ".join(unknown)
        )
    summary = summarise(results)
    if args.report:
        from emg_evaluation.report import render_report

        write_atomically(args.report, render_report(schedule.first, results).encode(), overwrite=args.force)
    if args.json:
        each = [{"name": result.name, **result.scores} for result in results]
        print_json({"model": schedule.first.id, **summary, "recordings": each})
        return
    print_table(
        [{"Score": MEANINGS[key][0], "Value": in_words(key, value)} for key, value in summary.items()]
    )
    if args.report:
        print(f"\nWrote {args.report}")
