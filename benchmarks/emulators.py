"""Reads our emulators with other people's drivers, to show that they speak the real protocols."""

import struct
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock, patch

import numpy as np

from sensor_drivers.core import Branch, Place
from sensor_drivers.emulators._bus import BusEmulation
from sensor_drivers.emulators._catalogue import CHIPS, LASERS
from sensor_drivers.emulators._hokuyo import UTM_30LX, Hokuyo
from sensor_drivers.emulators._streams import TcpEmulation, TerminalEmulation
from sensor_drivers.lasers._capsule_codec import FORMATS, CapsuleDecoder

FIELD = np.array([61.0, -134.0, 97.0])  # uT
# These libraries import a board's modules, which no computer has and which they do not need here.
sys.modules["micropython"] = SimpleNamespace(const=lambda value: value)
for name in ("busio", "digitalio", "microcontroller", "qwiic_i2c", "circuitpython_typing"):
    sys.modules[name] = MagicMock()
for name in ("circuitpython_typing.device_drivers", "machine"):
    sys.modules[name] = MagicMock()
sys.modules["utime"] = SimpleNamespace(sleep_ms=lambda count: time.sleep(count / 1000))
sys.modules["ustruct"] = SimpleNamespace(  # MicroPython's lets a signed byte overflow
    unpack=struct.unpack,
    pack_into=lambda layout, *rest: struct.pack_into(layout.replace("b", "B"), *rest),
)
# These libraries give a chip's own axes. These matrices turn them into the published ones.
AXES = {
    "lis2mdl": np.diag([-1, 1, 1]),
    "icm20948": np.diag([1, -1, -1]),
    "mpu9250": np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]),
}
ADDRESSES = {"mlx90393": 0x18, "bmm150": 0x13}


class Wires:
    """The emulated bus, with the methods of CircuitPython, MicroPython, SparkFun and smbus2."""

    def __init__(self, emulation):
        self._emulation = emulation

    def _transfer(self, address, write, read=0):
        if (reply := self._emulation.transfer(address, bytes(write), read)) is None:
            raise OSError("not acknowledged")
        return reply

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def writeto(self, address, buffer, *, start=0, end=None):
        self._transfer(address, buffer[start:end])

    def readfrom_into(self, address, buffer, *, start=0, end=None):
        buffer[start:end] = self._transfer(address, b"", len(buffer[start:end]))

    def writeto_then_readfrom(
        self, address, out, into, *, out_start=0, out_end=None, in_start=0, in_end=None
    ):
        self.writeto(address, out, start=out_start, end=out_end)
        self.readfrom_into(address, into, start=in_start, end=in_end)

    def readBlock(self, address, register, count):  # noqa: N802
        return list(self._transfer(address, [register], count))

    def readByte(self, address, register):  # noqa: N802
        return self.readBlock(address, register, 1)[0]

    def writeByte(self, address, register, value):  # noqa: N802
        self._transfer(address, [register, value])

    read_i2c_block_data, read_byte_data, write_byte_data = readBlock, readByte, writeByte

    def readfrom_mem_into(self, address, register, buffer):
        buffer[:] = self._transfer(address, [register], len(buffer))

    def writeto_mem(self, address, register, data):
        self._transfer(address, [register, *data])


@contextmanager
def wires(model, branch=None, address=None):
    chip = CHIPS[model](lambda _: FIELD * 1e-6)
    chip.noise = getattr(chip, "compass", chip).noise = 0
    chips = {Place(branch, address or chip.address): chip}
    with tempfile.TemporaryDirectory() as folder:
        emulation = BusEmulation(Path(folder, "bus"), chips)
        yield Wires(emulation)
        emulation.release()


def settled(sensor):
    time.sleep(0.15)
    return sensor.magnetic


def read_qmc5883l(bus):
    import qmc5883l

    sensor = qmc5883l.QMC5883L(bus)
    return 100 * np.array(settled(sensor))  # it gives gauss


def read_lis3mdl(bus):
    import adafruit_lis3mdl

    return settled(adafruit_lis3mdl.LIS3MDL(bus))


def read_through_multiplexer(bus):
    import adafruit_tca9548a

    return read_lis3mdl(adafruit_tca9548a.TCA9548A(bus)[5])


def read_mlx90393(bus):
    import adafruit_mlx90393

    return settled(adafruit_mlx90393.MLX90393(bus, 0x18, gain=2, resolution=2))


def read_rm3100(bus):
    import rm3100

    return settled(rm3100.RM3100_I2C(bus))


def read_mmc5983ma(bus):
    import qwiic_mmc5983ma

    sensor = qwiic_mmc5983ma.QwiicMMC5983MA(i2c_driver=bus)
    sensor.perform_set_operation()  # it starts in the RESET state, which negates the field
    return 100 * np.array(sensor.get_measurement_xyz_gauss())


def read_qmc5883p(bus):
    import adafruit_qmc5883p

    return 100 * np.array(settled(adafruit_qmc5883p.QMC5883P(bus)))  # it gives gauss


def read_lis2mdl(bus):
    import adafruit_lis2mdl

    return settled(adafruit_lis2mdl.LIS2MDL(bus))


