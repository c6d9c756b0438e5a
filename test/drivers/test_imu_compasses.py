"""Magnetometers inside IMUs, which other programs may have used, and the BMM150's trim."""

import struct

import numpy as np
import pytest
from emulated import FIELD, scripted

from sensor_drivers.core import Place
from sensor_drivers.emulators._catalogue import CHIPS
from sensor_drivers.magnetometers._bmm150 import Bmm150


def only_chip(emulation):
    (chip,) = emulation.chips.values()
    return chip


def tell(chip, *writes):
    for data in writes:
        chip.transfer(bytes.fromhex(data), 0, 0.0)


@pytest.mark.parametrize(
    ("model", "writes"),
    [
        ("mpu9250", ["6a20", "6b41"]),  # its own I2C master on, and asleep
        ("icm20948", ["0320", "7f30"]),  # its own I2C master on, and another register bank
        ("bno055", ["412106", "3d0c", "0701"]),  # other axes, fusing, and on its second page
    ],
)
def test_an_imu_is_read_in_whatever_state_another_program_left_it(sim, model, writes):
    emulation = sim.emulated_magnetometer(model)
    tell(only_chip(emulation), *writes)
    run = sim.magnetometer(model, emulation)
    assert run.next()[0].fields[0] == pytest.approx(FIELD, abs=2e-6)
    assert not run.said


def test_the_gyroscope_keeps_its_settings_and_the_bypass_is_closed_on_exit(sim):
    imu = only_chip(emulation := sim.emulated_magnetometer("mpu9250"))
    tell(imu, "1b18", "3730")
    run = sim.magnetometer("mpu9250", emulation)
    run.next()
    run.supervisor.stop()
    assert (imu.registers[0x1B], imu.registers[0x37]) == (0x18, 0x30)


def test_two_imus_work_behind_a_multiplexer(sim):
    sensors, fields = "a@0x70/0, b@0x70/1/0x69", np.array([FIELD, -FIELD])
    emulation = sim.emulated_magnetometer("icm20948", fields, sensors=sensors)
    run = sim.magnetometer("icm20948", emulation, sensors=sensors)
    assert run.next()[0].fields == pytest.approx(fields, abs=2e-6)


def test_a_board_with_an_mpu6500_in_place_of_the_mpu9250_is_named(sim):
    emulation = sim.emulated_magnetometer("mpu9250")
    only_chip(emulation).registers[0x75] = 0x70
    assert sim.magnetometer("mpu9250", emulation).says("at 0x68 is an MPU-6500, which has no")


def test_a_compass_is_taken_off_the_bus_if_another_chip_has_its_address(sim):
    imu, other = (CHIPS[model](lambda _: FIELD) for model in ("icm20948", "ist8310"))
    run = sim.magnetometer("icm20948", sim.bus({Place(None, 0x68): imu, Place(None, 0x0C): other}))
    assert run.says("no other chip on these wires may have that address")
    assert not imu.behind(0x0C)


def test_a_bno055_that_another_program_sets_fusing_is_noticed(sim):
    run = sim.magnetometer("bno055")
    run.next()
    tell(only_chip(run.emulation), "3d0c")
    assert run.says("it went into mode 12")
    assert run.next()[0].fields[0] == pytest.approx(FIELD, abs=2e-6)


@pytest.mark.parametrize(
    ("counts", "microtesla"),
    [
        ((100, -200, 150, 6900), (35.523, -58.438, 66.504)),
        ((-3000, 2500, -5000, 6100), (-1112.761, 775.382, -2040.213)),
        ((7, 0, -1, 7800), (1.523, 2.500, 6.886)),
    ],
)
def test_the_bmm150_is_compensated_as_boschs_driver_computes_it(counts, microtesla):
    x, y, z, resistance = counts
    replies = {
        "5d": struct.pack("<bb", -2, 5).hex(),
        "62": struct.pack("<hbb", -30, 27, -4).hex(),
        "68": struct.pack("<hHHhbB", 700, 23_000, 0x8000 | 6900, 1200, -3, 29).hex(),
        "42": struct.pack("<3hH", 8 * x + 1, 8 * y + 1, 2 * z + 1, 4 * resistance + 1).hex(),
        "48": "01",
        "51": "1752",
    }
    chip = Bmm150(0, 10)
    scripted(chip.configure(), replies)
    reading, _ = scripted(chip.measure(), replies)
    assert 1e6 * np.array(reading.field) == pytest.approx(microtesla, abs=0.002)
