"""The worker process: check the recordings, train, check the model. `process.Worker` starts it."""

import importlib
import json
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from adaptation_server.outcome import Fault
from adaptation_server.recalibration.goal import NO_METHOD
from adaptation_server.worker.process import CURRENT, NEW, PRIOR, Job, Verdict
from emg_recordings.bags.definitions import our_types
from emg_recordings.recording import Recording
from emg_recordings.recording.joining import require_alike
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError, import_extra
from intent_inference.calibration.advice import is_clear
from intent_inference.calibration.calibrate import TRAINING_SHARE, calibrate, unseen_score
from intent_inference.calibration.checks import Checks
from intent_inference.calibration.faults import CheckError
from intent_inference.calibration.screening import screen
from intent_inference.methods import METHODS
from intent_inference.methods.own.loading import load_classifier
from intent_inference.model import Model

REPORT_PERIOD_S = 0.05
IN_MEMORY_VALUES = 10**7


def _work(job: Job, method: str, report: Callable[[str, float], None], verdict: Verdict) -> None:
    recordings = [_open(bag, job.labelled) for bag in job.bags]
    current, prior = (Model.load(name) if Path(name).exists() else None for name in (CURRENT, PRIOR))
    for recording in recordings:
        require_alike(recording, recordings[0])
    if current and not current.signal.matches(recordings[0].signal) and job.labelled:
        current = None
    elif current:
        current.require_signal(recordings[0].signal, "the recording")
    if job.labelled and (before := unseen_score(current, recordings)):
        verdict.before = asdict(before)
    if method == NO_METHOD:
        return

    def progress(done: float) -> None:
        if done < TRAINING_SHARE:
            report("training", done / TRAINING_SHARE)
        else:
            report("checking", (done - TRAINING_SHARE) / (1 - TRAINING_SHARE))

    choices = {**job.choices, "prior": prior}
    if job.screen:
        # It comes first, because it has an answer also for a wearer of whom no model can be made.
        verdict.screening = asdict(screen(recordings, method, partial(report, "checking"), **choices))
    checks = Checks(current, strict=True, known_dead=job.known_dead, must_beat=job.must_beat)
    choices |= {"earlier": None if job.fresh else current, "labelled": job.labelled}
    try:
        model = calibrate(recordings, method, progress=progress, checks=checks, **choices)
    finally:
        if checks.unnamed:
            checks.unnamed.save(NEW, overwrite=True)
            verdict.needs_one_gesture = True
        verdict.notes, verdict.dead_electrodes = checks.notes, checks.dead_electrodes
        verdict.after = asdict(checks.after) if checks.after else None
    verdict.forecast, verdict.unreliable = model.forecast, list(model.unreliable)
    verdict.clear = is_clear(model)
    model.save(NEW, overwrite=True)


def _open(bag: str, labelled: bool) -> Recording:
    recording = open_recording(bag)
    # The checks and the method read it many times over.
    if (recording.sample_count or 0) * recording.signal.channels <= IN_MEMORY_VALUES:
        recording = recording.cut()
    return recording if labelled else recording.without_labels()


def _end_with_the_server() -> None:
    os.read(0, 1)  # It writes nothing there, so this returns when it has gone.
    os._exit(0)


def main(method: str, line: Connection) -> None:
    # Ctrl-C in a terminal reaches every process; it is for the server to end this one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_server, daemon=True).start()
    last = ("", 0.0)

    def report(phase: str, done: float) -> None:
        nonlocal last
        if phase != last[0] or time.monotonic() - last[1] > REPORT_PERIOD_S:
            last = (phase, time.monotonic())
            line.send_bytes(json.dumps({"phase": phase, "done": float(done)}).encode())

    our_types()
    # What fails here fails again in the job, which can report it.
    with suppress(IntendonError):
        if method in METHODS:
            importlib.import_module(METHODS[method].fit_module)
        elif method != NO_METHOD:
            load_classifier(method)
            import_extra("skl2onnx", "study")
    while True:
        job, verdict = Job(**json.loads(line.recv_bytes())), Verdict()
        try:
            _work(job, method, report, verdict)
        except IntendonError as error:
            fault = error.fault if isinstance(error, CheckError) else Fault.TRAINING_FAILED
            verdict.fault, verdict.message = fault.value, str(error)
        line.send_bytes(json.dumps(asdict(verdict)).encode())


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError):  # The server has gone.
        main(sys.argv[1], Connection(int(sys.argv[2])))
