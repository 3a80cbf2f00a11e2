"""Which input may ask for a motion just now, and what it asks. The controller and the bridge share this."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

from orthosis_controller.safety.freshness import NO_CONTACT, Decision, Freshness
from orthosis_controller.schemes.continuity import Intent
from orthosis_controller.schemes.scheme import CLOSE, OPEN, STRETCH_IN, STRETCH_OUT, Targets, create_scheme
from orthosis_controller.schemes.settings import DEFAULT, MANUAL, SchemeSettings

#: The topics of emg_msgs/Button: the manual scheme's buttons, and the cues of an assisted calibration.
BUTTON, ASSIST = "button", "assist"


@dataclass(frozen=True, kw_only=True)
class SchemeParameters:
    """A scheme as a rig names it. An empty text or a 0 is the default."""

    scheme: Annotated[str, "two-gesture (if empty), hold, toggle, movement or manual."] = ""
    scheme_gesture: Annotated[str, "The gesture that hold and toggle follow. Empty is close."] = ""
    scheme_relax_s: Annotated[float, "hold: how long to relax to go back. 0 is 1 s."] = 0.0
    scheme_dwell_s: Annotated[float, "toggle: how long an effort must last. 0 is 0.3 s."] = 0.0
    scheme_refractory_s: Annotated[float, "toggle: the least time between changes. 0 is 1 s."] = 0.0
    scheme_finger_rate_rad_s: Annotated[float, "movement: the extension that opens. 0 is 0.3."] = 0.0
    scheme_pressure_rate_counts_s: Annotated[float, "movement: the press that opens. 0 is 200."] = 0.0

    @property
    def scheme_settings(self) -> SchemeSettings:
        chosen = {name: getattr(self, f"scheme_{name}") for name in vars(DEFAULT) if name != "name"}
        return SchemeSettings(self.scheme, **chosen).over(DEFAULT)

    def __post_init__(self) -> None:
        _ = self.scheme_settings  # Refuses bad values.


class Order(NamedTuple):
    """What a fresh input asks for."""

    source: str  # intents, buttons or cues
    reason: str
    target: str | None = None  # None halts,
    keep: bool = False  # unless the last command is to go on.
    effort: float = 1.0  # The share of full speed.
    stretch: bool = False  # Slowly, and to the travel limit whatever the wearer's help.


class Inputs:
    """Cues outrank the scheme while they are fresh. Under the manual scheme, buttons replace intents.

    Each method that takes an input returns None if that input does not count.
    """

    def __init__(
        self, settings: SchemeSettings, targets: Targets, stale_s: float, proportional: bool
    ) -> None:
        self._targets = targets
        self._proportional = proportional
        self._intents = Freshness(stale_s, proportional)
        self._buttons = Freshness(stale_s, proportional=False, noun="button")
        self._cues = Freshness(stale_s, proportional=False, noun="cue")
        self._assisting = False
        self._off_arm = False
        self.scheme = create_scheme(settings, targets, proportional=proportional)

    @property
    def reason(self) -> str:
        """Why no input is fresh."""
        return self._source().reason

    def set_scheme(self, settings: SchemeSettings, now_ns: int) -> None:
        last_target = self.scheme.last_target
        self.scheme = create_scheme(settings, self._targets, proportional=self._proportional)
        self.scheme.last_target = last_target
        self.restart(now_ns)

    def restart(self, now_ns: int) -> None:
        """Forget every input, and accept none that was sent before now."""
        for freshness in (self._intents, self._buttons, self._cues):
            freshness.restart(now_ns)
        self._assisting = False
        self.scheme.interrupt()

    def check(self, now_ns: int) -> bool:
        """Whether a motion may go on. Ask before each input, and halt if not."""
        if self._assisting and not self._cues.is_fresh(now_ns):
            # What a cue began must not run on because intents happen to be fresh.
            self._assisting = False
            self._source().restart(now_ns)
            self.scheme.interrupt()
        return self._source().is_fresh(now_ns)

    def note(self, decision: Decision) -> None:
        """Take every decision, also while unarmed: cues must not move a hand whose band is off."""
        self._off_arm = decision.off_arm
        if decision.off_arm:
            self._cues.lapse(NO_CONTACT)

    def decide(self, decision: Decision, now_ns: int) -> Order | None:
        if self._source() is not self._intents:
            return None
        if not self._intents.is_fresh(now_ns):
            self.scheme.interrupt()
        if not self._intents.admit(decision, now_ns):
            return None
        intent = Intent(
            decision.time_ns, decision.label, decision.likeliest, decision.model_id, *decision.side[1:3]
        )
        if (request := self.scheme.decide(intent)) is None:
            return Order("intents", "following intents", keep=True)
        effort = self._intents.effort(decision) if request.graded else 1.0
        return Order("intents", request.reason, request.target if effort else None, effort=effort)

    def press(self, topic: str, action: str, sent_ns: int, now_ns: int) -> Order | None:
        """Like an intent, a button or a cue must be repeated. Cues work under every scheme."""
        is_cue = topic == ASSIST
        source = self._cues if is_cue else self._buttons
        pressed = Decision(sent_ns, 0, action, off_arm=is_cue and self._off_arm)
        if not ((is_cue or self._source() is source) and source.admit(pressed, now_ns)):
            return None
        self._assisting |= is_cue
        target = {OPEN: OPEN, CLOSE: CLOSE, STRETCH_IN: OPEN, STRETCH_OUT: CLOSE}.get(action)
        if not target:
            return Order(f"{source.noun}s", f"no {source.noun} asks for a motion")
        self.scheme.last_target = target
        return Order(f"{source.noun}s", f"{source.noun} {action}", target, stretch=action != target)

    def _source(self) -> Freshness:
        if self._assisting:
            return self._cues
        return self._buttons if self.scheme.settings.name == MANUAL else self._intents
