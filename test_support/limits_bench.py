"""The real profiles and session, joined as the nodes join them, with faults and no ROS."""

import errno
import os
import secrets
from contextlib import ExitStack
from unittest.mock import patch

from adaptation_server.outcome import Fault, GoalError
from adaptation_server.profiles import storage
from adaptation_server.profiles.profile import Profile
from adaptation_server.recalibration.emg_buffer import EmgBuffer
from adaptation_server.recalibration.lab_methods import LabMethods
from adaptation_server.recalibration.stream_buffer import StreamBuffer
from adaptation_server.records import Records
from adaptation_server.therapy.usage import UsageCounter
from adaptation_server.wearers import Wearers
from adaptation_server.wearers.selection import Selection
from emg_recordings.bags.provenance import Provenance
from emg_runtime.errors import IntendonError
from orthosis_controller.session import file as file_module
from orthosis_controller.session.file import SessionFile
from orthosis_controller.session.owner import SessionOwner
from orthosis_controller.session.state import PROFILE_LIMITS, Session

RIG_LIMITS = {"travel_m": 0.05, "max_speed_m_s": 0.03, "max_force_n": 40.0}


class FakeRig:
    """An intent node that takes any model."""

    restarts = 0
    emg_source = ""

    def __init__(self, model, stop):
        self.first = self.live = model
        self.stop, self.buffer = stop, EmgBuffer()
        self.streams = StreamBuffer(self.buffer, Provenance())
        self.usage = UsageCounter()

    def forget(self, model_ids):
        self.live = self.first if self.live.id in model_ids else self.live

    def load(self, model, _poll=None):
        self.live = model

    def connected(self):
        return True

    def connect(self, _poll=None):
        pass

    def simulated(self):
        return False

    def mark(self, _time_ns, _text):
        pass

    def announce(self, **_fields):
        pass


class Controller:
    """The controller's side of set_session."""

    def __init__(self, path, ceilings, real, on_change):
        self._file, self._rest, self._on_change = SessionFile(path), (ceilings, real), on_change
        self.away = False
        self.history = []

    session = property(lambda self: self.owner.session)
    limits_set = property(lambda self: self.owner.limits_set)

    def start(self):
        ceilings, real = self._rest
        self.owner, self.run = (
            SessionOwner(self._file.load(Session()), ceilings, real=real),
            secrets.token_hex(),
        )
        self.away = False
        self.changed("")

    def changed(self, stop_reason):
        self._file.save(self.session)
        self.history.append(self.session)
        self._on_change(stop_reason)

    def connect(self):
        pass

    def in_reach(self):
        return not self.away

    def request(self, action, wearer, **fields):
        if self.away:
            raise GoalError(Fault.LOAD_FAILED, "the controller does not answer")
        self.changed(self.owner.request(action, wearer, fields))


class LimitsBench(ExitStack):
    """`on_change(stop_reason)` is called when the controller would be; `limits` is then what it applies.

    `allowed` is what a person set for the selected wearer, kept apart from the code under test.
    """

    def __init__(self, folder, model=None, on_change=lambda _reason: None, ceilings=RIG_LIMITS, real=False):
        super().__init__()
        self.home, self._folder, self._ceilings = folder / "home", folder, dict(ceilings)
        self.rig = FakeRig(model, lambda: on_change("stop was called"))
        self.session_file = folder / "session.json"
        self.controller = Controller(self.session_file, self._ceilings, real, on_change)
        self.disk_full = False
        self.server = None
        self.name, self._set, self._away = "", {"": {}}, {}
        self.enter_context(patch.object(storage, "write_atomically", self._write))
        self.enter_context(patch.object(file_module.os, "fsync", lambda _file: None))
        self.start_controller()
        self.start_server()

    owner = property(lambda self: self.controller.owner)
    limits = property(lambda self: self.owner.limits)

    def accepts(self, model):
        return not self.owner.bar(model.id)

    @property
    def allowed(self):
        """None if the hand must not move at all."""
        chosen = self._set[self.name]
        if self.name and not set(PROFILE_LIMITS) <= set(chosen):
            return None
        return {name: min(chosen.get(name, most), most) for name, most in self._ceilings.items()}

    def start_controller(self):
        self.controller.start()
        self.owner.emg_source = self.rig.emg_source
        self.catch_up()

    def start_server(self):
        self.server = Wearers(self.rig, Selection(self.home, self.controller))
        self.server.start()

    def records(self):
        return Records(self.server, LabMethods("", {}, ""), bool, False)

    def kill_server(self):
        self.server = None

    def catch_up(self):
        """As the server does on news of the session, and every few seconds."""
        if self.server:
            self.server.catch_up()

    def wear(self, emg_source):
        self.rig.emg_source = self.owner.emg_source = emg_source

    def move_profile(self, name):
        """Away, or back."""
        if folder := self._away.pop(name, None):
            (self._folder / folder.name).rename(folder)
        else:
            folder = self._away[name] = Profile(self.home, name).folder
            folder.rename(self._folder / folder.name)

    def set_wearer(self, name="", **fields):
        """The answer's message, or None if there was none or it was a refusal."""
        if not self.server:
            return None
        try:
            message = self.server.change(name, **fields)
        except IntendonError:
            message = None
        if (selected := self.server.selected) and selected.name:
            self.name = selected.name
            self._set.setdefault(self.name, {})
        if message is not None:
            self._set[self.name].update({key: fields[key] for key in PROFILE_LIMITS if key in fields})
        return message

    def set_parameter(self, name, value):
        self.owner.set_limits({name: value})
        self._set[self.name][name] = value
        self.controller.changed("")
        self.catch_up()

    def recalibrate(self, model):
        """Whether the model went live."""
        try:
            self.server.model.go_live(self.server.select(""), model, "guided", emg_source=self.rig.emg_source)
        except IntendonError:
            return False
        return True

    def _write(self, path, data, **_options):
        if self.disk_full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
