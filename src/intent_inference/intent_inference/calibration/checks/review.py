"""After a method has made a model: judge it on what it did not learn from, and give it its forecast."""

from collections.abc import Sequence
from dataclasses import replace

from emg_recordings.recording import CLOSE, RELAX, SIDE_INPUTS, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.accuracy import Score, count_decisions
from intent_inference.calibration.advice import REPETITIONS
from intent_inference.calibration.checks import Checks
from intent_inference.calibration.checks.of_model import (
    UnlabelledCheck,
    check_accuracy,
    confused_pairs,
    weak_gestures,
)
from intent_inference.calibration.checks.of_signal import CueFindings, looks_alike
from intent_inference.calibration.checks.of_tries import (
    ENOUGH_TRIES,
    did_better,
    harmful_gestures,
    proven_gestures,
    told_apart,
    tries_settings,
    without_tries,
)
from intent_inference.calibration.faults import CheckError, CheckFault
from intent_inference.calibration.fitting import fit_model, has_learned_from
from intent_inference.calibration.held_out import (
    HeldOut,
    count_repetitions,
    cross_validate,
    find_holds,
    folds_of,
    like_later_use,
    relabelled,
    without_input,
)
from intent_inference.calibration.request import Request
from intent_inference.methods import method_named
from intent_inference.methods.auto.decoding.hand_sensors import SENSORS
from intent_inference.model import Model
from intent_inference.model.steadiness import steadiness_of, with_steadiness

# Fewer repetitions understate how much efforts vary, so the forecast counts their errors twice.
# That factor was chosen on simulated wearers.
FULL_REPETITIONS = 3
# With no labels, this share of the last recording is held out, if that leaves enough to learn from.
UNLABELLED_HELD_OUT = 0.25
MIN_UNLABELLED_S = 8.0


