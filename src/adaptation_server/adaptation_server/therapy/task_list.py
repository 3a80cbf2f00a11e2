"""tasks.json in the home: the tasks that every wearer on this computer is offered."""

from pathlib import Path
from typing import Annotated

import msgspec

from adaptation_server.profiles.storage import MALFORMED, JsonFile, Stored, storing
from emg_runtime.errors import IntendonError
from wearer_tasks.tasks import FIRST_TASKS, MAX_TASKS, Task


class TaskList(Stored):
    tasks: Annotated[list[Task], msgspec.Meta(max_length=MAX_TASKS)]


TASKS = JsonFile("tasks.json", 1, TaskList, lambda: TaskList(list(FIRST_TASKS)), "restore it, or remove it")


def put_task(home: Path, name: str, text: str) -> None:
    """Replace the task of this name, or add it, from JSON. With no text it is removed."""
    tasks = {task.name: vars(task) for task in TASKS.read(home).tasks}
    try:
        tasks[name] = msgspec.json.decode(text, type=dict) | {"name": name} if text else {}
        changed = msgspec.convert({"tasks": list(filter(None, tasks.values()))}, TaskList)
    except MALFORMED as error:
        raise IntendonError(f"that is no task: {error}; see EditProfile.srv") from error
    with storing(home):
        TASKS.write(home, changed)
