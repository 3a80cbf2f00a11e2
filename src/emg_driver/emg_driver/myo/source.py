"""The choice of radio."""

from emg_driver.myo.band import Band
from emg_driver.myo.dongle import DongleProtocol
from emg_driver.readings import Source
from emg_driver.serial_source import SerialSource

#: The `port` that stands for the computer's own adapter.
BLUETOOTH = "bluetooth"


def myo_source(port: str, band: Band) -> Source:
    if port == BLUETOOTH:
        from emg_driver.myo.bluetooth import BluetoothSource

        return BluetoothSource(band)
    return SerialSource(port, DongleProtocol(band))
