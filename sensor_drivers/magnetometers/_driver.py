"""Chooses the driver for a magnetometer plugin."""

from estimation_nodes.core import MAGNETOMETERS, MagneticFieldArray, Notices
from sensor_drivers.core import Driver
from sensor_drivers.magnetometers._i2c_driver import I2cDriver
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer, SerialMagnetometer
from sensor_drivers.magnetometers._parameters import MagnetometerParameters
from sensor_drivers.magnetometers._serial_driver import SerialDriver


def magnetometer_driver(
    parameters: MagnetometerParameters, notices: Notices
) -> Driver[MagneticFieldArray]:
    plugin = parameters.plugin(MAGNETOMETERS, I2cMagnetometer, SerialMagnetometer)
    driver = I2cDriver if issubclass(plugin, I2cMagnetometer) else SerialDriver
    return driver(plugin, parameters, notices)
