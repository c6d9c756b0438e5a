"""Drivers and `fluxnav probe` on an I2C bus that they share with other devices."""

from contextlib import closing
from typing import ClassVar

import numpy as np
import pytest
import smbus2.smbus2
from emulated import FIELD
from simulated_bench import DirectBus

from estimation_nodes import FluxnavError
from estimation_nodes.core import Notices
from sensor_drivers.core import ADDRESSES, Branch, Place
from sensor_drivers.emulators import Fault
from sensor_drivers.emulators._catalogue import CHIPS
from sensor_drivers.emulators._chips import Chip, RegisterChip
from sensor_drivers.magnetometers import (
    MagnetometerParameters,
    chip_plugins,
    magnetometer_driver,
)
from sensor_drivers.transports import _i2c

EXPANDERS = [*range(0x20, 0x28), *range(0x38, 0x40)]


class Pcf8574(Chip):
    """Every byte written becomes the state of its pins, and every byte read is that state."""

    def __init__(self, pins=lambda count: [0xA5] * count):
        super().__init__(None)
        self.written, self._pins = b"", pins

    def power_on(self):
        pass

    def convert(self, tesla):
        pass

    def exchange(self, write, read):
        self.written += write
        return bytes(self._pins(read))


def bus_with(sim, wiring):
    chips = {
        Place(None, place) if isinstance(place, int) else place: (
            CHIPS[chip](lambda _: FIELD) if isinstance(chip, str) else chip
        )
        for place, chip in wiring.items()
    }
    return sim.bus(chips)


def written_to(expanders):
    return {address for address, expander in expanders.items() if expander.written}


def complaint(bus, model, attempts=1, **settings):
    parameters = MagnetometerParameters(model=model, port=bus.port, rate=1000, **settings)
    driver = magnetometer_driver(parameters, Notices())
    for _ in range(attempts):
        driver.open()
        with pytest.raises(FluxnavError) as caught:
            driver.read()
        driver.close()
    return str(caught.value)


@pytest.mark.parametrize("model", CHIPS)
def test_a_driver_without_its_chip_writes_only_to_its_model_and_its_look_alikes(sim, model):
    expanders = {address: Pcf8574() for address in ADDRESSES}
    assert "not found" in complaint(bus_with(sim, expanders), model)
    plugins = chip_plugins()
    kin = [plugins[name] for name in (model, *plugins[model].look_alikes)]
    assert written_to(expanders) <= {address for plugin in kin for address in plugin.addresses}
    assert written_to(expanders).isdisjoint([*EXPANDERS, *range(0x70, 0x78)])


def random_bytes(rng, count):
    return rng.integers(0, 256, count, np.uint8)


@pytest.mark.parametrize(
    "pins",
    [
        lambda rng, count: [0x22] * count,
        lambda rng, count: ([0x0F, 0xF0] * count)[:count],
        lambda rng, count: [rng.integers(256)] * count,
        lambda rng, count: np.resize(np.uint8([1, 3, 2, 0]), count),
        random_bytes,
        lambda rng, count: random_bytes(rng, count) * (rng.random(count) < 0.02),
    ],
    ids=["like its identity", "two ports", "in use", "an encoder", "floating", "a noisy bus"],
)
def test_the_rm3100s_driver_never_switches_an_expander_at_its_addresses(sim, pins):
    rng = np.random.default_rng(0)
    expander = Pcf8574(lambda count: pins(rng, count))
    text = complaint(bus_with(sim, {0x20: expander}), "rm3100", attempts=25)
    assert "at 0x20 is a device that reads like an I/O expander" in text
    assert "give its address in 'sensors'" in text
    assert not expander.written


@pytest.mark.parametrize("branch", [None, Branch(0x70, 2)])
def test_an_rm3100_beside_relays_survives_a_loose_cable(sim, branch):
    relays, place = {0x20: Pcf8574(), 0x23: Pcf8574()}, Place(branch, 0x21)
    bus = bus_with(sim, {**relays, place: "rm3100"})
    run = sim.magnetometer("rm3100", bus, sensors="a@0x70/2" if branch else "a")
    assert run.next()[0].fields[0] == pytest.approx(FIELD, abs=0.2e-6)
    bus.victims, bus.fault = [place], Fault.UNPLUGGED
    assert run.says(f"not found at {place};")
    bus.fault = Fault.NONE
    run.until(lambda: not run.supervisor.failure)
    assert not written_to(relays)


def test_an_address_that_the_user_gave_is_the_only_shared_one_written_to(sim):
    expanders = {address: Pcf8574() for address in EXPANDERS}
    complaint(bus_with(sim, expanders), "rm3100", sensors="a@0x22")
    assert written_to(expanders) == {0x22}


def test_an_address_that_the_kernel_owns_is_left_alone(sim, fluxnav, monkeypatch):
    monkeypatch.setattr(DirectBus, "is_claimed", lambda _, address: address == 0x1E)
    bus = bus_with(sim, {0x1E: (device := Pcf8574())})
    assert "at 0x1e is a device that a kernel driver owns" in complaint(bus, "hmc5883l")
    assert fluxnav("probe", bus.port).out == "0x1e: a device that a kernel driver owns\n"
    assert not device.written


