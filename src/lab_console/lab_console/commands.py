"""What a page may ask for, and the ways of refusing. A request is checked before it becomes a ROS message."""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

import msgspec
from msgspec import Meta

from emg_runtime.errors import IntendonError

#: It returns nothing, or what the page shows: a `message` for a few seconds, or a `warning` that stays.
Handler = TypeVar("Handler", bound=Callable[..., Awaitable[dict[str, str] | None]])
Line = Annotated[str, Meta(max_length=200, pattern=r"\A[^\x00-\x1f\x7f-\x9f\ud800-\udfff]*\Z")]

_WHAT_CHANGED = {
    "wearer": "another wearer was chosen",
    "model": "the model was changed",
    "limits": "the limits were changed",
    "scheme": "the control scheme was changed",
    "activity": "the session moved on",
    "recording": "the recording was started or ended",
}


class StaleError(IntendonError):
    """The state that a request names is not the state any more."""


class QuestionError(IntendonError):
    """The request is carried out only if it is sent again with `confirmed`."""


class TechnicalError(IntendonError):
    """Its message may name files, commands or methods. `plain` says what happened in a therapist's words."""

    def __init__(self, plain: str, message: str) -> None:
        super().__init__(message)
        self.plain = plain


class Command(NamedTuple):
    handler: Callable[..., Awaitable[dict[str, str] | None]]
    shape: type[msgspec.Struct]
    acts_on: tuple[str, ...]

    def arguments(self, body: bytes, state: Mapping[str, str]) -> dict[str, Any]:
        """A request's `seen` is the state that the page showed. A program may name none."""
        fields = msgspec.structs.asdict(_checked(msgspec.json.decode, body or b"{}", self.shape))
        seen = fields.pop("seen")
        for part in self.acts_on:
            if part in seen and seen[part] != state[part]:
                raise StaleError(f"{_WHAT_CHANGED[part]} meanwhile, so this press did nothing")
        return fields


#: By the last part of their route.
COMMANDS: dict[str, Command] = {}


def command(name: str, *acts_on: str, fields_of: Any = None) -> Callable[[Handler], Handler]:
    """Offer a function to the page, as long as these parts of the state are as the page saw them.

    It takes the console. Its other parameters, or those of `fields_of`, are the fields of the request's JSON.
    A plain `str` is one short line.
    """

    def offer(handler: Handler) -> Handler:
        fields: list[Any] = [("seen", dict[str, str], {})]
        for each in inspect.signature(fields_of or handler, eval_str=True).parameters.values():
            if each.name != "console":
                default = msgspec.NODEFAULT if each.default is each.empty else each.default
                fields.append((each.name, Line if each.annotation is str else each.annotation, default))
        shape = msgspec.defstruct(name, fields, kw_only=True, forbid_unknown_fields=True)
        COMMANDS[name] = Command(handler, shape, acts_on)
        return handler

    return offer


def require_line(text: str) -> str:
    return str(_checked(msgspec.convert, text, Line))


def _checked(parse: Callable[..., Any], given: object, shape: Any) -> Any:
    try:
        return parse(given, type=shape)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise TechnicalError(
            "that cannot be taken; check what is typed, or reload the page",
            f"the request is not a JSON object of plain text and finite numbers: {str(error)[:200]!r}",
        ) from error
