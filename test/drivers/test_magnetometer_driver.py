import ctypes
import errno
import os

import numpy as np
import pytest
import smbus2.smbus2
from emulated import FIELD, Run, scripted
from hypothesis import given, settings
from hypothesis import strategies as st

from estimation_nodes import FluxnavError
from estimation_nodes.core import MAGNETOMETERS, load_plugin
from estimation_nodes.field import IronCalibration
from sensor_drivers import Pause
from sensor_drivers.core import Branch, Place, TransferAt
from sensor_drivers.emulators import Fault, emulate_magnetometer
from sensor_drivers.emulators._catalogue import CHIPS
from sensor_drivers.emulators._streams import Talker
from sensor_drivers.magnetometers import MagnetometerParameters

GAUSS = 1e-4
MLX_REGISTERS = {"5000": ["00007c", "00004c"], "5008": ["000000", "000012", "000012"]}
AK09916 = {"00": "48", "10": "01", "11": "6400 c800 d4fe 00 00"}
AK8963 = {"00": "48", "02": "01", "10": "80 c0 40", "03": "6400 c800 d4fe 10"}


@pytest.mark.parametrize(
    ("model", "full_scale", "replies", "writes", "field"),
    [
        (
            "hmc5883l",
            1.3 * GAUSS,
            {"09": "01", "00": "1820", "03": "0442 fbbe 0221"},  # X, Z, Y
            ["0018", "0120", "0201"],
            np.array([1, 0.5, -1]) * GAUSS,
        ),
        (
            "hmc5983",
            8.1 * GAUSS,
            {"09": "01", "00": "98e0", "03": "00e6 0000 ff1a"},
            ["0098", "01e0"],
            np.array([1, -1, 0]) * GAUSS,
        ),
        (
            "qmc5883l",
            8 * GAUSS,
            {"06": "01", "09": "1d", "00": "b80b 48f4 dc05"},
            ["0a80", "0b01", "091d"],
            np.array([1, -1, 0.5]) * GAUSS,
        ),
        (
            "lis3mdl",
            12 * GAUSS,
            {"27": "08", "a0": "6240", "a8": "e908 17f7 0000"},
            ["2062", "2140", "230c", "2440", "2200"],
            np.array([1, -1, 0]) * GAUSS,
        ),
        (
            "mmc5983ma",
            8 * GAUSS,
            {"08": "01", "2f": "30", "00": ["9100 7100 8100 08", "7100 9100 8100 00"]},
            ["0a80", "0908", "0901", "0910"],
            np.array([1, -1, 1 / 16384]) * GAUSS,
        ),
        (
            "rm3100",
            8 * GAUSS,
            {"34": "80", "04": "00c8", "24": "000ea6 fff15a 00004b"},
            ["0400c800c800c8", "0070"],
            [50e-6, -50e-6, 1e-6],
        ),
        (
            "mlx90393",
            0.009,
            MLX_REGISTERS | {"4e": "02 0064 ff9c 0064"},
            ["60004c00", "60001208", "3e"],
            [30e-6, -30e-6, 48.4e-6],
        ),
        (
            "qmc5883p",
            8 * GAUSS,
            {"09": "01", "0a": "0d", "0b": "08", "01": "a60e 5af1 5307"},
            ["2906", "0b08", "0a0d"],
            np.array([1, -1, 0.5]) * GAUSS,
        ),
        (
            "lis2mdl",
            0,
            {"67": "08", "60": "8c02", "68": "6400 c800 d4fe"},
            ["608c", "6102", "6210"],
            [-15e-6, 30e-6, -45e-6],
        ),
        (
            "ist8310",
            0,
            {"02": "01", "41": "24", "03": "6400 c800 d4fe"},
            ["0b01", "4124", "42c0", "0a01"],
            [30e-6, -60e-6, -90e-6],
        ),
        (
            "bno055",
            0,
            {"00": "a0", "3d": "12", "0e": ["0000 0000 0000", "a000 4001 20fe"]},
            ["3d00", "412400", "0701", "0917", "0700", "3d02"],
            [10e-6, 20e-6, -30e-6],
        ),
        ("ak09916", 0, AK09916, ["3201", "3101"], [15e-6, 30e-6, -45e-6]),
        ("ak8963", 0, AK8963, ["0b01", "0a0f", "0a00", "0a11"], [15e-6, 37.5e-6, -33.75e-6]),
        (
            "icm20948",  # its compass has y and z the other way
            0,
            AK09916 | {"00": ["4809", "48"], "06": "41", "03": "20"},
            ["0601", "0300", "0f02", "3101"],
            [15e-6, -30e-6, 45e-6],
        ),
        (
            "mpu9250",  # its compass has x and y swapped, and z the other way
            0,
            AK8963 | {"00": ["489a", "48"], "37": "30"},
            ["3732", "0a11"],
            [37.5e-6, 15e-6, 33.75e-6],
        ),
    ],
)
def test_register_values_worked_out_from_the_published_facts(
    model, full_scale, replies, writes, field
):
    chip = load_plugin(MAGNETOMETERS, model)(full_scale, 35)
    _, configuring = scripted(chip.configure(), replies)
    reading, measuring = scripted(chip.measure(), replies)
    assert set(writes) <= {*configuring, *measuring}
    assert reading.field == pytest.approx(field, rel=1e-6, abs=1e-12)
    assert not reading.saturated


