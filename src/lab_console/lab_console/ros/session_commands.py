"""What a page starts and ends: calibrations, play, the exercises of a visit, and a recording."""

import asyncio
import random
import time
from contextlib import suppress
from typing import Annotated, Any, Literal

from msgspec import Meta

from emg_recordings.recording import CLOSE, OPEN, RELAX
from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns
from lab_console.commands import command
from lab_console.history.course import ENDINGS
from lab_console.history.rows import last_difficulty
from lab_console.ros.activity import Activity, Listener, Result
from lab_console.ros.console import Console
from wearer_tasks import stretch
from wearer_tasks.activation import Activation
from wearer_tasks.game.round import Round
from wearer_tasks.motion_test import MotionTest
from wearer_tasks.practice import OPEN_GENTLY, Practice
from wearer_tasks.protocols import spelled
from wearer_tasks.stretch_plot import stretch_plot
from wearer_tasks.tasks import Task, TaskRun

# Long enough to hold rest and two gestures more than once.
RECOVERY_USE_S = 30.0
# A Motion Test waits this long for a lost signal.
SIGNAL_WAIT_S = 30.0
_POLL_S = 0.05

STAGE = ("wearer", "activity")
Few = Annotated[int, Meta(ge=1, le=10)]


@command("calibrate", *STAGE)
async def calibrate(
    console: Console,
    method: str = "",
    protocol: str = "",
    gesture: str = "",
    fresh: bool = False,
    assisted: bool = False,
) -> None:
    goal = {"method": method, "protocol": protocol, "gesture": gesture, "fresh": fresh}
    goal["source"] = "assisted" if assisted else "guided"
    console.begin("calibrate", console.wearer(), lambda activity: activity.learn(**goal), assisted=assisted)


@command("teach", *STAGE)
async def teach(console: Console, gesture: str) -> None:
    if spelled(gesture.strip()) in ("", RELAX, OPEN, CLOSE):
        raise IntendonError("a new gesture needs a name of its own, such as pinch")
    await calibrate(console, gesture=gesture.strip())


@command("recover", *STAGE)
async def recover(console: Console) -> None:
    async def run(activity: Activity) -> Result:
        # Not the source `recent`: its seconds may be from before the band moved.
        use = await activity.run_goal(source="record", duration_s=RECOVERY_USE_S)
        if activity.cancelled.is_set() or use["error"]:
            return {**use, "error": "cancelled"} if activity.cancelled.is_set() else use
        return await activity.learn(source="bags", bags=[use["recording_id"]], no_labels=True)

    console.begin("recover", console.wearer(), run)


@command("screen", *STAGE)
async def screen(console: Console, protocol: str = "") -> None:
    async def run(activity: Activity) -> Result:
        """It has an answer also if no model could be made."""
        result = await activity.learn(source="screen", protocol=protocol)
        if recording_id := result["recording_id"]:
            stored = (await console.link.profile(activity.wearer))["therapy"]["results"]
            result["screening"] = {each["id"]: each["screening"] for each in stored}.get(recording_id)
        return result

    console.begin("screen", console.wearer(), run)


@command("round", *STAGE)
async def play_round(console: Console, tempo: float = 1.0, short: bool = False) -> None:
    wearer = console.wearer()
    played = Round(_classes(console), random.getrandbits(32), tempo=tempo, short=short)

    def follow(feedback: Any) -> None:
        if feedback.upcoming:
            played.align(feedback.progress, feedback.countdown_s, stamp_ns(feedback.upcoming[0]) / 1e9)
        played.finished = feedback.phase in ("training", "checking")

    async def run(activity: Activity) -> Result:
        result = await activity.run_goal(follow, source="guided", method="none", protocol=played.protocol())
        if not (played.started or result["recording_id"]):
            return result
        scores = played.result("" if played.finished else _ending(result))
        return result | await activity.store(scores, result["recording_id"])

    console.begin("round", wearer, run, play=played.state, listeners=_scoring(console, played))


@command("learn", *STAGE)
async def learn_from_round(console: Console) -> None:
    played = console.activity
    if not (played and played.kind == "round" and played.result and played.result.get("recording_id")):
        raise IntendonError("there is no round to learn from; play one first")
    goal = {"source": "bags", "bags": [played.result["recording_id"]], "method": "awac"}
    console.begin("learn", played.wearer, lambda activity: activity.learn(**goal), fallback=played)


