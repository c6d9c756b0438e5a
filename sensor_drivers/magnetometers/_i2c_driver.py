"""Polls one chip or an array. A sensor that fails is retried while the others go on."""

import statistics
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

from estimation_nodes.core import FluxnavError, MagneticFieldArray, Notices
from sensor_drivers.core import Backoff, Branch, Driver, Place, WrongModelError
from sensor_drivers.magnetometers._bus_scan import (
    Plugins,
    chip_plugins,
    foreign_device,
    if_present,
    is_shared,
    scan_bus,
)
from sensor_drivers.magnetometers._correction import FAILED, Correction, report_saturation
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer
from sensor_drivers.magnetometers._parameters import MagnetometerParameters, Sensor
from sensor_drivers.transports import Switchboard, bus_remedy, is_unanswered, open_bus

_SCAN_PERIOD = 10.0  # s; look-alikes need not be asked at every retry
_NO_ANSWER = "check its power, SDA, SCL and pull-ups"


@dataclass
class _Slot:
    sensor: Sensor
    chip: I2cMagnetometer
    backoff: Backoff
    known_address: int | None  # given by the user, or where it was last found
    place: Place | None = None  # while it works
    retry_at: float = 0.0
    trouble: str = ""

    def addresses(self) -> list[int]:
        """Once the chip has been found, what answers at another shared address is not it."""
        if self.sensor.address is not None:
            return [self.sensor.address]
        return [
            address
            for address in self.chip.addresses
            if self.known_address in (None, address) or not is_shared(address)
        ]


