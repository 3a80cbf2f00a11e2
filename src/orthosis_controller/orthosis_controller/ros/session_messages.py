"""Between the session and its messages."""

from dataclasses import fields
from typing import Any

import msgspec
from emg_msgs import msg

from orthosis_controller.schemes.settings import RANGES, Help, SchemeSettings
from orthosis_controller.session.state import LIMITS, Session

FIELDS = tuple(field.name for field in fields(Session))


def fields_of(message: Any) -> dict[str, Any]:
    return {name: getattr(message, name) for name in message.get_fields_and_field_types()}


def scheme_message(scheme: SchemeSettings) -> Any:
    numbers = {name: float(getattr(scheme, name)) for name in RANGES}
    return msg.ControlScheme(name=scheme.name, gesture=scheme.gesture, **numbers)


def help_message(help_: Help) -> Any:
    return msg.Help(
        open_share=float(help_.open_share), wait_s=float(help_.wait_s), finger_first=bool(help_.finger_first)
    )


def session_of(message: Any) -> Session:
    return msgspec.convert(message, Session, from_attributes=True)


def session_message(session: Session) -> Any:
    limits = {name: float(getattr(session, name)) for name in LIMITS}
    nested = {"scheme": scheme_message(session.scheme), "model_ids": list(session.model_ids)}
    return msg.Session(**vars(session) | limits | nested | {"help": help_message(session.help)})
