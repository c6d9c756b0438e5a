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
from sensor_drivers.emulators._bus import BusEmulation
from sensor_drivers.emulators._chips import RegisterChip
from sensor_drivers.emulators._spinning import Rotor
from sensor_drivers.emulators._streams import Talker, TerminalEmulation


class Qmc5883p(RegisterChip):
    address, noise = 0x2C, 0.0
    defaults: ClassVar = {0x00: 0x80}

    def store(self, register, value):
        super().store(register, value)
        self.schedule(0.005 if self.registers[0x0A] & 3 else np.inf, repeat=True)

    def convert(self, tesla):
        per_gauss = (1000, 2500, 3750, 15_000)[self.registers[0x0B] >> 2 & 3]
        self.registers[1:7] = (tesla * 1e4 * per_gauss).astype("<i2").tobytes()
        self.registers[0x09] = 1


class Turret(Talker):
    baud_rate = 57_600

    def __init__(self):
        self._rotor = Rotor(lambda angles, _: 2 + np.sin(angles), 450, 4, 8)

    def speak(self, now):
        _, clockwise, millimetres = self._rotor.samples(now)
        # Mirrored, to make it turn the other way.
        samples = zip(clockwise, 4000 - millimetres, strict=True)
        return b"".join(b"<%d,%d>" % sample for sample in samples)


def test_pip_installs_a_chip_and_a_laser(bench, fluxnav, tmp_path, monkeypatch):
    chips = {Place(None, 0x2C): Qmc5883p(lambda _: FIELD)}
    bus = bench.play(BusEmulation(bench.new_path(), chips))
    mistaken = bench.magnetometer("hmc5883l", bus)
    assert mistaken.says("not found at 0x1e")
    mistaken.supervisor.stop()

    source = shutil.copytree(ROOT / "examples/my_drivers", tmp_path / "source")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", tmp_path / "site", source], check=True)
    monkeypatch.syspath_prepend(tmp_path / "site")

    assert fluxnav("probe", bus.port).out == "0x2c: model: qmc5883p\n"
    turret = bench.laser("turret", bench.play(TerminalEmulation(bench.new_path(), Turret)))
    for full_scale in (2e-4, 12e-4):
        run = bench.magnetometer("qmc5883p", bus, full_scale=full_scale)
        assert run.next(3)[-1].fields[0] == pytest.approx(FIELD, abs=0.1e-6)
        run.supervisor.stop()
    scan = turret.next()[0].scan
    assert np.nanmax(np.abs(scan.ranges - 2 - np.sin(angles_of(scan)))) < 0.1


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/writing_a_driver.md").read_text("utf-8")
    for name in sensor_drivers.__all__:
        assert getattr(sensor_drivers, name).__name__ == name
        assert f"`{name}" in page
