"""Which magnetometer is at an address, by asking each installed plugin."""

from collections.abc import Container, Iterator
from contextlib import suppress

from estimation_nodes.core import MAGNETOMETERS, FluxnavError, installed, load_plugin
from sensor_drivers.core import Branch, Place, Steps, read
from sensor_drivers.magnetometers._magnetometer import I2cMagnetometer
from sensor_drivers.transports import Switchboard, is_unanswered

_QMC5883P = 0x2C
_GUESSED = "mlx90393"  # it has no identity register, so it is asked last


def _chip_plugins() -> dict[str, type[I2cMagnetometer]]:
    plugins = {}
    for name in installed(MAGNETOMETERS):
        with suppress(FluxnavError):
            plugin = load_plugin(MAGNETOMETERS, name)
            if isinstance(plugin, type) and issubclass(plugin, I2cMagnetometer):
                plugins[name] = plugin
    return plugins


def answers(switchboard: Switchboard, place: Place, identify: Steps[bool]) -> bool | None:
    """None if nothing is there at all."""
    try:
        return switchboard.run(place, identify)
    except OSError as error:
        if is_unanswered(error):
            return None
        raise


def survey(
    switchboard: Switchboard, branch: Branch | None, known: Container[Place | None] = ()
) -> Iterator[tuple[Place, str]]:
    """What answers at the addresses that magnetometers use, and what to do about it."""
    plugins = _chip_plugins()
    usual = {address for plugin in plugins.values() for address in plugin.addresses}
    for address in sorted(usual | {_QMC5883P}):
        place = Place(branch, address)
        if place not in known and (verdict := _verdict(switchboard, place, plugins)):
            yield place, verdict


def _verdict(
    switchboard: Switchboard, place: Place, plugins: dict[str, type[I2cMagnetometer]]
) -> str:
    models: list[str] = []
    for name, plugin in sorted(plugins.items(), key=lambda item: item[0] == _GUESSED):
        if place.address in plugin.addresses and not (name == _GUESSED and models):
            found = answers(switchboard, place, plugin(0.0, 1.0).identify())
            if found is None:
                return ""
            models += [name] * found
    if models:
        return f"model: {' or '.join(models)}"
    if place.address == _QMC5883P:
        found = answers(switchboard, place, _is_qmc5883p())
        if found is None:
            return ""
        if found:
            return "a QMC5883P, often sold as HMC5883L; fluxnav's examples/my_drivers has a plugin"
    return "a chip that no plugin knows"


def _is_qmc5883p() -> Steps[bool]:
    return (yield read(0x00)) == b"\x80"