@pytest.mark.parametrize("model", CHIPS)
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.002, 0.02, 0.2, 1.0]))
def test_a_chip_that_answers_nonsense_gives_a_reading_or_a_clear_error(model, seed, share):
    rng, now = np.random.default_rng(seed), 0.0
    chip, emulated = load_plugin(MAGNETOMETERS, model)(0, 50), CHIPS[model](lambda _: FIELD)

    def life():
        yield from chip.identify()
        yield from chip.configure()
        for _ in range(5):
            assert np.abs((yield from chip.measure()).field).max() <= 10 * chip.full_scale

    steps, reply = life(), None
    with pytest.raises((StopIteration, FluxnavError)):  # noqa: PT012
        for _ in range(2000):
            step, reply = steps.send(reply), b""
            if isinstance(step, Pause):
                now += step.seconds
            else:
                is_inner = isinstance(step, TransferAt)
                target, step = (emulated.compass, step.transfer) if is_inner else (emulated, step)
                true = target.transfer(*step, now)
                reply = bytes(rng.integers(256) if rng.random() < share else byte for byte in true)


@pytest.mark.parametrize("model", [*CHIPS, "serial_lines"])
def test_every_model_reads_tesla_at_each_range_and_flags_saturation(sim, model):
    scales = getattr(load_plugin(MAGNETOMETERS, model), "full_scales", [5e-3])
    fields = np.array([FIELD])
    emulation = sim.emulated_magnetometer(model, fields)
    for scale in scales:
        fields[0] = scale * np.array([0.9, -0.5, 0.2])
        run = sim.magnetometer(model, emulation, full_scale=scale, rate=100)
        record = run.next(10)[-1]
        assert record.fields == pytest.approx(fields, abs=0.01 * scale)
        assert not record.saturated
        if scale == scales[-1]:
            # Beyond its range the MLX90393 wraps, so only the approach can be flagged.
            fields[0, 1] = -scale * (0.99 if model == "mlx90393" else 1.25)
            assert run.says("Saturated: mag")
            assert run.next()[0].saturated == {"mag"}
        run.supervisor.stop()
    assert not any(chip.is_measuring for chip in getattr(emulation, "chips", {}).values())


@pytest.mark.parametrize("model", CHIPS)
def test_every_chip_gives_fresh_readings_at_the_default_rate(sim, model):
    def ramp(at):
        return np.array([[1e-4 * np.sin(at), 0, 0]])

    parameters = MagnetometerParameters(model=model)
    run = sim.magnetometer(model, sim.play(emulate_magnetometer(parameters, ramp, sim.new_path())))
    records = run.next(40)
    rate = 1 / np.diff([record.stamp for record in records[5:]]).mean()
    assert rate == pytest.approx(30 if model == "bno055" else 50, rel=0.1)
    for record in records:
        assert record.fields == pytest.approx(ramp(record.stamp), abs=3e-6)


def test_axes_come_before_the_calibration(sim, tmp_path):
    matrix = np.array([[2, 1, 0], [0, 1, 0], [0, 0, 1]])
    IronCalibration(np.array([-30e-6, 0, 7e-6]), matrix).save(tmp_path / "front.yaml")
    file = str(tmp_path / "{name}.yaml")
    run = sim.magnetometer("rm3100", sensors="front", axes="y, -x, +Z", calibration_file=file)
    (record,) = run.next()
    assert record.names == ("front",)
    assert 1e6 * record.fields[0] == pytest.approx([-29, -21, 40], abs=0.3)


def test_an_array_behind_two_multiplexers_outlives_one_sensor(sim):
    sensors = "a@0x70/0, b@0x70/7, c@0x71/0/0x1c, d@0x71/0/0x1e"
    fields = FIELD + 40e-6 * np.arange(4)[:, None]
    emulation = sim.emulated_magnetometer("lis3mdl", fields, sensors=sensors)
    emulation.multiplexers[0x71] = 0xFF  # as a crashed program left it
    run = sim.magnetometer("lis3mdl", emulation, sensors=sensors)
    assert run.next()[0].fields == pytest.approx(fields, abs=2e-6)

    emulation.victims, emulation.fault = [Place(Branch(0x70, 7), 0x1C)], Fault.UNPLUGGED
    assert run.says("'b': not found at 0x70/7/0x1c")
    (record,) = run.next()
    assert np.isnan(record.fields[1]).all()
    assert record.fields[[0, 2, 3]] == pytest.approx(fields[[0, 2, 3]], abs=2e-6)
    emulation.fault = Fault.NONE
    run.until(lambda: np.allclose(run.results[-1].fields, fields, atol=2e-6))
    run.supervisor.stop()
    assert (run.supervisor.outages, emulation.multiplexers) == (0, {0x70: 0, 0x71: 0})


