"""Every emulated device on one wearer, with the loop closed through the tendon."""

import math
import random
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import MYO
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from orthosis_sim.emulators.firmata import FirmataBoard
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import GRAVITY_M_S2, ImuReading, MyoBand
from orthosis_sim.emulators.rvc import RvcImu
from orthosis_sim.hand import ANGLE_NOISE_RAD, THUMB_NOISE_COUNTS, Hand
from orthosis_sim.pty_line import Emulator, PtyLine
from orthosis_sim.wearer import STEP_S, Forearm, Wearer, approach

_RAISED_PITCH_RAD = -0.5


class Devices:
    """Serve `lines` with `tick`, as in `serving(*devices.lines.values(), on_tick=devices.tick)`."""

    def __init__(self, folder: Path, wearer: Wearer) -> None:
        self.forearm = Forearm(wearer)
        self.hand = Hand(self.forearm)
        self.servo = DynamixelEmulator(self.hand.load_n)
        self.band = MyoBand(self._emg, self._forearm_imu)
        self._dongle = MyoDongle(self.band)
        self._noise = random.Random(wearer.seed)
        self._unsent: NDArray[np.float32] = np.empty((0, MYO.channels), np.float32)
        self._now_s = self._step_due_s = -math.inf
        self._pitch_rad = self._pitch_rad_s = 0.0
        emulators: dict[str, Emulator] = {
            "myo": self._dongle,
            "imu_hand": RvcImu(lambda: self._angles(0.0)),
            "imu_finger": RvcImu(lambda: self._angles(self.hand.finger_rad)),
            "fsr": FirmataBoard(lambda _pin: self._noise.gauss(self.hand.thumb_counts, THUMB_NOISE_COUNTS)),
            "servo": self.servo,
        }
        self.lines = {name: PtyLine(folder / name, emulator) for name, emulator in emulators.items()}

    def tick(self, now_s: float) -> None:
        step_s, self._now_s = min(now_s - self._now_s, 1.0), now_s
        if step_s <= 0:
            return
        self.hand.step(step_s, self.servo.position_m)
        pitch_rad = approach(self._pitch_rad, _RAISED_PITCH_RAD * self.forearm.arm_raised, 0.4, step_s)
        self._pitch_rad, self._pitch_rad_s = pitch_rad, (pitch_rad - self._pitch_rad) / step_s
        # While the band streams, its clock paces the wearer, who must also live on while it does not.
        if now_s >= self._step_due_s:
            self.forearm.step(self.hand.stretch)
            self._step_due_s = max(self._step_due_s, now_s - STEP_S) + STEP_S

    def wear(self, band: MyoBand | None) -> None:
        """Swap the band for this one, or for the wearer's own. The driver must reconnect."""
        self.band = band or MyoBand(self._emg, self._forearm_imu)
        with self.lines["myo"].lock:
            self._dongle.drop_links()
            self._dongle.bands = [self.band]

    def _emg(self, count: int) -> NDArray[np.float32]:
        while len(self._unsent) < count:
            self._unsent = np.concatenate((self._unsent, self.forearm.step(self.hand.stretch)))
        self._step_due_s = self._now_s + 5 * STEP_S
        samples, self._unsent = self._unsent[:count], self._unsent[count:]
        return samples

    def _angles(self, flexion_rad: float) -> tuple[float, float, float]:
        return 0.0, self._noise.gauss(self._pitch_rad + flexion_rad, ANGLE_NOISE_RAD), 0.0

    def _forearm_imu(self) -> ImuReading:
        pitch = self._pitch_rad
        return ImuReading(
            (math.cos(pitch / 2), 0.0, math.sin(pitch / 2), 0.0),
            (-GRAVITY_M_S2 * math.sin(pitch), 0.0, GRAVITY_M_S2 * math.cos(pitch)),
            (0.0, self._pitch_rad_s, 0.0),
        )
