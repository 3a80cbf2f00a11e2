"""An amplifier on Lab Streaming Layer: publishes `emg`."""

from emg_driver.lsl import LslSettings, LslSource
from emg_driver.readings import EmgPacket
from emg_driver.ros.driver import DriverNode
from emg_runtime.ros.node import run_node


class LslNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("lsl")
        source = LslSource(self.settings(LslSettings))
        self.add_publisher(EmgPacket, "emg", "forearm")
        self.start_reading(source)


def main() -> None:
    run_node(LslNode)


if __name__ == "__main__":
    main()