def test_a_chip_that_browns_out_never_publishes_with_the_wrong_gain(sim):
    run = sim.magnetometer("hmc5883l", full_scale=8e-4)
    run.next()
    (chip,) = run.emulation.chips.values()
    chip.registers[:2] = b"\x10\x20"
    assert run.says("a register reads 10 20 instead of 18 e0")
    run.next(2)
    assert np.abs([record.fields - FIELD for record in run.results]).max() < 2e-6


@pytest.mark.parametrize(
    ("wanted", "present", "settings", "message"),
    [
        ("hmc5883l", "qmc5883l", {}, "not found at 0x1e; at 0x0d is model: qmc5883l"),
        ("mlx90393", "qmc5883l", {}, "at 0x0d is model: qmc5883l"),
        ("hmc5883l", "qmc5883p", {}, "at 0x2c is model: qmc5883p"),
        ("qmc5883l", "ist8310", {}, "at 0x0e is model: ist8310"),
        ("lis3mdl", "lis2mdl", {}, "at 0x1e is model: lis2mdl"),
        ("mpu9250", "icm20948", {}, "at 0x68 is model: icm20948"),
        ("ak09916", "icm20948", {}, "at 0x68 is a device that was not asked, perhaps icm20948"),
        ("lis3mdl", "hmc5883l", {}, "at 0x1e is model: hmc5883l or hmc5983"),
        ("rm3100", "rm3100", {"sensors": "a@0x72/1"}, "no multiplexer answers at 0x72"),
        ("serial_lines", "serial_lines", {"sensors": "a,b"}, "sends 1 sensors, but the parameter"),
        ("serial_lines", "serial_lines", {"field_scale": 1e-3}, "set field_scale"),
    ],
)
def test_the_wrong_device_is_named(sim, wanted, present, settings, message):
    run = sim.magnetometer(wanted, sim.emulated_magnetometer(present), **settings)
    assert run.says(message)


def test_plain_lines_that_come_in_bursts_get_rising_stamps(sim):
    class Sketch(Talker):
        due = 0.0

        def speak(self, now):
            if now < self.due:
                return b""
            self.due = now + 0.05
            return b"10,20,30,nan,nan,nan\r\n" * 3 + b"9e9,0,0,0,0,0\r\n"

    run = sim.magnetometer("serial_lines", sim.serial_device(Sketch), sensors="a,b")
    records = run.next(30)
    assert (np.diff([record.stamp for record in records]) > 1e-6).all()
    for record in records:
        assert record.fields[0] == pytest.approx([10e-6, 20e-6, 30e-6])
    assert run.says("no reading of b")
    assert run.driver.errors["implausible frames"]


def test_the_path_through_smbus2_down_to_the_kernels_ioctl(bench, tmp_path, monkeypatch):
    emulation = bench.emulated_magnetometer("mlx90393", sensors="a@0x70/2")

    def kernel(descriptor, request, argument):
        if request == 0x0705:  # I2C_FUNCS
            argument.value = 1
            return
        assert request == 0x0707  # I2C_RDWR
        for message in argument.msgs[: argument.nmsgs]:
            wanted = (b"", message.len) if message.flags & 1 else (bytes(message), 0)
            if (reply := emulation.transfer(message.addr, *wanted)) is None:
                raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
            ctypes.memmove(message.buf, reply, len(reply))

    monkeypatch.setattr(smbus2.smbus2, "ioctl", kernel)
    (file := tmp_path / "bus").touch()
    run = bench.drive(MagnetometerParameters(model="mlx90393", port=str(file), sensors="a@0x70/2"))
    assert run.next()[0].fields[0] == pytest.approx(FIELD, abs=3e-6)
    run.supervisor.stop()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"axes": "x,x,z"}, "x, y and z once each"),
        ({"axes": "x,y,z,w"}, "x, y and z once each"),
        ({"sensors": "a@70/1"}, "multiplexer 0x70 to 0x77"),
        ({"sensors": "a@0x70/8"}, "channel 0 to 7"),
        ({"sensors": "a@0xe0"}, "7 bits"),
        ({"sensors": "a b"}, "write 'a b' as NAME"),
        ({"sensors": "a@0x70/0,a@0x70/1"}, "given twice"),
        ({"sensors": "a,b"}, "share wires"),
        ({"sensors": "a@0x1c,b@0x70/0/0x1c"}, "share wires"),
        ({"sensors": "a@0x1c,b@0x1e", "calibration_file": "one.yaml"}, "must contain {name}"),
        ({"calibration_file": "absent.yaml"}, "cannot read absent.yaml"),
        ({"model": "icm20948", "sensors": "a@0x68,b@0x69"}, "both have a compass at 0x0c"),
        ({"full_scale": 0.5}, "measures up to 0.0016 T"),
        ({"model": "serial_lines", "sensors": "a@0x1c"}, "only names"),
    ],
)
def test_bad_settings_are_named(tmp_path, settings, message):
    with pytest.raises(FluxnavError, match=message):
        Run(MagnetometerParameters(**{"model": "lis3mdl", "port": str(tmp_path)} | settings))
