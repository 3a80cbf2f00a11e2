"""The ROS side of `intendon stretch-test`. The hand moves only while this process keeps asking."""

import json
import math
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from emg_msgs.msg import Button, Cue, Emg, Intent, MotorState, Session
from emg_msgs.srv import EditProfile
from std_srvs.srv import Trigger

from emg_recordings.recording import RELAX
from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from emg_runtime.ros.qos import LATCHED, LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from intendon.output import print_json, printable
from intendon.ros.client import ClientNode
from wearer_tasks.stretch import INSTRUCTION, LONGEST_S, NOT_CLINICAL, Stretch, StretchTest
from wearer_tasks.stretch_plot import stretch_plot

ASKING_PERIOD_S = 0.05
_BAR_WIDTH = 40


def run(args: Namespace) -> None:
    node, test = ClientNode("stretch_client", args.namespace), StretchTest()
    assist = node.create_publisher(Button, "assist", LOSSLESS)
    cues = node.create_publisher(Cue, "cue", LOSSLESS)
    edit, stop = node.create_client(EditProfile, "edit_profile"), node.create_client(Trigger, "stop")
    states: list[Any] = []
    sessions: list[Any] = []
    node.create_subscription(MotorState, "motor/state", states.append, RECENT)
    node.create_subscription(Session, "session", sessions.append, LATCHED)
    node.create_subscription(Emg, "emg", test.on_emg, RECENT)
    node.create_subscription(Intent, "intent", test.on_intent, RECENT)
    if not node.spin_until(lambda: states and sessions and assist.get_subscription_count(), args.timeout):
        raise IntendonError(f"no motor's controller is in reach; {node.where_to_look()}")
    if not states[-1].armed:
        raise IntendonError("the motor is not armed; call intendon arm when the wearer is ready")
    if not args.json:
        print(f"{INSTRUCTION}. It takes about half a minute.", flush=True)

    def cue(label: str, duration_s: float) -> None:
        words = INSTRUCTION if label else ""
        header = header_at(time.time_ns())
        cues.publish(
            Cue(header=header, label=label, strength=math.nan, duration_s=duration_s, instruction=words)
        )

    states.clear()
    cued = 0
    try:
        while not test.over:
            if cued != (cued := cues.get_subscription_count()):  # Also for a node that is found late.
                cue(RELAX, LONGEST_S)
            assist.publish(Button(header=header_at(time.time_ns()), action=test.action))
            node.spin_until(lambda: False, ASKING_PERIOD_S)
            while states:
                test.on_motor(time.monotonic(), states.pop(0))
            test.tick(time.monotonic())
    finally:
        cue("", 0.0)
        if test.ending or not test.over:  # Or the hand would be left stretched.
            node.spin_until(stop.call_async(Trigger.Request()).done, 1.0)
    result = test.result()
    if sessions[-1].wearer and edit.service_is_ready() and sessions[-1].wearer == sessions[0].wearer:
        answer = edit.call_async(EditProfile.Request(action="result", text=json.dumps(result)))
        if not (node.spin_until(answer.done, args.timeout) and answer.result().success):
            print("warning: the test could not be stored in the wearer's history", file=sys.stderr)
    if not result["stretch"]:
        raise IntendonError(printable(f"the test ended early: {test.ending}"))
    _show(test.measured(), args)


def _show(stretch: Stretch, args: Namespace) -> None:
    if args.json:
        print_json({**vars(stretch), "note": NOT_CLINICAL})
    else:
        print(stretch.in_words(), NOT_CLINICAL, "\nThe hand's pull against travel:", sep="\n")
        for travel_m, *forces_n in stretch.curve:
            if (force_n := stretch.pull_n(*forces_n)) is not None:
                bar = "#" * round(_BAR_WIDTH * force_n / stretch.max_force_n)
                print(f"{1000 * travel_m:5.1f} mm {force_n:5.1f} N  {bar}")
    if args.output:
        write_atomically(Path(args.output), stretch_plot(stretch).encode(), overwrite=args.force)
