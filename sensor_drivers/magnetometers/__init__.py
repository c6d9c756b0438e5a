"""Magnetometers on I2C or behind a microcontroller.

Each chip is a plugin whose readings `_correction` turns into records. Start at `_magnetometer`,
then `_i2c_driver`. `_bus_scan` says which addresses may be written to.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._bus_scan import Finding, chip_plugins, scan_bus
    from ._correction import Correction
    from ._driver import magnetometer_driver
    from ._magnetometer import I2cMagnetometer, Reading, SerialMagnetometer
    from ._parameters import MagnetometerParameters
else:
    __getattr__ = lazy_exports(__name__)
