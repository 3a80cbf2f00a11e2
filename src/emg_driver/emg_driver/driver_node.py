"""The node of any sensor: a thread that blocks on the device and publishes what it reads."""

import array
import sys
import threading
import time
from pathlib import Path
from typing import Any

from emg_msgs.msg import Emg, Fsr
from sensor_msgs.msg import Imu
from std_msgs.msg import String, UInt8

from emg_driver.devices import DEVICES
from emg_driver.readings import EmgPacket, FsrSample, ImuSample, SensorData
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import LATCHED, LOSSLESS, RECENT

_HEALTH_PERIOD_S = 0.1
#: A device may take this long to come up before its state is worth a line in the log.
_QUIET_START_S = 6.0
_KINDS = {"emg": (EmgPacket, Emg), "imu": (ImuSample, Imu), "fsr": (FsrSample, Fsr)}


class DriverNode(RigNode):
    """Its device is that of the program, as in `ros2 run emg_driver myo_node`, or else that of its name."""

    def __init__(self) -> None:
        program = Path(sys.argv[0]).stem.removesuffix("_node")
        super().__init__("imu_hand" if program == "imu" else program)
        name = program if program in DEVICES else self.get_name()
        if not (device := DEVICES.get(name)):
            raise IntendonError(f"a driver cannot be named {name}; use one of {', '.join(DEVICES)}")
        self._source: Any = device.source(self.settings(device.settings))
        self._health = Health(Level.WARN, "starting")
        self._reader = threading.Thread(target=self._read, name="reader", daemon=True)
        self._failure: BaseException | None = None

        self._outputs: dict[type, tuple[Any, Any]] = {}
        links = []
        for topic in device.topics:
            sensor, _, place = topic.partition("/")
            reading, kind = _KINDS[sensor]
            # One message is filled again and again: building one costs more than sending it.
            publisher, message = self._outputs[reading] = self.create_publisher(kind, topic, LOSSLESS), kind()
            message.header.frame_id = place or "forearm"
            links.append((publisher, ("intent", "recorder") if topic == "emg" else ("recorder",)))
        if "emg" in device.topics:
            self._emg_source = String()
            self._emg_source_publisher = self.create_publisher(String, "emg/source", LATCHED)
        if name == "myo":
            self.create_subscription(UInt8, "vibrate", self._vibrate, RECENT)
        self.wait_for_subscribers(links, self._reader.start)

    def health(self) -> Health:
        return self._health

    def release(self) -> None:
        if self._reader.is_alive():
            self._reader.join()
        if self._failure:
            raise self._failure

    def close(self) -> None:
        self._source.close()

    def _vibrate(self, message: UInt8) -> None:
        try:
            self._source.band.vibrate(message.data)
        except IntendonError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=5.0)

    def _read(self) -> None:
        started_s = checked_s = time.monotonic()
        logged = Health(Level.OK, "")
        try:
            while not self.ending:
                for reading in self._source.read():
                    self._publish(reading)
                if (now_s := time.monotonic()) - checked_s < _HEALTH_PERIOD_S:
                    continue
                checked_s = now_s
                before, self._health = self._health, self._source.health()
                if self._health.message != before.message:
                    self.report_health()
                if now_s - started_s > _QUIET_START_S and self._health.message != logged.message:
                    self._log(logged)
                    logged = self._health
        except BaseException as error:
            self._failure = error
            self.finish()

    def _log(self, before: Health) -> None:
        if self._health.level is not Level.OK:
            self.get_logger().warning(self._health.message)
        elif before.level is not Level.OK:
            self.get_logger().info(self._health.message)

    def _publish(self, reading: SensorData) -> None:
        publisher, message = self._outputs[type(reading)]
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(reading.time_ns, 10**9)
        if isinstance(reading, EmgPacket):
            if reading.source != self._emg_source.data:
                self._emg_source.data = reading.source
                self._emg_source_publisher.publish(self._emg_source)
            message.rate_hz, message.channels = reading.rate_hz, reading.channels
            message.first_sample, message.envelope = reading.first_sample, reading.envelope
            message.samples = array.array("f", reading.samples)
        elif isinstance(reading, FsrSample):
            message.counts, message.force_n = reading.counts, reading.force_n
        else:
            _fill_imu(message, reading)
        publisher.publish(message)


def _fill_imu(message: Any, sample: ImuSample) -> None:
    quaternion = message.orientation
    rate = message.angular_velocity
    acceleration = message.linear_acceleration
    quaternion.x, quaternion.y, quaternion.z, quaternion.w = sample.quaternion_xyzw or (0.0, 0.0, 0.0, 1.0)
    rate.x, rate.y, rate.z = sample.angular_rate_rad_s or (0.0, 0.0, 0.0)
    acceleration.x, acceleration.y, acceleration.z = sample.acceleration_m_s2
    # In sensor_msgs/Imu, -1 marks a quantity that is not measured, and 0 an unknown covariance.
    message.orientation_covariance[0] = 0.0 if sample.quaternion_xyzw else -1.0
    message.angular_velocity_covariance[0] = 0.0 if sample.angular_rate_rad_s else -1.0


def main() -> None:
    run_node(DriverNode)


if __name__ == "__main__":
    main()
