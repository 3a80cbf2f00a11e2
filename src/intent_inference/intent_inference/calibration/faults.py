"""Why a check of the signal or the model fails. The values are those of the Recalibrate action's result."""

from enum import Enum

from emg_runtime.errors import IntendonError


class CheckFault(str, Enum):
    DEAD_ELECTRODE = "dead_electrode"
    CUES_NOT_FOLLOWED = "cues_not_followed"
    NOT_SEPARABLE = "not_separable"
    WORSE_THAN_CURRENT = "worse_than_current"
    UNSURE = "unsure"


class CheckError(IntendonError):
    def __init__(self, fault: CheckFault, message: str) -> None:
        super().__init__(message)
        self.fault = fault