def test_the_kernel_owns_an_address_once_a_driver_is_bound_to_it(tmp_path, monkeypatch):
    monkeypatch.setattr(smbus2.smbus2, "ioctl", lambda *call: setattr(call[2], "value", 1))
    monkeypatch.setattr(_i2c, "_KERNEL_DEVICES", tmp_path)
    for folder in ("11-001e/driver", "11-000d", "1-0030/driver"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "i2c-11").touch()
    (tmp_path / "link").symlink_to("i2c-11")
    with closing(_i2c.open_bus(str(tmp_path / "link"))) as bus:
        assert list(filter(bus.is_claimed, ADDRESSES)) == [0x1E]


@pytest.mark.parametrize("model", CHIPS)
def test_every_chip_is_told_from_the_others_at_each_of_its_addresses(sim, fluxnav, model):
    names = "hmc5883l or hmc5983" if model.startswith("hmc") else model
    for address in chip_plugins()[model].addresses:
        bus = bus_with(sim, {address: model})
        for _ in ("after power-on", "after use"):
            printed = fluxnav("probe", bus.port, "--write-to", hex(address)).out
            assert printed == f"{address:#04x}: model: {names}\n"
            run = sim.magnetometer(model, bus)
            assert run.next()[0].fields[0] == pytest.approx(FIELD, abs=2e-6)
            run.supervisor.stop()


class Memory(RegisterChip):
    """Any chip with registers, such as an accelerometer or a clock."""

    defaults: ClassVar = {}

    def convert(self, tesla):
        pass

    def store(self, register, value):
        raise AssertionError(f"{value:#04x} was written to the register {register:#04x}")


@pytest.mark.parametrize("filling", [0x00, 0x10, 0xFF])
def test_probe_changes_no_register_of_a_chip_that_it_was_not_told_to_ask(sim, fluxnav, filling):
    chips = {address: Memory(None) for address in ADDRESSES}
    for chip in chips.values():
        chip.registers[:] = [filling] * 256
    assert "0x19: a chip that no plugin knows" in fluxnav("probe", bus_with(sim, chips).port).out


def test_probe_writes_to_shared_addresses_only_when_asked(sim, fluxnav):
    expanders = {address: Pcf8574() for address in ADDRESSES}
    bus = bus_with(sim, expanders)
    fluxnav("probe", bus.port)
    documented = {*range(0x0C, 0x10), *range(0x18, 0x20), 0x2C, 0x30}
    assert {0x0D, 0x1E} <= written_to(expanders) <= documented
    fluxnav("probe", bus.port, "--write-to", "0x21, 72", "--write-to", "0X23")
    assert written_to(expanders) - documented == {0x21, 0x23, 0x72}


def test_probe_lists_a_bus_and_what_is_behind_its_multiplexers(sim, fluxnav):
    wiring = {
        0x20: Pcf8574(),
        0x21: "rm3100",
        0x30: "mmc5983ma",
        Place(Branch(0x70, 1), 0x0D): "qmc5883l",
        Place(Branch(0x70, 2), 0x0D): "mlx90393",
        Place(Branch(0x73, 7), 0x1E): "lis3mdl",
        0x76: "rm3100",  # stands for a barometer at a multiplexer's address
    }
    bus = bus_with(sim, wiring)
    *lines, advice = fluxnav("probe", bus.port).out.splitlines()
    assert lines == [
        "0x20: a device that reads like an I/O expander",
        "0x21: a device that was not asked, perhaps rm3100",
        "0x30: model: mmc5983ma",
        *(f"0x7{last}: a device that was not asked, perhaps a multiplexer" for last in "036"),
    ]
    assert advice.endswith("--write-to 0x21,0x70,0x73,0x76")

    bus.multiplexers[0x73] = 0x80  # as another program needs it
    assert fluxnav("probe", bus.port, *advice.split()[-2:]).out.splitlines() == [
        "0x20: a device that reads like an I/O expander",
        "0x21: model: rm3100",
        "0x30: model: mmc5983ma",
        "0x76: a chip that no plugin knows",
        "0x70: a TCA9548A multiplexer",
        "0x70/1/0x0d: model: qmc5883l",
        "0x70/2/0x0d: model: mlx90393",
        "0x73: a TCA9548A multiplexer",
        "0x73/7/0x1e: model: lis3mdl",
    ]
    assert bus.multiplexers == {0x70: 0, 0x73: 0x80}
    assert not wiring[0x20].written


@pytest.mark.parametrize("text", ["all", "0xe0", "112", "0x70-0x77"])
def test_probe_names_a_bad_address(sim, fluxnav, text):
    error = fluxnav("probe", bus_with(sim, {}).port, "--write-to", text, code=1).err
    assert f"from 0x08 to 0x77, not '{text}'" in error


def test_probe_takes_addresses_only_for_a_bus(fluxnav, tmp_path):
    assert "for an I2C bus" in fluxnav("probe", tmp_path / "tty", "--write-to", "70", code=1).err
