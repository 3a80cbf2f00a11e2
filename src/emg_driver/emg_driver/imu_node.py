"""A BNO08x: the node named imu_hand publishes `imu/hand`, and imu_finger `imu/finger`."""

from emg_driver.readings import ImuSample
from emg_driver.ros.driver import DriverNode
from emg_driver.rvc import ImuSettings, RvcProtocol
from emg_driver.serial_source import SerialSource
from emg_runtime.errors import IntendonError
from emg_runtime.ros.node import run_node


class ImuNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("imu_hand")
        place = self.get_name().removeprefix("imu_")
        if not self.get_name().startswith("imu_") or not place[:1].isalpha():
            raise IntendonError(f"an IMU node cannot be named {self.get_name()}; use imu_hand or imu_finger")
        port = self.settings(ImuSettings).port_at(place)
        self.add_publisher(ImuSample, f"imu/{place}", place)
        self.start_reading(SerialSource(port, RvcProtocol()))


def main() -> None:
    run_node(ImuNode)


if __name__ == "__main__":
    main()