@command("motion-test", *STAGE)
async def test_motions(console: Console, repeats: Few = 3) -> None:
    test = MotionTest(_classes(console), random.getrandbits(32), repeats)

    async def run(activity: Activity) -> Result:
        cued, ending, heard_s, lost_polls = None, "", 0.0, 0
        while not (test.finished or ending):
            if test.stamp_s and cued != (cued := (test.cue, int(test.lost_s))):  # Again after a loss.
                console.link.cue(test.cue, test.longest_cue_s, round(test.stamp_s * 1e9))
            await asyncio.sleep(_POLL_S)
            heard_s, lost_polls = test.time_s, lost_polls + 1 if test.time_s == heard_s else 0
            if activity.cancelled.is_set() or lost_polls * _POLL_S > SIGNAL_WAIT_S:
                ending = ENDINGS["cancelled" if activity.cancelled.is_set() else "no_signal"]
        if cued:
            console.link.cue("", 0.0, round(test.stamp_s * 1e9))
        return await activity.store(test.result("" if test.finished else ending))

    console.begin("motion_test", console.view.wearer, run, play=test.state, listeners=_scoring(console, test))


@command("practice", *STAGE)
async def practise(
    console: Console, exercise: Literal["let_go", "open_gently", "hold_level"], sets: Few = 3
) -> None:
    profile = await console.link.profile(wearer := await console.selected_wearer())
    if OPEN not in _classes(console) and exercise == OPEN_GENTLY:
        raise IntendonError("the model in use does not know open; calibrate, or choose another exercise")
    practice, activation = Practice(exercise, last_difficulty(profile, exercise), sets), Activation()

    def on_intent(intent: Any) -> None:
        if not console.view.signal_lost and activation.level is not None:
            opening = dict(zip(intent.classes, intent.probabilities, strict=False)).get(OPEN, 0.0)
            practice.push(stamp_ns(intent) / 1e9, activation.level, opening)

    def follow(feedback: Any) -> None:
        practice.follow(feedback.progress if feedback.cue else None)

    async def run(activity: Activity) -> Result:
        """The block is stored before the model learns from it, so a refused model loses nothing."""
        result = await activity.run_goal(follow, source="guided", method="none", protocol=practice.protocol())
        if not (recording_id := result["recording_id"]):
            return result
        if not result["error"]:
            practice.follow(1.0)
        block = await activity.store(practice.result(_ending(result)), recording_id)
        if result["error"] or activity.cancelled.is_set():
            return block
        return block | await activity.learn(source="bags", bags=[recording_id])

    listeners = {"emg": activation.add, "intent": on_intent}
    console.begin("practice", wearer, run, play=practice.state, listeners=listeners)


@command("stretch", *STAGE, "limits")
async def stretch_hand(console: Console) -> None:
    wearer, link, test = await console.selected_wearer(), console.link, stretch.StretchTest()
    console.require_free(armed=True)

    async def run(activity: Activity) -> Result:
        """The hand moves only while this keeps asking."""
        link.cue(RELAX, stretch.LONGEST_S)
        while not test.over:
            activity.feedback = {"cue": RELAX, "instruction": stretch.INSTRUCTION, "progress": test.progress}
            link.assist(test.action)
            await asyncio.sleep(_POLL_S)
            console.read_messages()
            test.tick(time.monotonic())
            if activity.cancelled.is_set():
                test.ending = ENDINGS["cancelled"]
        link.cue("", 0.0)
        if test.ending:  # Or the hand would be left stretched.
            with suppress(IntendonError):
                await link.call("stop")
            return await activity.store(test.result())
        shown = {"words": test.measured().in_words(), "plot": stretch_plot(test.measured())}
        return await activity.store(test.result()) | shown

    listeners = {
        "emg": test.on_emg,
        "intent": test.on_intent,
        "motor": lambda state: test.on_motor(time.monotonic(), state),
    }
    console.begin("stretch", wearer, run, listeners=listeners, assisted=True)


