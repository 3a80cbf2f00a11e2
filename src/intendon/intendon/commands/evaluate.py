"""Score a model on labelled recordings. Each starts cold. Tries are added up, and other scores are averaged.

Use recordings that the model was not calibrated on. The report says what each score means.
A bag alone, with no model, scores the intents that it recorded, whoever published them.

examples:
  intendon evaluate monday.model session2/ --report report.html
  intendon evaluate monday.model session1/ --start 30
  intendon evaluate session2/
  intendon evaluate monday.model session2/ --scheme hold --scheme-gesture close
"""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from intendon.commands.parts import add_part_options, chosen_span
from intendon.commands.reading import add_reading_options, open_recordings, refuse_unsafe_output
from intendon.output import print_json, print_table, printable, progress_bar
from orthosis_controller.schemes.settings import DEFAULT, MANUAL, RANGES, SCHEMES, SchemeSettings

if TYPE_CHECKING:
    from emg_evaluation.scores.evaluation import Evaluation
    from emg_recordings.recording import Block, Recording
    from intent_inference.model.schedule import Schedule


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", type=Path, help="a model file, or a bag with recorded models or intents"
    )
    parser.add_argument(
        "recordings", metavar="REC", nargs="*", type=Path, help="a bag or any importable file"
    )
    parser.add_argument(
        "--recorded", action="store_true", help="every argument is a bag; score the intents recorded in each"
    )
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument("--report", metavar="FILE.html", type=Path, help="also write a self-contained report")
    parser.add_argument("--force", action="store_true", help="replace the report if it exists")
    _add_scheme_options(parser)
    add_part_options(parser)
    add_reading_options(parser)


def _add_scheme_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("control scheme").add_argument
    scored = [name for name in SCHEMES if name != MANUAL]
    add("--scheme", choices=scored, help="score the motor command that this scheme gives")
    add("--scheme-gesture", metavar="NAME", help=f"what hold and toggle follow (default: {DEFAULT.gesture})")
    for name in RANGES:
        flag = f"--scheme-{name.replace('_', '-')}"
        add(flag, metavar="X", type=float, help=f"as in a rig (default: {getattr(DEFAULT, name):g})")


def _chosen_scheme(args: argparse.Namespace) -> SchemeSettings | None:
    given = {name: getattr(args, f"scheme_{name}") for name in ("gesture", *RANGES)}
    chosen = {name: value for name, value in given.items() if value is not None}
    if chosen and not args.scheme:
        raise IntendonError("those settings belong to a scheme; name it with --scheme")
    return SchemeSettings(args.scheme, **chosen).over(DEFAULT) if args.scheme else None


def run(args: argparse.Namespace) -> None:
    from emg_evaluation.reports.evaluation import render_report
    from emg_evaluation.reports.session import read_session
    from emg_evaluation.scores.evaluation import evaluate, evaluate_recorded
    from emg_recordings.export.streams import Streams

    if args.report:
        refuse_unsafe_output(args.report, [args.model, *args.recordings], args)
    span, scheme = chosen_span(args), _chosen_scheme(args)
    schedule, paths = _subject(args)
    results, sessions = [], []
    with progress_bar("evaluating") as progress:
        for done, (recording, path) in enumerate(zip(open_recordings(paths, args), paths, strict=True)):
            streams, part = Streams(recording, path), span.of(recording)
            if schedule:
                part = replace(part, blocks=partial(_shown, part, progress, done, len(paths)))
                results.append(result := evaluate(schedule, part, scheme, keep=bool(args.report)))
            else:
                results.append(evaluate_recorded(streams, span, scheme))
            if args.report:
                session = read_session(streams, span)
                if schedule:
                    session = session.decided_again(result.decisions, result.models, scheme)
                sessions.append(session)
    if args.report:
        report = render_report(results, sessions, args.scheme or "").encode(errors="backslashreplace")
        write_atomically(args.report, report, overwrite=args.force)
    _print(results, args, recorded=schedule is None)


def _shown(recording: Recording, progress: Callable[[float], None], done: int, total: int) -> Iterator[Block]:
    samples = 0
    for block in recording.blocks():
        yield block
        progress((done + recording.share_of(samples := samples + len(block))) / total)


def _subject(args: argparse.Namespace) -> tuple[Schedule | None, list[Path]]:
    """The models to score, or None for recorded intents; and the recordings."""
    from emg_recordings.bags import recorded_models
    from emg_recordings.importers.folders import is_bag
    from intent_inference.model.schedule import load_schedule

    if args.recorded:
        return None, [args.model, *args.recordings]
    if not args.recordings:
        if args.model.exists() and not is_bag(args.model):
            raise IntendonError(
                f"{args.model} is no bag, so it holds no intents; name a model and then a recording"
            )
        return None, [args.model]
    itself = [path.resolve() for path in args.recordings] == [args.model.resolve()]
    if itself and is_bag(args.model) and not recorded_models(args.model):
        return None, args.recordings
    return load_schedule(args.model), args.recordings


def _print(results: list[Evaluation], args: argparse.Namespace, *, recorded: bool) -> None:
    from emg_evaluation.scores.evaluation import cautions, credits_of, doubts, headline, summarise
    from intent_inference.calibration.outcomes import pool
    from intent_inference.calibration.scores import MEANINGS, in_words

    for text in (*cautions(results), *doubts(results)):
        logging.warning("%s", printable(text))
    summary, credits = summarise(results), credits_of(results)
    scheme = _chosen_scheme(args)
    if args.json:
        print_json(
            {
                "model": credits[0].id if credits else "",
                "models": [asdict(each) for each in credits],
                "recorded": recorded,
                "doubts": list(map(printable, doubts(results))),
                "learned": any(result.learned for result in results),
                **({"scheme": asdict(scheme)} if scheme else {}),
                **summary,
                **pool(result.outcomes for result in results).counts(),
                "recordings": [
                    {"name": each.name, **each.scores, **each.outcomes.counts(), "learned": each.learned}
                    for each in results
                ],
            }
        )
        return
    if sentences := headline(results):
        print(*sentences, "", sep="\n")
    print_table(
        [{"Score": MEANINGS[key][0], "Value": in_words(key, value)} for key, value in summary.items()]
    )
    print("\nThese are the intents that were recorded." if recorded else "")
    print(*(printable(str(each)) for each in credits), sep="\n")
    if scheme:
        print(f"The motor commands are those of the {scheme.name} scheme.")
        print("A recording made without a scheme cannot show how the wearer would adapt to it.")
    if args.report:
        print(f"\nWrote {args.report}")
