"""`fluxnav probe`."""

import errno
import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress

from estimation_nodes.core import LASERS, MAGNETOMETERS, FluxnavError, installed, load_plugin
from sensor_drivers.core import (
    ADDRESSES,
    CHANNELS,
    MULTIPLEXERS,
    Branch,
    Place,
    StreamDevice,
    items,
)
from sensor_drivers.magnetometers import Finding, chip_plugins, scan_bus
from sensor_drivers.transports import (
    Bus,
    Switchboard,
    bus_remedy,
    connect,
    describe_port,
    is_bus,
    is_unanswered,
    open_bus,
    port_remedy,
    tcp_address,
)


def run(options: Namespace) -> None:
    port = options.port
    if options.baud is not None and not 0 < options.baud < 1 << 31:
        raise FluxnavError(f"--baud must be a baud rate, not {options.baud}")
    on_bus = is_bus(port)
    permitted = {_address(item) for text in options.write_to for item in items(text)}
    if permitted and not on_bus:
        raise FluxnavError(f"--write-to is for an I2C bus, and {port} is none")
    try:
        lines = list(_on_bus(port, permitted) if on_bus else _on_stream(port, options.baud))
    except OSError as error:
        advice = bus_remedy(error) if on_bus else port_remedy(port, error)
        raise FluxnavError(f"{port}: {error.strerror or error}. {advice}") from error
    if not lines:
        raise FluxnavError(f"no magnetometer answers on {port}; check power, SDA, SCL and pull-ups")
    print("\n".join(lines))


def _address(text: str) -> int:
    with suppress(ValueError):
        if (address := int(text, 16)) in ADDRESSES:  # hexadecimal, as i2cdetect prints it
            return address
    raise FluxnavError(f"--write-to takes addresses from 0x08 to 0x77, not '{text}'")


def _on_stream(port: str, baud_rate: int | None) -> Iterator[str]:
    heard = []
    for rate, plugins in _candidates(port, baud_rate).items():
        where = describe_port(port, rate)
        print(f"Trying {where} ...", file=sys.stderr)
        try:
            connection = connect(port, rate)
        except OSError as error:
            if error.errno != errno.EINVAL or baud_rate:
                raise
            continue  # not every adapter has the highest rates
        with closing(connection):
            for name, plugin in plugins.items():
                with suppress(FluxnavError):
                    device = plugin(Counter())
                    identity = device.identify(connection)
                    if device._is_stand_in:
                        continue
                    yield f"{where}: {identity}\n  model: {name}\n  port: {port}"
                    if rate != plugin.baud_rates[0] and not tcp_address(port):
                        yield f"  baud_rate: {rate}"
                    return
            if connection.received:
                heard.append(f"{where} {connection.account()}")
    if heard:
        raise FluxnavError(f"no plugin knows this device; try --baud. {'; '.join(heard)}")
    raise FluxnavError(f"{port} is silent; check the device's power, and that TX goes to RX")


def _candidates(port: str, baud_rate: int | None) -> dict[int, dict[str, type[StreamDevice]]]:
    """The plugins to try at each baud rate."""
    candidates: dict[int, dict[str, type[StreamDevice]]] = defaultdict(dict)
    only_rate = 0 if tcp_address(port) else baud_rate
    for group in (LASERS, MAGNETOMETERS):
        for name in installed(group):
            with suppress(FluxnavError):
                plugin = load_plugin(group, name)
                if isinstance(plugin, type) and issubclass(plugin, StreamDevice):
                    for rate in plugin.baud_rates if only_rate is None else [only_rate]:
                        candidates[rate][name] = plugin
    # Text is the slowest to wait for, and comes at the lowest rates.
    return dict(sorted(candidates.items(), reverse=True))


def _on_bus(port: str, permitted: set[int]) -> Iterator[str]:
    with closing(open_bus(port)) as bus:
        findings = list(_scan(bus, permitted))
    yield from (f"{finding.place}: {finding.verdict}" for finding in findings)
    if unasked := sorted({finding.place.address for finding in findings if finding.can_be_asked}):
        yield (
            "Asking means writing, which can switch another device's outputs. Name those that you "
            "know to be a magnetometer or a multiplexer: "
            f"--write-to {','.join(f'{address:#04x}' for address in unasked)}"
        )


def _scan(bus: Bus, permitted: set[int]) -> Iterator[Finding]:
    plugins = chip_plugins()
    usual = {address for plugin in plugins.values() for address in plugin.addresses}
    before = {
        address: channels
        for address in MULTIPLEXERS
        if address in permitted and (channels := _open_channels(bus, address))
    }
    switchboard = Switchboard(bus, before)

    def scan(branch: Branch | None, addresses: set[int]) -> list[Finding]:
        places = [Place(branch, address) for address in sorted(addresses)]
        return scan_bus(switchboard, places, plugins, permitted)

    try:
        direct = scan(None, {*usual, *MULTIPLEXERS, *permitted} - set(before))
        yield from direct
        free = usual - {finding.place.address for finding in direct} - set(before)
        for multiplexer in before:
            yield Finding(Place(None, multiplexer), "a TCA9548A multiplexer")
            for channel in CHANNELS:
                yield from scan(Branch(multiplexer, channel), free)
    finally:
        for multiplexer, channels in before.items():
            bus.transfer(multiplexer, channels, 0)


def _open_channels(bus: Bus, address: int) -> bytes | None:
    """None if it is no multiplexer, which has no identity but reads back any byte."""
    try:
        before = bus.transfer(address, b"", 1)
        for channels in (b"\x01", b"\x02", b"\x00"):
            bus.transfer(address, channels, 0)
            if bus.transfer(address, b"", 1) != channels:
                return None
    except OSError as error:
        if is_unanswered(error):
            return None
        raise
    return before
