"""The checks of one calibration: how strict they are, and what they found."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from intent_inference.calibration.accuracy import Score
from intent_inference.calibration.faults import CheckError
from intent_inference.model import Model


@dataclass
class Checks:
    current: Model | None = None  # The model to beat. By default it is the earlier one.
    must_beat: bool = True  # With cues. False if the wearer cannot use the current model anyway.
    #: A failed check raises CheckError. Otherwise it becomes one of the model's doubts.
    strict: bool = False
    known_dead: Sequence[int] = ()  # Electrodes that the model may do without.
    #: Without refits there is no forecast and no gesture is masked, as a paper's own method is run.
    refit: bool = True

    dead_electrodes: list[int] = field(default_factory=list, init=False)
    after: Score | None = field(default=None, init=False)  # On cues that were hidden from the method.
    unnamed: Model | None = field(default=None, init=False)  # Refused only for lack of one cued gesture.
    notes: list[str] = field(default_factory=list, init=False)
    failures: list[str] = field(default_factory=list, init=False)

    @contextmanager
    def checking(self) -> Iterator[None]:
        try:
            yield
        except CheckError as error:
            if self.strict:
                raise
            self.failures.append(str(error))
