"""The thumb's force-sensitive resistor: publishes `fsr/thumb`."""

from emg_driver.firmata import FirmataProtocol, FsrSettings
from emg_driver.readings import FsrSample
from emg_driver.ros.driver import DriverNode
from emg_driver.serial_source import SerialSource
from emg_runtime.ros.node import run_node


class FsrNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("fsr")
        settings = self.settings(FsrSettings)
        self.add_publisher(FsrSample, "fsr/thumb", "thumb")
        self.start_reading(SerialSource(settings.port, FirmataProtocol(settings)))


def main() -> None:
    run_node(FsrNode)


if __name__ == "__main__":
    main()
