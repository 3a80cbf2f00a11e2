"""What a page does to wearers: choosing one, their settings, and their records."""

import asyncio
import json
import unicodedata
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Any, Literal

from msgspec import Meta

from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_NOTE_LENGTH
from lab_console.commands import Line, QuestionError, command
from lab_console.ros.console import Console
from orthosis_controller.ros.session_messages import help_message, scheme_message
from orthosis_controller.schemes.settings import Help, SchemeSettings
from wearer_tasks.tasks import LONGEST_S, MAX_NAME_LENGTH

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Text = Annotated[str, Meta(max_length=MAX_NOTE_LENGTH, pattern=r"\A[^\x00-\x08\x0b-\x1f\x7f-\x9f]*\Z")]

# The selection arrives on a topic, so it may come a little after the service has answered.
_SELECTION_POLLS, _POLL_S = 100, 0.02


@command("wearer", "wearer")
async def change(
    console: Console,
    name: str = "",
    travel_m: float = -1.0,
    max_force_n: float = -1.0,
    steadiness: float = -1.0,
) -> None:
    # To the rig, 0 means its own limit: the opposite of what somebody who types 0 wants.
    if travel_m == 0 or max_force_n == 0:
        raise IntendonError("a limit must be above 0; to keep the hand still, press Stop")
    settings = {"travel_m": travel_m, "max_force_n": max_force_n, "steadiness": steadiness}
    if (name := _normalised(name)) and name != console.view.wearer:
        async with _switching_to(console, name):
            await console.link.call("set_wearer", name=name, **settings)
    else:
        await console.link.call("set_wearer", name=console.wearer(), **settings)


@command("use", "wearer", "model")
async def use_model(console: Console, model_id: str) -> None:
    name, steadiness = console.wearer(), None
    if model_id not in ("previous", "accept"):
        # The response belongs to the wearer, so it stays when an older model is used.
        steadiness = (await console.link.profile(name))["steadiness"]
    response = {} if steadiness is None else {"steadiness": float(steadiness)}
    await console.link.call("set_wearer", name=name, model_id=model_id, **response)


@command("add-wearer", "wearer")
async def add(console: Console, name: str, confirmed: bool = False) -> None:
    await change(console, await _unused(console, name, confirmed))


@command("rename", "wearer")
async def rename(console: Console, name: str, confirmed: bool = False) -> None:
    wearer = console.wearer()
    name = await _unused(console, name, confirmed, but=wearer)
    async with _switching_to(console, name):
        await console.link.edit("rename", wearer, "", name)


@command("delete", "wearer")
async def delete(console: Console, name: str, confirmed: bool = False) -> None:
    if name != console.wearer():
        raise IntendonError("another wearer is chosen now, so nothing was deleted")
    if not confirmed:
        raise QuestionError(f"delete {name}, with every visit, recording and model? This cannot be undone")
    async with _switching_to(console, ""):
        await console.link.edit("delete", name, "")


@command("scheme", "wearer", "scheme", fields_of=SchemeSettings)
async def choose_scheme(console: Console, **fields: Any) -> None:
    scheme = scheme_message(SchemeSettings(**fields))
    await console.selected_wearer()
    await console.link.call("set_scheme", scheme=scheme)


@command("help", "wearer", fields_of=Help)
async def choose_help(console: Console, **fields: Any) -> None:
    help_ = help_message(Help(**fields))
    await console.selected_wearer()
    await console.link.call("set_help", help=help_)


@command("allow", "wearer", "model")
async def allow(console: Console, gestures: list[Line]) -> None:
    await console.link.call("allow_gestures", name=console.wearer(), gestures=gestures)


@command("correct", "wearer")
async def correct(console: Console, label: Literal["open", "close", "relax", "undo"]) -> dict[str, str]:
    await console.selected_wearer()
    return {"message": (await console.link.call("correct", label=label)).message}


