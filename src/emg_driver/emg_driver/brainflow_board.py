"""Any board of BrainFlow's that has EMG channels."""

import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from emg_driver.readings import PACKET_S, READ_WAIT_S, EmgPacket, SensorData
from emg_driver.serial_source import usb_serial_number
from emg_driver.stream import SILENT_S, Stream
from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.health import Health
from emg_runtime.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from emg_runtime.serial_port import open_port

#: Samples × all of a board's rows: its counter, its electrodes, its other sensors.
Rows = NDArray[np.float64]

PLAYBACK = "PLAYBACK_FILE_BOARD"
RECONNECT_AFTER_S = 3.0
RETRY_S = 1.0
_BUFFER_S = 10
# The step and period of each counter that counts samples. Other boards count packets, or nothing.
_COUNTERS = {
    **dict.fromkeys(("SYNTHETIC_BOARD", "CYTON_BOARD", "CYTON_WIFI_BOARD"), (1, 256)),
    "CYTON_DAISY_BOARD": (2, 256),
    "MINDROVE_WIFI_BOARD": (1, 2**32),
}
_LONGEST_COUNTED_LOSS = 100


@dataclass(frozen=True)
class BrainFlowSettings:
    board: Annotated[str, "The library's name for the board, such as CYTON_BOARD."] = ""
    channels: Annotated[tuple[int, ...], "The electrodes to keep, counted from 1. Empty keeps all."] = ()
    port: Annotated[str, "The serial port of the board or its dongle."] = ""
    mac_address: Annotated[str, "Of a Bluetooth board."] = ""
    serial_number: Annotated[str, "Of a board that the library finds by it."] = ""
    ip_address: Annotated[str, "Of a board on Wi-Fi."] = ""
    ip_port: Annotated[int, "Of a board on Wi-Fi."] = 0
    other_info: Annotated[str, "As the library's page for the board says."] = ""
    commands: Annotated[tuple[str, ...], "Sent to the board on each connection."] = ()
    rate_hz: Annotated[float, "The rate, if a command changes it. 0 is the board's own."] = 0.0
    file: Annotated[str, "What PLAYBACK_FILE_BOARD plays."] = ""
    master_board: Annotated[str, "The board that recorded that file."] = ""


