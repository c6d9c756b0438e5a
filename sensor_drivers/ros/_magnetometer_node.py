"""The `magnetometer_driver` node."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import MagneticField, MagneticFieldArray
from estimation_nodes.messages import FIELD_ARRAY, record_message
from estimation_nodes.ros import RELIABLE
from sensor_drivers.magnetometers import MagnetometerParameters, magnetometer_driver
from sensor_drivers.ros._driver_node import DriverNode


class MagnetometerNode(DriverNode):
    Parameters = MagnetometerParameters

    def __init__(self) -> None:
        super().__init__("magnetometer_driver", magnetometer_driver)
        self._covariance = self.settings.field_noise**2 * np.eye(3).ravel()
        self._singles = self.settings.field_topics()
        for topic in self._singles.values():
            self.advertise(topic, "sensor_msgs/msg/MagneticField", RELIABLE)
        if self.settings.array_topic:
            self.advertise(self.settings.array_topic, FIELD_ARRAY, RELIABLE)
        self.start()

    def publish_result(self, result: MagneticFieldArray) -> None:
        record = replace(result, stamp=self.ros_time(result.stamp))
        if self.is_heard(self.settings.array_topic):
            self.publish(self.settings.array_topic, record_message(record))
        for name, field in zip(record.names, record.fields, strict=True):
            topic = self._singles.get(name, "")
            # MagneticField has no flags, and a clipped field would pass for a true one.
            if self.is_heard(topic) and name not in record.saturated and np.isfinite(field).all():
                frame = record.frame if len(record.names) == 1 else name
                message = record_message(MagneticField(record.stamp, field, frame))
                message.fields["magnetic_field_covariance"] = self._covariance
                self.publish(topic, message)
