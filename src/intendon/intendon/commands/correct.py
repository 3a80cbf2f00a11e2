"""Say what the wearer's last effort was. Their model learns from it at once, and the hand does not move.

examples:
  intendon correct open     that was open, and the hand did not follow
  intendon correct relax    that was nothing
  intendon correct undo     take the last correction back
"""

import argparse

from intendon.commands.rig_client import add_client_options, become_client
from intendon.output import print_json, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("label", choices=("open", "close", "relax", "undo"), help="what the effort was")
    add_client_options(parser)


def run(args: argparse.Namespace) -> None:
    become_client(f"{__name__}:send", args)


def send(args: argparse.Namespace) -> None:
    from intendon.ros.adaptation_client import AdaptationClient

    answer = AdaptationClient(args.namespace, args.timeout).call("correct", label=args.label)
    if args.json:
        print_json({"message": answer.message, "model_id": answer.model_id})
    else:
        print(f"Done: {printable(answer.message)}.")