def read_bmm150(bus):
    tools = sys.modules["enum_tools"] = sys.modules["enum_tools.documentation"] = MagicMock()
    tools.documentation.document_enum = lambda enum: enum  # it needs them only for its manual
    import bmm150

    with patch("smbus2.SMBus", return_value=bus):
        sensor = bmm150.BMM150()
    # Unlike Bosch's driver, it drops the signs of the trim values and the high byte of one.
    trim = sensor.trim_data
    for name, bits in {"x1": 8, "y1": 8, "xy2": 8, "z3": 16}.items():
        value = getattr(trim, f"dig_{name}")
        setattr(trim, f"dig_{name}", value - (value >> bits - 1 << bits))
    trim.dig_xyz1 += 256 * bus.readByte(ADDRESSES["bmm150"], 0x6D)
    time.sleep(0.15)
    return sensor.read_mag_data()


def read_bno055(bus):
    import adafruit_bno055

    return settled(adafruit_bno055.BNO055_I2C(bus))


def read_mpu9250(bus):
    import mpu9250

    return settled(mpu9250.MPU9250(bus))


def read_icm20948(bus):
    import icm20948

    return icm20948.ICM20948(i2c_bus=bus).read_magnetometer_data()


class Tapped(TerminalEmulation):
    sent = b""

    def send(self, data):
        self.sent += data
        super().send(data)


def scan_with_sdk(port, baud_rate):
    from pyrplidarsdk import RplidarDriver

    sdk = RplidarDriver(port=port, baudrate=baud_rate)
    if not (sdk.connect() and sdk.start_scan()):
        raise RuntimeError("Slamtec's SDK could not start the emulator")
    scans = [sdk.get_scan_data() for _ in range(3)]
    sdk.stop_scan()
    sdk.disconnect()
    return scans[-1]


def check_rplidar(model, **options):
    """Slamtec's SDK starts the typical mode. Its scan is compared with the room and with ours."""

    def room(angles, _=None):
        return 3 * np.exp(1.3 * np.sin(angles))  # 0.8 to 11 m

    with tempfile.TemporaryDirectory() as folder:
        emulation = Tapped(Path(folder, "laser"), lambda: LASERS[model](room, **options))
        emulation.start()
        try:
            with get_context("spawn").Pool(1) as pool:  # it holds the GIL while it waits
                scan = pool.apply(scan_with_sdk, (emulation.port, emulation.device.baud_rate))
        finally:
            emulation.close()
    angles, ranges, _ = map(np.array, scan)
    mode = emulation.device.mode
    ours = CapsuleDecoder(FORMATS[mode.answer], Counter()).feed(emulation.sent)
    turns = np.abs((np.degrees(angles)[:, None] - ours.degrees + 180) % 360 - 180)
    apart = np.where(turns < 0.03, np.abs(1000 * ranges[:, None] - ours.millimetres), np.inf)
    print(
        f"{model:10} read by Slamtec's SDK in {mode.name} ({mode.answer:#04x}): {len(ranges)} "
        f"samples, off by up to {1000 * np.abs(ranges - room(-angles)).max():.0f} mm, and by "
        f"{apart.min(axis=1).max():.1f} mm from ours within 0.03 degrees"
    )


def check_hokuyo():
    from hokuyolx import HokuyoLX

    def room(angles, _=None):
        return 3 + np.sin(angles)

    emulation = TcpEmulation(0, lambda: Hokuyo(room, UTM_30LX))
    emulation.start()
    host, number = emulation.port.removeprefix("tcp://").split(":")
    laser = HokuyoLX(activate=False, tsync=False, addr=(host, int(number)), convert_time=False)
    scan = next(laser.iter_intens(scans=1))[0]
    error = np.abs(scan[:, 0] - 1000 * room(laser.get_angles())).max()
    print(f"hokuyo     read by hokuyolx: {len(scan)} steps, off by up to {error:.1f} mm")
    laser.close()
    emulation.close()


def main():
    print(f"The field is {FIELD} uT.")
    for model, branch, read in [
        ("qmc5883l", None, read_qmc5883l),
        ("lis3mdl", None, read_lis3mdl),
        ("lis3mdl", Branch(0x70, 5), read_through_multiplexer),
        ("mmc5983ma", None, read_mmc5983ma),
        ("rm3100", None, read_rm3100),
        ("mlx90393", None, read_mlx90393),
        ("qmc5883p", None, read_qmc5883p),
        ("lis2mdl", None, read_lis2mdl),
        ("bmm150", None, read_bmm150),
        ("bno055", None, read_bno055),
        ("mpu9250", None, read_mpu9250),
        ("icm20948", None, read_icm20948),
    ]:
        with wires(model, branch, ADDRESSES.get(model)) as bus:
            field = AXES.get(model, np.eye(3)) @ read(bus)
        error = 100 * np.linalg.norm(field - FIELD) / np.linalg.norm(FIELD)
        print(f"{model:10} {read.__name__:25} {field.round(1)} uT, off by {error:.1f} %")
    check_hokuyo()
    check_rplidar("rplidar_a2", faster=())
    for model in ("rplidar_a3", "rplidar_s1", "rplidar_s2", "rplidar_s3"):
        check_rplidar(model)


if __name__ == "__main__":
    main()
