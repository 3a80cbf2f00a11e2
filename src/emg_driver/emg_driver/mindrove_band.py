"""The MindRove armband and its IMU. The computer joins the band's own Wi-Fi network."""

import array
import os
import re
import socket
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from emg_driver.brainflow_board import BrainFlowSettings, BrainFlowSource, Rows
from emg_driver.readings import GRAVITY_M_S2, ImuSample, SensorData
from emg_runtime.errors import IntendonError

ARMBAND = "MINDROVE_WIFI_BOARD"
BAND_IP, BAND_PORT = "192.168.4.1", 4210
IMU_RATE_HZ = 50
_FLAT_AFTER_READS = 3
_SO_ATTACH_FILTER = 26
_SOURCE_IP = 0xFFF00000 + 12  # SKF_NET_OFF, and the place in the IP header.


@dataclass(frozen=True)
class MindRoveSettings(BrainFlowSettings):
    board: Annotated[str, "The library's name for the board."] = ARMBAND


class MindRoveSource(BrainFlowSource):
    LIBRARY = "MindRove"
    _flat_reads = 0

    def _advice(self) -> str:
        if self._settings.board != ARMBAND:
            return super()._advice()
        return "switch the band on, and join its Wi-Fi network"

    def _address(self) -> str:
        return band_mac_address() if self._settings.board == ARMBAND else super()._address()

    def _connect(self) -> None:
        if self._settings.board != ARMBAND:
            return super()._connect()
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as trial:
                trial.bind(("127.0.0.1", BAND_PORT))
        except OSError as error:
            raise IntendonError("the band is in use; stop the rig or program that reads it") from error
        super()._connect()
        _shut_out_other_senders()
        self._board.get_board_data()
        return None

    def _true_rows(self, rows: Rows) -> Rows:
        """The library hides a loss by repeating the sample before it. A live signal never repeats."""
        if self._model != ARMBAND or not len(rows):
            return rows
        emg = np.r_[self._newest, rows][:, self._layout["emg_channels"]]
        fresh = np.asarray(np.diff(emg, axis=0, prepend=np.nan).any(axis=1))[-len(rows) :]
        # Repeats that keep coming are a flat signal, which the contact check must see.
        self._flat_reads = 0 if np.any(fresh) else self._flat_reads + 1
        return rows if self._flat_reads > _FLAT_AFTER_READS else rows[fresh]

    def _readings(self, index: int, time_ns: int, rows: Rows) -> list[SensorData]:
        readings = super()._readings(index, time_ns, rows)
        every = max(1, round(self._stream.nominal_hz / IMU_RATE_HZ))
        for row in range(-index % every, len(rows), every):
            acceleration_m_s2 = GRAVITY_M_S2 * rows[row, self._layout["accel_channels"]]
            rate_rad_s = np.radians(rows[row, self._layout["gyro_channels"]])
            taken_ns = time_ns + round(1e9 * row / self._stream.nominal_hz)
            readings.append(ImuSample(taken_ns, None, acceleration_m_s2.tolist(), rate_rad_s.tolist()))
        return readings


def band_mac_address() -> str:
    """Empty if this computer has not heard from a band. Every band has the same IP address."""
    with suppress(OSError):
        if entry := re.search(
            rf"^{BAND_IP} +\S+ +0x[26] +(\S+)", Path("/proc/net/arp").read_text(), re.MULTILINE
        ):
            return entry[1].upper()
    return ""


def _shut_out_other_senders() -> None:
    """The library takes EMG from anyone on any network. Let only the band and this computer through."""
    program = [
        (0x20, 0, 0, _SOURCE_IP),  # Load the address.
        (0x15, 2, 0, int.from_bytes(socket.inet_aton(BAND_IP), "big")),  # The band's: accept.
        (0x74, 0, 0, 24),  # Keep its first byte.
        (0x15, 0, 1, 127),  # Not loopback: drop.
        (0x06, 0, 0, 0xFFFF),
        (0x06, 0, 0, 0),
    ]
    code = array.array("B", b"".join(struct.pack("HBBI", *step) for step in program))
    for link in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            if link.is_socket():
                with socket.socket(fileno=os.dup(int(link.name))) as own:
                    if own.family == socket.AF_INET and own.getsockname()[1] == BAND_PORT:
                        filter_ = struct.pack("HP", len(program), code.buffer_info()[0])
                        own.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, filter_)
