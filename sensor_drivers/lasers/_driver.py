"""From a laser's port to scans."""

from collections.abc import Sequence

from estimation_nodes.core import LASERS, FluxnavError, Notices
from sensor_drivers.core import Port
from sensor_drivers.lasers._assembler import Assembler, Sweep
from sensor_drivers.lasers._laser import Beams, Laser
from sensor_drivers.lasers._parameters import LaserParameters
from sensor_drivers.transports import StreamDriver

_LONGEST_BATCH = 0.025  # s; it delays a scan's message, but not its stamp
_OPTIONS = {"scan_mode": "RPLIDARs", "near_filter": "the ld06 and ld19"}


class LaserDriver(StreamDriver[Sweep]):
    parameters: LaserParameters

    def __init__(self, parameters: LaserParameters, notices: Notices) -> None:
        plugin = parameters.plugin(LASERS, Laser)
        for name, owner in _OPTIONS.items():
            if getattr(parameters, name) and name not in plugin._options:
                raise FluxnavError(f"{name} is for {owner}, not for the {parameters.model}")
        super().__init__(plugin, parameters, notices)

    def begin(self, device: Laser, port: Port) -> None:
        for name in device._options:
            setattr(device, name, getattr(self.parameters, name))
        layout = device.start(port)
        self._assembler = Assembler(layout, self.parameters, self.errors)
        self.batch_time = min(layout.period / 4, _LONGEST_BATCH)

    def convert(self, decoded: Sequence[Beams], arrival: float) -> list[Sweep]:
        return self._assembler.add(decoded, arrival)

    def on_silence(self) -> None:
        self._assembler.restart()
