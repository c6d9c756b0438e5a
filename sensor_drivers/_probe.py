"""`fluxnav probe`."""

import sys
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress

from estimation_nodes.core import LASERS, MAGNETOMETERS, FluxnavError, installed, load_plugin
from sensor_drivers.core import CHANNELS, MULTIPLEXERS, Branch, StreamDevice
from sensor_drivers.magnetometers import survey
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
    try:
        lines = list(_on_bus(port) if on_bus else _on_stream(port, options.baud))
    except OSError as error:
        advice = bus_remedy(error) if on_bus else port_remedy(port, error)
        raise FluxnavError(f"{port}: {error.strerror or error}. {advice}") from error
    if not lines:
        raise FluxnavError(f"no magnetometer answers on {port}; check power, SDA, SCL and pull-ups")
    print("\n".join(lines))


def _on_stream(port: str, baud_rate: int | None) -> Iterator[str]:
    heard = []
    for rate, plugins in _candidates(port, baud_rate).items():
        where = describe_port(port, rate)
        print(f"Trying {where} ...", file=sys.stderr)
        with closing(connect(port, rate)) as connection:
            for name, plugin in plugins.items():
                with suppress(FluxnavError):
                    identity = plugin(Counter()).identify(connection)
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


def _on_bus(port: str) -> Iterator[str]:
    with closing(open_bus(port)) as bus:
        multiplexers = [address for address in MULTIPLEXERS if _is_multiplexer(bus, address)]
        switchboard = Switchboard(bus, multiplexers)
        direct = dict(survey(switchboard, None))
        yield from (f"{place}: {verdict}" for place, verdict in direct.items())
        for multiplexer in multiplexers:
            yield f"{multiplexer:#04x}: a TCA9548A multiplexer"
            for branch in (Branch(multiplexer, channel) for channel in CHANNELS):
                known = [place._replace(branch=branch) for place in direct]
                for place, verdict in survey(switchboard, branch, known):
                    yield f"{place}: {verdict}"
        switchboard.select(None)


def _is_multiplexer(bus: Bus, address: int) -> bool:
    """It has no identity, but reads back any byte; other chips take that for a register number."""
    try:
        for channels in (b"\x01", b"\x02", b"\x00"):
            bus.transfer(address, channels, 0)
            if bus.transfer(address, b"", 1) != channels:
                return False
    except OSError as error:
        if is_unanswered(error):
            return False
        raise
    return True