class Review:
    def __init__(self, request: Request, method: str, checks: Checks) -> None:
        self._request, self._method, self._checks = request, method, checks
        self._own_forecast = method_named(method).own_forecast

    def labelled(self, model: Model, cues: CueFindings) -> Model:
        request, checks = self._request, self._checks
        holds = find_holds(request.recordings)
        repetitions = count_repetitions(holds)
        model = replace(model, allowed=(), settings={**without_tries(model), REPETITIONS: repetitions})
        if not self._own_forecast:
            model = replace(model, forecast=None, unreliable=())
        if not checks.refit:
            return model
        held_out = self._held_out(model, request)
        if self._own_forecast:
            model, held_out = self._with_helpful_sensors(model, held_out)
        if not (unmasked := Score.of(held_out.counts)):
            self._fail(CheckFault.UNSURE, "the cues are too few or too short to check the model; record more")
            return model

        # With one repetition the held-out part is from the same effort, which flatters. So the signal counts.
        idle, alike = (cues.idle, cues.alike) if repetitions < 2 else ([], [])
        alike = [pair for pair in {*alike, *confused_pairs(unmasked)} if not set(pair) & set(cues.idle)]
        if not self._own_forecast:
            weak = weak_gestures(unmasked)
            if weak and repetitions < 2:
                # Half of one effort, or of the rest around it, can be unlike the other half. That lowers the
                # forecast, but masks a gesture only if the whole model fails on it too.
                whole = Score.of(count_decisions(model, request.recordings))
                weak = [name for name in weak if whole and name in weak_gestures(whole)]
            flagged = {*weak, *idle, *(name for pair in alike for name in pair)}
            flagged |= self._flagged_before(unmasked)
        else:
            alike += (same := [pair for pair in cues.same if self._are_one(model, pair, unmasked)])
            flagged = set(model.unreliable) - proven_gestures(held_out.counts.tallies)
            flagged |= {name for pair in same for name in pair}
            flagged |= harmful_gestures(held_out.counts.tallies)
        model = replace(model, unreliable=tuple(name for name in model.gestures if name in flagged))
        if alike and len(model.gestures) == len(model.masked) == 2 and not self._current_uses_both(model):
            model, held_out = self._merged(model, alike[0]) or (model, held_out)

        after = checks.after = Score.of(held_out.counts, model.masked)
        assert after
        settings = {**model.settings, **tries_settings(model, held_out, after)}
        model = replace(model, settings=settings, forecast=self._forecast(model, after))
        useless = set(model.gestures) <= set(model.masked) and not cues.all_idle
        if useless:
            model = replace(model, forecast=min(model.forecast or 1.0, round(after.accuracy, 3)))
        if useless and cues.alike:
            self._fail(CheckFault.NOT_SEPARABLE, looks_alike(cues.alike[0]))
        self._compare(after, held_out)
        if useless and not cues.alike:
            self._fail(CheckFault.NOT_SEPARABLE, _NOTHING_RELIABLE)
        return model

    def unlabelled(self, model: Model) -> Model:
        request, current = self._request, self._checks.current
        model = replace(model, settings=without_tries(model))
        if earlier := request.earlier:
            # Without cues nothing shows that an unreliable gesture has got better.
            flagged = dict.fromkeys((*earlier.unreliable, *model.unreliable))
            model = replace(model, unreliable=tuple(flagged), allowed=earlier.allowed)
        if not (self._own_forecast or model.doubts):
            model = replace(model, forecast=None)
        if current and not model.doubts:
            check = UnlabelledCheck(request.recordings, current)
            with self._checks.checking():
                check.check(model)
                if self._checks.refit and (refit := self._refit_without_the_end(model)):
                    check.check(*refit)
        return model

    def _held_out(self, model: Model, request: Request) -> HeldOut:
        recordings, earlier = self._request.recordings, request.earlier
        if earlier and has_learned_from(earlier, recordings):
            earlier = None
        folds = folds_of(request.recordings, holds := like_later_use(find_holds(request.recordings)))
        needs_all = 1 < count_repetitions(holds) < ENOUGH_TRIES * len(folds) and request.preset == "default"
        if method_named(self._method).slow and not needs_all:
            # The last fold comes after what is learned from, as later use does.
            folds = folds[-1:]

        def fit(hidden: Sequence[Recording], position: int) -> Model:
            def progress(done: float) -> None:
                request.progress((position + done) / len(folds))

            refit = replace(request, recordings=hidden, earlier=earlier, progress=progress, for_check=True)
            return with_steadiness(fit_model(refit, self._method), steadiness_of(model))

        return cross_validate(fit, request.recordings, folds)

    def _with_helpful_sensors(self, model: Model, held_out: HeldOut) -> tuple[Model, HeldOut]:
        """Learn again without each sensor, and keep the sensor only if the hidden cues then go worse."""
        for name in (name for name in SIDE_INPUTS[:0:-1] if name in model.inputs):
            recordings = [without_input(recording, name) for recording in self._request.recordings]
            request = replace(
                self._request, recordings=recordings, progress=lambda _done: self._request.progress(1.0)
            )
            plain = with_steadiness(fit_model(request, self._method), steadiness_of(model))
            if name not in plain.inputs:
                without = self._held_out(plain, request)
                if model.settings[REPETITIONS] < 2 or not did_better(model, held_out, plain, without):
                    settings = {key: value for key, value in model.settings.items() if key != SENSORS} | dict(
                        plain.settings
                    )
                    model = replace(
                        model, inputs=plain.inputs, unreliable=plain.unreliable, settings=settings
                    )
                    held_out, self._request = without, replace(self._request, recordings=recordings)
        return model, held_out

    def _merged(self, model: Model, pair: tuple[str, str]) -> tuple[Model, HeldOut] | None:
        """The two gestures are one effort. Learn it under one name, and as close if that is one of them."""
        kept = CLOSE if CLOSE in pair else pair[0]
        (dropped,) = set(pair) - {kept}
        recordings = [relabelled(recording, {dropped: kept}) for recording in self._request.recordings]
        request = replace(self._request, recordings=recordings, earlier=None)
        merged = with_steadiness(fit_model(request, self._method), steadiness_of(model))
        held_out = self._held_out(merged, request)
        score = Score.of(held_out.counts)
        if not score or weak_gestures(score):
            return None
        self._checks.notes.append(
            f"'{pair[0]}' and '{pair[1]}' look alike in the EMG, so either effort counts as '{kept}'"
        )
        merged = replace(
            merged,
            unreliable=(dropped,),
            settings={**merged.settings, REPETITIONS: model.settings[REPETITIONS]},
            parent=model.parent,
            fingerprints=model.fingerprints,
        )
        self._request = request
        return merged, held_out

    def _flagged_before(self, held_out: Score) -> set[str]:
        """The unreliable gestures of the earlier model that were not cued today."""
        earlier = self._request.earlier
        return {name for name in earlier.unreliable if not held_out.was_cued(name)} if earlier else set()

    def _forecast(self, model: Model, held_out: Score) -> float:
        earlier, forecast = self._request.earlier, held_out.accuracy
        repetitions: int = model.settings[REPETITIONS]
        if self._own_forecast and model.forecast is not None:
            trust = max(repetitions - 1, 0) / (repetitions + 1)
            return round(model.forecast + trust * (forecast - model.forecast), 3)
        if repetitions < FULL_REPETITIONS:
            # The errors of a masked gesture are certain, and do not grow.
            errors = 1 - forecast - sum(map(held_out.time_share, model.masked))
            forecast = max(forecast - errors, min(forecast, held_out.time_share(RELAX)))
        if earlier and earlier.forecast is not None and not all(map(held_out.was_cued, model.classes)):
            forecast = min(forecast, earlier.forecast)
        return round(forecast, 3)

    def _are_one(self, model: Model, pair: tuple[str, str], held_out: Score) -> bool:
        """Of two gestures with much the same levels: no tries show that they differ in another way."""
        current, recordings = self._checks.current, self._request.recordings
        if len(model.gestures) != 2 or told_apart(held_out, pair, fewest=2):
            return False
        if not current or has_learned_from(current, recordings):
            return True
        return not told_apart(Score.of(count_decisions(current, recordings)), pair, fewest=1)

    def _current_uses_both(self, model: Model) -> bool:
        """Then the wearer can make two gestures, and something went wrong today."""
        current = self._checks.current
        return current is not None and set(model.gestures) <= set(current.gestures) - set(current.masked)

    def _compare(self, after: Score, held_out: HeldOut) -> None:
        current, recordings = self._checks.current, self._request.recordings
        if not (current and self._checks.must_beat) or has_learned_from(current, recordings):
            return
        if before := Score.of(count_decisions(current, recordings, held_out.spans)):
            with self._checks.checking():
                self._checks.notes += check_accuracy(after, before)

    def _refit_without_the_end(self, model: Model) -> tuple[Model, float] | None:
        """A model from all but the last seconds, and how many those are. None if the method needs them."""
        *others, last = self._request.recordings
        count, rate_hz = sum(map(len, last.blocks())), last.signal.rate_hz
        kept = round(count * (1 - UNLABELLED_HELD_OUT))
        if count < MIN_UNLABELLED_S * rate_hz:
            return None
        shorter = [*others, last.cut(0, kept)]
        request = replace(self._request, recordings=shorter, for_check=True)
        try:
            refit = fit_model(request, self._method)
        except IntendonError:
            return None
        refit = replace(refit, unreliable=model.unreliable, allowed=model.allowed)
        return (
            None if refit.doubts else (with_steadiness(refit, steadiness_of(model)), (count - kept) / rate_hz)
        )

    def _fail(self, fault: CheckFault, message: str) -> None:
        with self._checks.checking():
            raise CheckError(fault, message)


_NOTHING_RELIABLE = (
    "no gesture was recognised reliably in the check; let the wearer rest, move the band to the thickest "
    "part of the forearm, and try again, starting afresh"
)
