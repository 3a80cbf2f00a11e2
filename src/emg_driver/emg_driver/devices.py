"""The sensors that a rig can name."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from emg_driver.analog_emg import AnalogEmgSettings, AnalogEmgSource
from emg_driver.brainflow_board import BrainFlowSettings, BrainFlowSource
from emg_driver.firmata import FsrSettings, FsrSource
from emg_driver.lsl import LslSettings, LslSource
from emg_driver.mindrove_band import MindRoveSettings, MindRoveSource
from emg_driver.myo.band import BLUETOOTH, MyoSettings
from emg_driver.myo.bluetooth import BluetoothSource
from emg_driver.myo.dongle import DongleSource
from emg_driver.readings import Source
from emg_driver.rvc import ImuSettings, ImuSource


class Device(NamedTuple):
    settings: type
    source: Callable[[Any], Source]  # From the settings. It touches no device until it is read.
    topics: tuple[str, ...]


def myo_source(settings: MyoSettings) -> Source:
    return BluetoothSource(settings) if settings.port == BLUETOOTH else DongleSource(settings)


DEVICES = {
    "myo": Device(MyoSettings, myo_source, ("emg", "imu/forearm")),
    "lsl": Device(LslSettings, LslSource, ("emg",)),
    "brainflow": Device(BrainFlowSettings, BrainFlowSource, ("emg",)),
    "mindrove": Device(MindRoveSettings, MindRoveSource, ("emg", "imu/forearm")),
    "analog_emg": Device(AnalogEmgSettings, AnalogEmgSource, ("emg",)),
    "fsr": Device(FsrSettings, FsrSource, ("fsr/thumb",)),
    "imu_hand": Device(ImuSettings, partial(ImuSource, place="hand"), ("imu/hand",)),
    "imu_finger": Device(ImuSettings, partial(ImuSource, place="finger"), ("imu/finger",)),
}
