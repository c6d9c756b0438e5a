"""Reads our emulators with other people's drivers, to show that they speak the real protocols."""

import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np

from sensor_drivers.core import Branch, Place
from sensor_drivers.emulators._bus import BusEmulation
from sensor_drivers.emulators._catalogue import CHIPS
from sensor_drivers.emulators._hokuyo import UTM_30LX, Hokuyo
from sensor_drivers.emulators._streams import TcpEmulation

FIELD = np.array([61.0, -134.0, 97.0])  # uT
# These libraries import a board's modules, which no computer has and which they do not need here.
sys.modules["micropython"] = SimpleNamespace(const=lambda value: value)
for name in ("busio", "digitalio", "microcontroller", "qwiic_i2c", "circuitpython_typing"):
    sys.modules[name] = MagicMock()
sys.modules["circuitpython_typing.device_drivers"] = MagicMock()


class Wires:
    """The emulated bus, with the methods of CircuitPython's I2C and of SparkFun's."""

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


@contextmanager
def wires(model, branch=None):
    chips = {Place(branch, CHIPS[model].address): CHIPS[model](lambda _: FIELD * 1e-6)}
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

    return settled(adafruit_mlx90393.MLX90393(bus, gain=2, resolution=2))


def read_rm3100(bus):
    import rm3100

    return settled(rm3100.RM3100_I2C(bus))


def read_mmc5983ma(bus):
    import qwiic_mmc5983ma

    sensor = qwiic_mmc5983ma.QwiicMMC5983MA(i2c_driver=bus)
    sensor.perform_set_operation()  # it starts in the RESET state, which negates the field
    return 100 * np.array(sensor.get_measurement_xyz_gauss())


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
    ]:
        with wires(model, branch) as bus:
            field = np.array(read(bus))
        error = 100 * np.linalg.norm(field - FIELD) / np.linalg.norm(FIELD)
        print(f"{model:10} {read.__name__:25} {field.round(1)} uT, off by {error:.1f} %")
    check_hokuyo()


if __name__ == "__main__":
    main()
