"""The `laser_driver` node."""

from dataclasses import replace

from estimation_nodes.messages import record_message
from estimation_nodes.ros import RELIABLE
from sensor_drivers.lasers import LaserDriver, LaserParameters, Sweep
from sensor_drivers.ros._driver_node import DriverNode


class LaserNode(DriverNode):
    Parameters = LaserParameters

    def __init__(self) -> None:
        super().__init__("laser_driver", LaserDriver)
        self.advertise(self.settings.scan_topic, "sensor_msgs/msg/LaserScan", RELIABLE)
        self.start()

    def publish_result(self, result: Sweep) -> None:
        message = record_message(replace(result.scan, stamp=self.ros_time(result.scan.stamp)))
        message.fields["scan_time"] = result.period
        if result.intensities is not None:
            message.fields["intensities"] = result.intensities
        self.publish(self.settings.scan_topic, message)
