"""What a rig adds to the built-in methods: a lab's own classifiers, and its prior.

Code is named here, by the rig. A goal can only choose among these names.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from adaptation_server.recalibration.goal import NO_METHOD, RECORD, Goal
from emg_runtime.errors import IntendonError
from intent_inference.calibration.calibrate import check_choice
from intent_inference.methods import METHODS
from intent_inference.methods.own.loading import installed_methods, name_of, names_code, source_file
from intent_inference.model import Model

_RESERVED = (*METHODS, NO_METHOD)


class LabMethods:
    def __init__(self, method: str, methods: Mapping[str, Any], prior: str) -> None:
        named = {**methods, **({name_of(method): method} if names_code(method) else {})}
        #: A name, and its FILE.py:CLASS or MODULE:CLASS.
        self.own = {name: _checked(name, code) for name, code in named.items()}
        self._default = name_of(method)
        self.prior = Model.load(Path(prior).expanduser()) if prior else None
        if self.prior and not self.prior.is_prior:
            raise IntendonError(
                f"{prior} is a wearer's model, and no prior; make one with intendon meta-train"
            )
        if self._default:
            code = self.own.get(self._default, self._default)
            check_choice(code, "default", labelled=True, has_earlier=True)

    def hear_model(self, model: Model) -> None:
        """If the rig names no prior, one that was its model stays the prior after a wearer's replaced it."""
        self.prior = self.prior or (model if model.is_prior else None)

    @property
    def names(self) -> list[str]:
        """Of the classifiers that a goal may choose beside the built-in methods."""
        return [name for name in {**self.own, **installed_methods()} if name not in _RESERVED]

    @property
    def default(self) -> str:
        """For a goal with cues that names no method: the rig's method, or else that of its prior."""
        if self._default or not self.prior:
            return self._default
        by_class = {name_of(code): name for name, code in self.own.items()}
        # A model file chooses among the rig's methods, and never an entry point.
        method = by_class.get(self.prior.method, self.prior.method)
        return method if method in (*METHODS, *self.own) else ""

    def applied_to(self, goal: Goal) -> Goal:
        """The goal, completed, with the code of its method in place of the name that the rig gave it."""
        require_no_code(goal.method)
        if not goal.method and goal.labelled and goal.source != RECORD and not goal.only_records:
            goal = replace(goal, method=self.default)
        if goal.method not in ("", *_RESERVED, *self.names):
            raise IntendonError(
                f"unknown method {goal.method[:60]!r}; choose from {', '.join((*METHODS, *self.names))}"
            )
        return replace(goal, method=self.own.get(goal.method, goal.method)).completed()


def require_no_code(method: str) -> None:
    if names_code(method):
        raise IntendonError(
            "a goal cannot name code; list the classifier under the adaptation node's methods in the rig, "
            "and give its name"
        )


def _checked(name: str, code: Any) -> str:
    if name in _RESERVED or names_code(name):
        raise IntendonError(f"a method of your own cannot be called {name}; choose another name")
    if not isinstance(code, str) or not names_code(code):
        raise IntendonError(f"methods.{name} must be FILE.py:CLASS or MODULE:CLASS, got {code!r}")
    file = source_file(code)
    if file and not file.is_file():
        raise IntendonError(f"the method {name} has no file {file}; begin its path with {{rig_dir}}")
    # The worker runs in another folder.
    return f"{file}:{name_of(code)}" if file else code
