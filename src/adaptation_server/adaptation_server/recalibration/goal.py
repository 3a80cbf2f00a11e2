"""A Recalibrate goal, checked and with its defaults filled in, before anyone is asked to record for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from adaptation_server.recalibration.emg_buffer import KEEP_S
from emg_recordings.recording import CLOSE, OPEN, RELAX
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_RECORDING_S
from intent_inference.calibration.calibrate import check_choice
from wearer_tasks.protocols import find_protocol
from wearer_tasks.screening import SCREENING

GUIDED, RECENT, CUED, BAGS, ONLINE, RECORD = SOURCES = "guided", "recent", "cued", "bags", "online", "record"
#: Guided, with the hand following the cues.
ASSISTED = "assisted"
#: Guided, and each scheme's outcomes are kept in the wearer's history.
SCREEN = "screen"
NO_METHOD = "none"
UNTIL_SETTLED = "until-settled"

_DEFAULT_METHODS = {ONLINE: "disagreement", RECORD: NO_METHOD}
_DEFAULT_DURATIONS_S = {RECENT: 40.0, CUED: 120.0, ONLINE: 10.0, RECORD: MAX_RECORDING_S}
_MIN_DURATION_S = 1.0


@dataclass(frozen=True)
class Goal:
    """The fields are those of the action, but for the last two, which `completed` takes from the source."""

    wearer: str = ""
    source: str = ""
    method: str = ""
    preset: str = ""
    protocol: str = ""
    gesture: str = ""
    duration_s: float = 0.0
    bags: Sequence[str] = ()
    uploads: Sequence[Any] = ()  # Each an emg_msgs/File.
    no_labels: bool = False
    fresh: bool = False
    seed: int = 0
    assisted: bool = False
    screen: bool = False

    @property
    def labelled(self) -> bool:
        return self.source not in (RECENT, ONLINE) and not self.no_labels

    @property
    def only_records(self) -> bool:
        """Whether its protocol has no cues, as that of a task."""
        return bool(
            self.protocol and not (self.gesture or self.screen or find_protocol(self.protocol).has_cues)
        )

    def completed(self) -> "Goal":
        if self.source == ASSISTED:
            return replace(self, source=GUIDED, assisted=True).completed()
        if self.source == SCREEN:
            goal = replace(self, source=GUIDED, screen=True, protocol=self.protocol or SCREENING)
            cued = [step.label for step in find_protocol(goal.protocol).steps]
            if self.method == NO_METHOD or min(map(cued.count, (OPEN, CLOSE))) < 2:
                raise IntendonError("a screening needs a method, and open and close cued twice or more")
            return goal.completed()
        source = self.source or (BAGS if self.bags or self.uploads else GUIDED)
        if source not in SOURCES:
            raise IntendonError(
                f"unknown source {source!r}; choose from {', '.join((*SOURCES, ASSISTED, SCREEN))}"
            )
        if self.gesture and self.gesture.strip().casefold() in ("", RELAX):
            raise IntendonError(f"a gesture needs a name other than {RELAX}, such as pinch")
        if self.only_records and self.method not in ("", NO_METHOD):
            raise IntendonError(
                "the protocol cues nothing to learn from; leave out the method, or add labels"
            )
        method = self.method or NO_METHOD * self.only_records or _DEFAULT_METHODS.get(source, "auto")
        goal = replace(self, source=source, method=method, preset=self.preset or "default")
        goal._require_fitting_fields()
        if self.protocol:
            find_protocol(self.protocol)  # It refuses one that is unknown or faulty.
        if method != NO_METHOD:
            check_choice(method, goal.preset, labelled=goal.labelled, has_earlier=not goal.fresh)
        if source == GUIDED and method != NO_METHOD and not (self.protocol or self.gesture):
            goal = replace(goal, protocol=UNTIL_SETTLED)
        return replace(goal, duration_s=self.duration_s or _DEFAULT_DURATIONS_S.get(source, 0.0))

    def _require_fitting_fields(self) -> None:
        given = {
            "a protocol": (self.protocol, [GUIDED]),
            "a gesture": (self.gesture, [GUIDED]),
            "a recording": (self.bags or self.uploads, [BAGS]),
            "a duration": (self.duration_s, list(_DEFAULT_DURATIONS_S)),
            "ignoring labels": (self.no_labels, [BAGS, RECENT, ONLINE]),
        }
        for what, (value, sources) in given.items():
            if value and self.source not in sources:
                raise IntendonError(f"{what} goes with the source {' or '.join(sources)}, not {self.source}")
        longest_s = MAX_RECORDING_S if self.source == RECORD else KEEP_S
        if self.duration_s and not _MIN_DURATION_S <= self.duration_s <= longest_s:
            raise IntendonError(
                f"the duration must be from {_MIN_DURATION_S:g} to {longest_s:g} s, got {self.duration_s:g}"
            )
        if self.source == BAGS and not (self.bags or self.uploads):
            raise IntendonError("the goal names no recording; give bags or uploads")
        if self.source == RECORD and self.method != NO_METHOD:
            raise IntendonError("the source record trains nothing; leave out the method")
        if self.source == ONLINE and self.method == NO_METHOD:
            raise IntendonError(
                "the source online needs a method; to keep a recording, use the source record"
            )
        if self.fresh and self.source == ONLINE:
            raise IntendonError("the source online can only adapt a model; to start afresh, use another")
