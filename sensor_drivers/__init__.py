"""fluxnav's drivers. The names in `__all__` are public and stay; all else is internal."""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from sensor_drivers.core import Pause, Port, Transfer
    from sensor_drivers.lasers import Beams, Laser, ScanLayout
    from sensor_drivers.magnetometers import I2cMagnetometer, Reading, SerialMagnetometer
else:
    __getattr__ = lazy_exports(__name__)

__all__ = [
    "Beams",
    "I2cMagnetometer",
    "Laser",
    "Pause",
    "Port",
    "Reading",
    "ScanLayout",
    "SerialMagnetometer",
    "Transfer",
]