@command("goal", "wearer")
async def set_goal(console: Console, repetitions: Annotated[int, Meta(ge=0, le=9999)]) -> None:
    await console.link.edit("goal", await console.selected_wearer(), "", str(repetitions))


@command("score", "wearer")
async def add_score(console: Console, name: Name, value: float) -> None:
    score = {"kind": "score", "name": name, "value": value}
    await console.link.edit("result", await console.selected_wearer(), "", json.dumps(score))


@command("put-task")
async def put_task(
    console: Console,
    name: Name,
    kind: Literal["timed", "counted"],
    limit_s: Annotated[float, Meta(ge=0, le=LONGEST_S)] = 0.0,
) -> None:
    await console.link.edit("task", "", name, json.dumps({"kind": kind, "limit_s": limit_s}))


@command("remove-task")
async def remove_task(console: Console, name: str, confirmed: bool = False) -> None:
    if not confirmed:
        raise QuestionError(f"take {name} off every wearer's list? Its scores stay")
    await console.link.edit("task", "", name)


@command("note", "wearer")
async def note(console: Console, visit: str, text: Text, was: Text = "") -> dict[str, str]:
    """An empty `visit` is the one under way. `was` is the note as it was when the typing began."""
    wearer = console.wearer()
    async with console.noting:
        overview = await console.link.overview(wearer)
        notes = overview["profile"]["therapy"]["notes"] if overview["profile"] else {}
        stored = notes.get(visit or overview["visit_id"], "")
        if both := stored not in (was, text.strip()):
            text = f"{stored}\n{text.removeprefix(was).strip()}"
        if len(text) > MAX_NOTE_LENGTH:
            raise IntendonError(
                "another screen saved a note meanwhile, and both do not fit; shorten this one"
            )
        await console.link.edit("note", wearer, visit, text)
    return {"warning": "that visit had another note, so both are kept"} if both else {}


@command("mark", "wearer")
async def mark(console: Console, text: str = "") -> dict[str, str]:
    console.link.mark(text := text.strip() or "mark")
    if not (console.view.wearer and console.link.offers("edit_profile")):
        return {"warning": "marked for any recording, but in no history, because no wearer is chosen"}
    await console.link.edit("mark", console.wearer(), "", text)
    return {}


@command("remove-visit", "wearer")
async def remove_visit(console: Console, visit: str, confirmed: bool = False) -> None:
    if not confirmed:
        raise QuestionError("remove this visit, with its counts, its note and its marks?")
    await console.link.edit("remove_visit", console.wearer(), visit)


@command("exclude", "wearer")
async def exclude(console: Console, session: str, excluded: bool) -> None:
    await console.link.edit("exclude" if excluded else "include", console.wearer(), session)


@asynccontextmanager
async def _switching_to(console: Console, name: str) -> AsyncIterator[None]:
    """After the block, the wearer of this name is selected."""
    if console.changing_wearer:
        raise IntendonError("the wearer is being changed; wait a moment")
    console.clear_stage("changing the wearer")
    console.changing_wearer = True
    try:
        yield
        for _ in range(_SELECTION_POLLS):
            if console.view.wearer == name:
                break
            await asyncio.sleep(_POLL_S)
    finally:
        console.changing_wearer = False


async def _unused(console: Console, name: str, confirmed: bool, but: str = "") -> str:
    if not (name := _normalised(name)):
        raise IntendonError("a wearer needs a name or a code")
    names = (await console.link.overview())["wearers"]
    if name in names:
        raise IntendonError(f"a wearer named {name} already exists; pick them, or use another name")
    alike = [other for other in names if other != but and _folded(other) == _folded(name)]
    if alike and not confirmed:
        raise QuestionError(f"there is already a wearer named {alike[0]}. Is {name} a different person?")
    return name


def _normalised(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _folded(name: str) -> str:
    """Without case, accents, spaces and punctuation, so that p-01 is like P01."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold())) or name
