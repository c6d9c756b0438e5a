"""Which magnetometer is at an address, found out without disturbing other devices.

I2C has no harmless question. Reading a register begins by writing its number, and an I/O expander
puts that byte on its pins. Only a read with no write before it leaves every output as it is.
"""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import reduce
from operator import or_, xor
from typing import NamedTuple, TypeAlias

from estimation_nodes.core import MAGNETOMETERS, installed
from sensor_drivers.core import Place, Steps, Transfer, WrongModelError
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer
from sensor_drivers.transports import Switchboard, is_unanswered

Plugins: TypeAlias = Mapping[str, type[I2cMagnetometer]]

# The common devices at these addresses take a lone byte for a register's number, and no more.
_SAFE_TO_ASK = frozenset([*range(0x0C, 0x10), *range(0x18, 0x20), 0x2C, 0x30])
_EXPANDERS = frozenset([*range(0x20, 0x28), *range(0x38, 0x40)])  # PCF8574, PCF8575, PCF8574A
_REGISTERS, _PIECE = 256, 32  # bytes; some USB adapters read no more at once
_LEAST_REPEATED = 0.85  # a running chip changes its data between the rounds
_MOST_CLOCKED_PINS = 4  # inputs that may happen to change in step with the bus
_GUESSED = "mlx90393"  # it has no identity register, so it is asked last


class Finding(NamedTuple):
    place: Place
    verdict: str
    can_be_asked: bool = False


def is_shared(address: int) -> bool:
    """Whether a device that acts on any byte, such as an expander, may have this address."""
    return address not in _SAFE_TO_ASK


def chip_plugins() -> Plugins:
    plugins = {}
    for name, entry in installed(MAGNETOMETERS).items():
        with suppress(Exception):  # a broken plugin is reported to those who choose it
            plugin = entry.load()
            if isinstance(plugin, type) and issubclass(plugin, I2cMagnetometer):
                plugins[name] = plugin
    return plugins


@contextmanager
def if_present() -> Iterator[None]:
    """Leaves the block at the first transfer that nothing acknowledges."""
    try:
        yield
    except OSError as error:
        if not is_unanswered(error):
            raise


def foreign_device(switchboard: Switchboard, place: Place) -> str:
    """What is there, if reading alone shows that it must be left in peace."""
    if switchboard.bus.is_claimed(place.address):
        return "a device that a kernel driver owns"
    if place.address in _EXPANDERS and not switchboard.run(place, _has_registers()):
        return "a device that reads like an I/O expander"
    return ""


def scan_bus(
    switchboard: Switchboard, places: Iterable[Place], plugins: Plugins, permitted: Container[int]
) -> list[Finding]:
    """What answers at these places. Of the shared addresses, only `permitted` are written to."""
    findings = []
    for place in places:
        suspects = {name: each for name, each in plugins.items() if place.address in each.addresses}
        with if_present():
            findings.append(_examine(switchboard, place, suspects, place.address in permitted))
    return findings


def _examine(
    switchboard: Switchboard, place: Place, suspects: Plugins, is_permitted: bool
) -> Finding:
    if not is_permitted and (foreign := foreign_device(switchboard, place)):
        return Finding(place, foreign)
    if not is_permitted and is_shared(place.address):
        switchboard.run(place, _read_a_byte())
        guess = " or ".join(suspects) or "a multiplexer"
        return Finding(place, f"a device that was not asked, perhaps {guess}", can_be_asked=True)
    models: list[str] = []
    unknown = "a chip that no plugin knows"
    for name in sorted(suspects, key=lambda name: name == _GUESSED):
        if name == _GUESSED and models:
            break
        try:
            if switchboard.run(place, suspects[name](0.0, 1.0).identify()):
                models.append(name)
        except WrongModelError as error:
            unknown = str(error)
    if models:
        return Finding(place, f"model: {' or '.join(models)}")
    switchboard.run(place, _read_a_byte())
    return Finding(place, unknown)


def _read_a_byte() -> Steps[None]:
    yield Transfer(b"", 1)


def _has_registers() -> Steps[bool]:
    """A chip steps through its registers, but an expander repeats its one or two ports.

    Busy pins and a noisy bus make steps too, but not the same ones in a second round.
    """
    first = yield from _steps_between_bytes()
    second = yield from _steps_between_bytes()
    repeated = [step for step, again in zip(first, second, strict=True) if step == again]
    if len(repeated) < _LEAST_REPEATED * len(first):
        return False
    return reduce(or_, repeated).bit_count() > _MOST_CLOCKED_PINS


def _steps_between_bytes() -> Steps[list[int]]:
    """Only within a transfer, during which no other program can set the outputs."""
    steps: list[int] = []
    for _ in range(_REGISTERS // _PIECE):
        data = yield Transfer(b"", _PIECE)
        steps += map(xor, data, data[2:])
    return steps