class BrainFlowSource:
    """MindRove's library is a fork of BrainFlow, so its driver derives from this one."""

    LIBRARY = "BrainFlow"

    def __init__(self, settings: BrainFlowSettings) -> None:
        self._settings = settings
        self._name = self.LIBRARY.lower()
        self._sdk = import_extra(f"{self._name}.board_shim", self._name)
        self._error = getattr(self._sdk, f"{self.LIBRARY}Error")
        relayed = settings.board in (PLAYBACK, "STREAMING_BOARD")
        self._model = settings.master_board if relayed else settings.board
        try:
            self._sdk.BoardShim.disable_board_logger()
        except OSError as error:
            raise IntendonError(
                f"{self.LIBRARY} cannot load on this computer; build it from source"
            ) from error
        boards = self._boards_with_emg()
        if self._model not in boards:
            key = "master_board" if relayed else "board"
            raise IntendonError(f"{key} must be one of {', '.join(boards)}; got {self._model!r}")
        self._layout = boards[self._model]
        rate_hz = float(settings.rate_hz or self._layout["sampling_rate"])
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise IntendonError(
                f"the rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz; set commands and rate_hz"
            )
        self._electrodes = _chosen(self._layout["emg_channels"], settings.channels)
        self._require_named()
        # A file would play again. MindRove's library crashes in a second session with its armband, and
        # needs none: it only listens.
        self._reconnects = settings.board not in (PLAYBACK, "MINDROVE_WIFI_BOARD")
        self._stream: Stream[Rows] = Stream(rate_hz)
        self._session = ExitStack()
        self._board: Any = None
        self._newest: Rows = np.empty((0, self._layout["num_rows"]))
        self._problem, self._retry_s = "connecting", 0.0

    def read(self) -> list[SensorData]:
        time.sleep(PACKET_S if self._board else READ_WAIT_S)
        if not self._board and time.monotonic() < self._retry_s:
            return []
        try:
            if not self._board:
                self._connect()
            return self._pull()
        except IntendonError as error:
            self._problem = str(error)
        except self._error as error:
            self._problem = (
                f"{self.LIBRARY} cannot reach the board ({error}); switch it on, and check its settings"
            )
        if self._reconnects or not self._board:
            self.close()
        self._retry_s = time.monotonic() + RETRY_S
        return []

    def health(self) -> Health:
        return self._stream.health(self._problem, self._advice(), board=self._settings.board)

    def close(self) -> None:
        self._board = None
        with suppress(self._error, OSError):
            self._session.close()

    def _advice(self) -> str:
        if self._settings.board == PLAYBACK:
            return "the file has ended, or master_board did not record it"
        return "check the board's power, and bring it nearer its receiver"

    def _boards_with_emg(self) -> dict[str, Any]:
        boards = {}
        for board in self._sdk.BoardIds:
            with suppress(self._error):
                boards[board.name] = self._sdk.BoardShim.get_board_descr(board)
        return {name: layout for name, layout in boards.items() if "emg_channels" in layout}

    def _require_named(self) -> None:
        """Given no address, the library takes the first board that it hears, which may be on another arm."""
        settings = self._settings
        if settings.board == PLAYBACK and not Path(settings.file).is_file():
            raise IntendonError(f"file must name a recording to play, got {settings.file!r}")
        needs_none = settings.board.startswith(("SYNTHETIC", "PLAYBACK", "ANT_NEURO", "MINDROVE_WIFI"))
        by_port = settings.port and settings.board != "GANGLION_BOARD"  # Its dongle takes any Ganglion.
        if not (needs_none or by_port or self._address()):
            keys = "mac_address" if settings.port else "port, mac_address, serial_number or ip_address"
            raise IntendonError(f"say which {settings.board} is the wearer's: set {keys}")

    def _address(self) -> str:
        settings = self._settings
        return settings.mac_address.upper() or settings.serial_number or settings.ip_address

    def _connect(self) -> None:
        settings, ids = self._settings, self._sdk.BoardIds
        parameters = getattr(self._sdk, f"{self.LIBRARY}InputParams")()
        for name in ("mac_address", "serial_number", "ip_address", "ip_port", "other_info", "file"):
            setattr(parameters, name, getattr(settings, name))
        parameters.serial_port = settings.port
        if self._model != settings.board:
            parameters.master_board = ids[self._model].value
        if settings.port:
            # The library takes no lock, and does not say why a port fails.
            self._session.enter_context(open_port(settings.port, 115200))
        board = self._sdk.BoardShim(ids[settings.board].value, parameters)
        self._session.callback(board.release_session)
        board.prepare_session()
        for command in settings.commands:
            board.config_board(command)
        board.start_stream(round(_BUFFER_S * self._stream.nominal_hz))
        self._board, self._newest = board, self._newest[:0]
        self._problem = ""
        self._stream.restart()

    def _pull(self) -> list[SensorData]:
        rows = self._true_rows(self._board.get_board_data().T)
        now_ns = time.time_ns()
        if len(rows):
            self._add(rows)
        stamped = self._stream.stamp(now_ns)
        if self._stream.silent_s > RECONNECT_AFTER_S and self._reconnects:
            raise IntendonError(f"no data; {self._advice()}")
        return [reading for packet in stamped for reading in self._readings(*packet)]

    def _true_rows(self, rows: Rows) -> Rows:
        return rows

    def _add(self, rows: Rows) -> None:
        """Add the rows to the stream, cut where the board's counter shows a loss."""
        if not len(self._newest) or self._stream.silent_s > SILENT_S:
            address = self._address() or usb_serial_number(self._settings.port)
            self._stream.identify(self._name, self._settings.board, address)
            self._stream.restart()
            self._newest = rows[:1]
        step, period = _COUNTERS.get(self._model, (np.inf, 1))
        counts = np.r_[self._newest, rows][:, self._layout["package_num_channel"]]
        self._newest, self._problem = rows[-1:], ""
        missed = np.diff(counts) % period // step - 1
        # A long jump may be the board restarting. If samples really were lost, the clock will find it.
        missed = np.where((missed > 0) & (missed <= _LONGEST_COUNTED_LOSS), missed, 0)
        starts = [0, *(1 + np.flatnonzero(missed[1:]))]
        for start, part in zip(starts, np.split(rows, starts[1:]), strict=True):
            self._stream.add(part, len(part), int(missed[start]))

    def _readings(self, index: int, time_ns: int, rows: Rows) -> list[SensorData]:
        stream, emg = self._stream, rows[:, self._electrodes]
        samples = emg.ravel().tolist()
        return [EmgPacket(time_ns, index, stream.nominal_hz, emg.shape[1], False, samples, stream.source)]


def _chosen(rows: list[int], channels: tuple[int, ...]) -> list[int]:
    numbers = range(1, len(rows) + 1)
    wanted = channels or numbers
    if not len(wanted) == len(set(wanted).intersection(numbers)) <= MAX_CHANNELS:
        raise IntendonError(f"set channels to at most {MAX_CHANNELS} different numbers from 1 to {len(rows)}")
    return [rows[number - 1] for number in wanted]
