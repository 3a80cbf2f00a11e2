"""The one error that users see."""

import importlib
from types import ModuleType


class IntendonError(Exception):
    """A fault that the user can mend. The message is one line: the cause, then the fix."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise IntendonError(
            f"this needs {module}, from the '{extra}' extra: "
            f"run pip install '.[{extra}]' in the Intendon checkout"
        ) from error
