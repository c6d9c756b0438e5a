"""A stranger's package, installed by pip, adds drivers without touching ours."""

import shutil
import subprocess
import sys
from typing import ClassVar

import numpy as np
import pytest
from emulated import FIELD, angles_of
from helpers import ROOT

import sensor_drivers
from sensor_drivers.core import Place
from sensor_drivers.emulators._chips import RegisterChip
from sensor_drivers.emulators._spinning import Rotor
from sensor_drivers.emulators._streams import Talker

USERS_PLUGIN = """
from sensor_drivers import I2cMagnetometer, Reading, Transfer

class Qmc5883p(I2cMagnetometer):
    addresses, full_scales = (0x2C,), (2e-4,)

    def identify(self):
        return (yield Transfer(bytes([0]), read=1)) == bytes([0x80])

    def configure(self):
        yield from ()

    def measure(self):
        yield from ()
        return Reading([1e-6, 2e-6, 3e-6])
"""


class Mmc5603(RegisterChip):
    address, noise = 0x30, 0.0
    defaults: ClassVar = {0x39: 0x10}

    def store(self, register, value):
        if register == 0x1B and value & 1:
            self.registers[0x18] = 0
            self.schedule(0.0066)

    def convert(self, tesla):
        counts = (tesla * 16_000e4 + 524_288).round().astype(int)
        self.registers[:6] = (counts // 16).astype(">u2").tobytes()
        self.registers[6:9] = (counts % 16 * 16).astype("u1").tobytes()
        self.registers[0x18] = 0x40


class Turret(Talker):
    baud_rate = 57_600

    def __init__(self):
        self._rotor = Rotor(lambda angles, _: 2 + np.sin(angles), 450, 4, 8)

    def speak(self, now):
        _, clockwise, millimetres = self._rotor.samples(now)
        # Mirrored, to make it turn the other way.
        samples = zip(clockwise, 4000 - millimetres, strict=True)
        return b"".join(b"<%d,%d>" % sample for sample in samples)


def test_pip_installs_a_chip_and_a_laser(sim, fluxnav, tmp_path, monkeypatch):
    bus = sim.bus({Place(None, 0x30): Mmc5603(lambda _: FIELD)})
    assert fluxnav("probe", bus.port).out == "0x30: a chip that no plugin knows\n"

    source = shutil.copytree(ROOT / "examples/my_drivers", tmp_path / "source")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", tmp_path / "site", source], check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")

    assert fluxnav("probe", bus.port).out == "0x30: model: mmc5603\n"
    assert sim.magnetometer("mmc5603", bus).next()[0].fields[0] == pytest.approx(FIELD, abs=1e-8)
    scan = sim.laser("turret", sim.serial_device(Turret)).next()[0].scan
    assert np.nanmax(np.abs(scan.ranges - 2 - np.sin(angles_of(scan)))) < 0.1


@pytest.mark.parametrize("place", [0, len(sys.path)], ids=["first on the path", "last"])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_a_users_plugin_keeps_its_name_when_a_built_in_one_takes_it(
    sim, fluxnav, tmp_path, monkeypatch, place, is_deleted
):
    """An editable installation of the earlier example loses its file when the checkout moves on."""
    package = f"drivers_{place}_{is_deleted}"
    for folder in (package, "mine-1.0.dist-info"):
        (tmp_path / folder).mkdir()
    (tmp_path / package / "__init__.py").touch()
    if not is_deleted:
        (tmp_path / package / "qmc5883p.py").write_text(USERS_PLUGIN)
    (tmp_path / "mine-1.0.dist-info/METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (tmp_path / "mine-1.0.dist-info/entry_points.txt").write_text(
        f"[fluxnav.magnetometers]\nqmc5883p = {package}.qmc5883p:Qmc5883p\n"
    )
    monkeypatch.setattr(sys, "path", [*sys.path[:place], str(tmp_path), *sys.path[place:]])

    run = sim.magnetometer("qmc5883p")
    expected = FIELD if is_deleted else [1e-6, 2e-6, 3e-6]
    assert run.next()[0].fields[0] == pytest.approx(expected, abs=1e-6)
    assert fluxnav("probe", run.emulation.port).out == "0x2c: model: qmc5883p\n"
    assert fluxnav("plugins").out.count("qmc5883p ") == 1


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/writing_a_driver.md").read_text("utf-8")
    for name in sensor_drivers.__all__:
        assert getattr(sensor_drivers, name).__name__ == name
        assert f"`{name}" in page