@command("task", *STAGE)
async def start_task(console: Console, name: str, motor: bool) -> None:
    """It needs neither the band nor a model, so a task can also be done without the orthosis."""
    await console.selected_wearer()
    tasks = {task["name"]: Task(**task) for task in (await console.link.overview())["tasks"]}
    if name not in tasks:
        raise IntendonError("that task is no longer in the list; choose another")
    console.require_free(armed=motor)
    if console.view.armed and not motor:
        await console.link.call("stop")
    task = TaskRun(tasks[name], time.monotonic(), motor=motor)

    def announce(going: bool) -> None:
        """For any recording. And with the motor off, efforts count as repetitions only under a cue."""
        console.link.mark(f"{'start' if going else 'end'} of task: {name}")
        if not motor:
            console.link.cue("", task.longest_s * going)

    async def run(activity: Activity) -> Result:
        was_going = False
        while not (task.over(now_s := time.monotonic()) or activity.cancelled.is_set()):
            if task.going(now_s) != was_going:
                announce(was_going := not was_going)
            await asyncio.sleep(_POLL_S)
        if was_going:
            announce(going=False)
        if not task.has_begun(now_s):
            return {"error": "cancelled"}
        return await activity.store(task.result(now_s, "" if task.over(now_s) else ENDINGS["cancelled"]))

    listeners = {"motor": lambda state: task.on_motor(time.monotonic(), armed=state.armed)}
    how = {"play": lambda: task.state(time.monotonic()), "listeners": listeners, "task": task}
    console.begin("task", console.wearer(), run, **how)


@command("finish-task", *STAGE)
async def finish_task(console: Console, count: Annotated[int, Meta(ge=0, le=9999)] | None = None) -> None:
    if not (console.activity and console.activity.task and console.activity.running):
        raise IntendonError("no task is under way")
    console.activity.task.finish(time.monotonic(), count)


@command("dismiss", "activity")
async def dismiss(console: Console) -> None:
    """Cancel what is running, or put its result away."""
    if (activity := console.activity) and activity.result:
        console.activity = activity.fallback if activity.result["error"] else None
    elif activity:
        activity.cancel()


@command("keep", *STAGE, "model")
async def keep(console: Console) -> None:
    result = _new_model(console)
    await _decide(console, "" if result.get("own", True) else "accept")
    console.kept_model_id = result["model_id"]


@command("roll-back", *STAGE, "model")
async def roll_back(console: Console) -> None:
    """It names the model to return to, so a request that comes twice goes back only once."""
    if not (previous_id := _new_model(console).get("previous_id")):
        raise IntendonError("there is no earlier model to go back to; calibrate again")
    await _decide(console, previous_id)


@command("free-server", "activity")
async def free_server(console: Console) -> None:
    """Cancel goals that another program sent."""
    console.clear_stage("cancelling the others")
    await console.link.call("recalibrate/_action/cancel_goal")


@command("record", "wearer", "recording")
async def record(console: Console, on: bool) -> None:
    if console.recording and console.recording.running:
        if not on:
            console.recording.cancel()
    elif on:
        console.recording = Activity(console.link, "record", console.wearer())
        console.recording.start(console.recording.run_goal(source="record"), console.changed)


def _new_model(console: Console) -> Result:
    if not ((result := console.activity and console.activity.result) and result.get("model_id")):
        raise IntendonError("there is no new model to decide on; calibrate first")
    return result


async def _decide(console: Console, model_id: str) -> None:
    activity = console.activity
    if activity and model_id:
        await console.link.call("set_wearer", name=activity.wearer, model_id=model_id)
    if console.activity is activity:
        console.activity = None


def _classes(console: Console) -> list[str]:
    view = console.view
    if view.wearer and not view.has_own_model:
        raise IntendonError("this wearer has no model of their own in use; calibrate first")
    if not (intent := view.fresh("intent", time.monotonic())) or view.signal_lost:
        raise IntendonError("no gesture is being recognised; check the band, and calibrate first")
    return list(intent.classes)


def _scoring(console: Console, play: Round | MotionTest) -> dict[str, Listener]:
    def on_intent(intent: Any) -> None:
        play.model_ids.add(intent.model_id)
        play.push(stamp_ns(intent) / 1e9, intent.label, lost=console.view.signal_lost)

    return {"intent": on_intent}


def _ending(result: Result) -> str:
    return ENDINGS.get(result["error"], "it ended early") if result["error"] else ""
