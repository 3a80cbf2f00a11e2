"""The Myo armband: publishes `emg` and `imu/forearm`, and buzzes on `vibrate`."""

from std_msgs.msg import UInt8

from emg_driver.myo.band import Band, MyoSettings
from emg_driver.myo.source import myo_source
from emg_driver.readings import EmgPacket, ImuSample
from emg_driver.ros.driver import DriverNode
from emg_runtime.errors import IntendonError
from emg_runtime.ros.node import run_node
from emg_runtime.ros.qos import RECENT


class MyoNode(DriverNode):
    def __init__(self) -> None:
        super().__init__("myo")
        settings = self.settings(MyoSettings)
        self._band = Band(settings)
        self.add_publisher(EmgPacket, "emg", "forearm")
        self.add_publisher(ImuSample, "imu/forearm", "forearm")
        self.create_subscription(UInt8, "vibrate", self._vibrate, RECENT)
        self.start_reading(myo_source(settings.port, self._band))

    def _vibrate(self, message: UInt8) -> None:
        try:
            self._band.vibrate(message.data)
        except IntendonError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)


def main() -> None:
    run_node(MyoNode)


if __name__ == "__main__":
    main()