class I2cDriver(Driver[MagneticFieldArray]):
    parameters: MagnetometerParameters

    def __init__(
        self, plugin: type[I2cMagnetometer], parameters: MagnetometerParameters, notices: Notices
    ) -> None:
        super().__init__(parameters, notices)
        sensors = parameters.sensor_list()
        _check_wiring(sensors, plugin._inner_address)
        self._correction = Correction(parameters)
        self._slots = [
            _Slot(
                sensor,
                plugin(parameters.full_scale, parameters.rate),
                Backoff(parameters.max_retry_period),
                known_address=sensor.address,
            )
            for sensor in sensors
        ]
        self.identity = parameters.model + (f" x {len(sensors)}" if len(sensors) > 1 else "")
        self._switchboard: Switchboard | None = None
        self._scans: dict[Branch | None, tuple[float, str]] = {}
        self._plugins: Plugins = {}  # loaded once, as that holds up the sensors that work
        self._due = 0.0

    def open(self) -> None:
        branches = [slot.sensor.branch for slot in self._slots if slot.sensor.branch]
        self._switchboard = Switchboard(
            open_bus(self.parameters.port), (branch.multiplexer for branch in branches)
        )
        for slot in self._slots:
            slot.place, slot.retry_at = None, 0.0

    def read(self) -> list[MagneticFieldArray]:
        assert self._switchboard
        for slot in self._slots:
            if not slot.place and time.monotonic() >= slot.retry_at:
                self._start(self._switchboard, slot)
        time.sleep(max(self._due - time.monotonic(), 0))
        begun, period = time.monotonic(), 1 / self.parameters.rate
        self._due = max(self._due, begun - period / 2) + period
        working = [(slot, slot.place) for slot in self._slots if slot.place]
        outcomes = self._switchboard.run_together(
            [(place, slot.chip.measure()) for slot, place in working]
        )
        readings, ends = dict.fromkeys(self._correction.names, FAILED), []
        for (slot, place), (outcome, end) in zip(working, outcomes, strict=True):
            if isinstance(outcome, Exception):
                self._fail(slot, outcome, f" at {place}")
            else:
                readings[slot.sensor.name], slot.trouble = outcome, ""
                slot.backoff.reset()
                ends.append(end)
        if not ends:
            raise FluxnavError(self._troubles())
        if len(ends) < len(self._slots):
            self.notices.warn("sensor", self.explain(FluxnavError(self._troubles())))
        stamp = (begun + statistics.median(ends)) / 2
        record = self._correction.record(stamp, list(readings.values()))
        report_saturation(record, self.errors, self.notices)
        return [record]

    def close(self) -> None:
        switchboard, self._switchboard = self._switchboard, None
        if switchboard:
            try:
                switchboard.run_together(
                    [(slot.place, slot.chip.stop()) for slot in self._slots if slot.place]
                )
            finally:
                switchboard.close()

    def explain(self, error: OSError | FluxnavError) -> str:
        start = f"{self.parameters.model} on {self.parameters.port}"
        if isinstance(error, OSError):
            return f"{start}: {error.strerror or error}. {bus_remedy(error)}"
        return f"{start}: {error}."

    def _start(self, switchboard: Switchboard, slot: _Slot) -> None:
        try:
            place = self._find(switchboard, slot)
            slot.known_address = place.address
            switchboard.run(place, slot.chip.configure())
            slot.place = place
        except (OSError, FluxnavError) as error:
            self._fail(slot, error, "")

    def _find(self, switchboard: Switchboard, slot: _Slot) -> Place:
        places = [Place(slot.sensor.branch, address) for address in slot.addresses()]
        asked, advice = [], ""
        for place in places:
            with if_present(), suppress(WrongModelError):
                if place.address != slot.known_address and foreign_device(switchboard, place):
                    advice = "; if that is the sensor after all, give its address in 'sensors'"
                    continue
                asked.append(place.address)
                if switchboard.run(place, slot.chip.identify()):
                    return place
        others = self._look_alikes(switchboard, slot, asked)
        raise FluxnavError(f"not found at {' or '.join(map(str, places))}; {others}{advice}")

    def _look_alikes(self, switchboard: Switchboard, slot: _Slot, asked: list[int]) -> str:
        """What is at the addresses of this model and of those that are mistaken for it."""
        branch, chip = slot.sensor.branch, slot.chip
        due, text = self._scans.get(branch, (0.0, ""))
        if time.monotonic() >= due:
            plugins = self._plugins = self._plugins or chip_plugins()
            kin = [name for name in plugins if name in (self.parameters.model, *chip.look_alikes)]
            own = {address for address in chip.addresses if not is_shared(address)}
            suspects = {
                name: plugin
                for name, plugin in plugins.items()
                if name in kin or own.intersection(plugin.addresses)
            }
            working = {other.place for other in self._slots}
            places = [
                Place(branch, address)
                for address in sorted({each for name in kin for each in plugins[name].addresses})
                if working.isdisjoint([Place(branch, address), Place(None, address)])
            ]
            with suppress(FluxnavError):
                findings = scan_bus(switchboard, places, suspects, permitted=asked)
                text = "; ".join(f"at {each.place} is {each.verdict}" for each in findings)
            self._scans[branch] = time.monotonic() + _SCAN_PERIOD, text
        return text or _NO_ANSWER

    def _fail(self, slot: _Slot, error: Exception, where: str) -> None:
        if is_unanswered(error):
            text = f"it stopped answering; {_NO_ANSWER}"
        elif isinstance(error, OSError):
            text = f"{error.strerror}; {bus_remedy(error)[:-1]}"
        else:
            text = str(error)
        self.errors["bus errors" if isinstance(error, OSError) else "sensor faults"] += 1
        slot.place, slot.trouble = None, f"'{slot.sensor.name}'{where}: {text}"
        slot.retry_at = time.monotonic() + slot.backoff.next_pause()

    def _troubles(self) -> str:
        first, *others = [slot for slot in self._slots if slot.trouble]
        names = ", ".join(slot.sensor.name for slot in others)
        return first.trouble + (f" (also failing: {names})" if others else "")


def _check_wiring(sensors: list[Sensor], inner_address: int | None) -> None:
    """A chip on the bus itself also hears what is meant for those behind a multiplexer."""
    for first, second in combinations(sensors, 2):
        share_wires = first.branch == second.branch or None in (first.branch, second.branch)
        if share_wires and inner_address is not None:
            raise FluxnavError(
                f"sensors: '{first.name}' and '{second.name}' both have a compass at "
                f"{inner_address:#04x}, so each needs a multiplexer channel, "
                f"as in {first.name}@0x70/0"
            )
        addresses = first.address, second.address
        if share_wires and (None in addresses or first.address == second.address):
            raise FluxnavError(
                f"sensors: '{first.name}' and '{second.name}' share wires, "
                f"so each needs an address of its own, as in {first.name}@0x1c"
            )
