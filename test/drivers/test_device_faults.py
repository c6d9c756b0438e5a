"""Unplugged, stalled, corrupted and mistaken devices, and `fluxnav probe`."""

import errno
import os
import termios
import time
from contextlib import closing

import numpy as np
import pytest
from emulated import FIELD, wait

from estimation_nodes import FluxnavError
from estimation_nodes.core import LASERS, MAGNETOMETERS, installed
from sensor_drivers.core import Backoff
from sensor_drivers.emulators import Fault
from sensor_drivers.emulators._bus import BusEmulation
from sensor_drivers.lasers import LaserParameters
from sensor_drivers.lasers._ldrobot import Ld06
from sensor_drivers.magnetometers import MagnetometerParameters
from sensor_drivers.transports._ports import connect


class RoundRoom:
    def ranges(self, mount, angles, times):
        return np.full(len(angles), 2.0)


def test_every_device_is_reported_and_comes_back_after_each_fault(bench):
    """All run in this one process, on a light world; benchmarks/driver_recovery.py times them."""
    magnetometers = [
        bench.magnetometer(model, rate=40 if "hmc" in model else 8)
        for model in installed(MAGNETOMETERS)
    ]
    links = [(model, False) for model in installed(LASERS)] + [("hokuyo", True)]
    lasers = [
        bench.laser(model, bench.emulated_laser(model, RoundRoom(), tcp)) for model, tcp in links
    ]
    runs = magnetometers + lasers
    assert len(runs) >= 15
    wait(lambda: all(run.results for run in runs))
    for fault in (Fault.UNPLUGGED, Fault.STALLED, Fault.CORRUPT):
        begun = time.monotonic()
        for run in runs:
            run.said.clear()
            run.emulation.fault = fault
        for run in runs:
            assert run.says(run.emulation.port)
        wait(lambda: all(run.supervisor.failure for run in runs))
        time.sleep(max(begun + 1.3 - time.monotonic(), 0))  # for the back-off to reach its longest
        before = {run: len(run.results) for run in runs}
        for run in runs:
            run.emulation.fault = Fault.NONE
        wait(lambda: all(run.results[before[run] :] for run in runs))  # noqa: B023
        wait(lambda: not any(run.supervisor.failure for run in runs))
    for run in runs:
        assert run.supervisor.outages >= 3
        assert run.driver.errors
        assert "Internal error" not in "".join(run.said)
    for run in magnetometers:
        assert np.abs([record.fields - FIELD for record in run.results]).max() < 3e-6


def test_errors_name_the_port_the_baud_rate_what_came_and_a_remedy(bench, tmp_path):
    (file := tmp_path / "notes.txt").touch()
    dead, taken = bench.emulated_laser("rplidar_a1"), bench.emulated_laser("rplidar_a1")
    dead.fault = Fault.STALLED
    bench.enter_context(closing(connect(taken.port, 115_200)))
    refusing = bench.emulated_laser("hokuyo", tcp=True)
    refusing.fault = Fault.UNPLUGGED
    cases = [
        (bench.laser("rplidar_a1", dead), "at 115200 baud", "received nothing. No power"),
        (bench.laser("rplidar_a1", taken), "Another program has it open"),
        (bench.laser("hokuyo", refusing), "Connection refused", "subnet"),
        (
            bench.laser("rplidar_c1", bench.emulated_laser("ld06")),
            *("at 460800 baud", "bytes, ending in", "Wrong model or baud_rate"),
        ),
        (
            bench.laser("rplidar_a2", bench.emulated_laser("rplidar_a1")),
            *("found an RPLIDAR A1M8", "set model: rplidar_a1"),
        ),
        (bench.drive(LaserParameters(model="ld06", port=f"{file}x")), "No such file", "Plug it in"),
        (bench.drive(LaserParameters(model="ld06", port=str(file))), "not a serial port"),
        (bench.drive(MagnetometerParameters(model="rm3100", port=str(file))), "to an I2C bus"),
        (bench.drive(MagnetometerParameters(model="rm3100", port=f"{file}x")), "Enable I2C"),
    ]
    for run, *parts in cases:
        message = run.says(parts[-1])
        assert all(part in message for part in [run.driver.parameters.port, *parts]), message


def test_a_forbidden_port_names_the_group_to_join(bench, tmp_path, monkeypatch):
    """Tests may run as root, whom no permission stops."""
    port, real_open = str(tmp_path / "forbidden"), os.open

    def refuse(path, *arguments, **options):
        if path == port:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refuse)
    assert bench.drive(LaserParameters(model="ld06", port=port)).says("usermod -aG dialout")
    assert bench.drive(MagnetometerParameters(model="rm3100", port=port)).says("usermod -aG i2c")


def test_closing_a_port_does_not_drop_dtr(bench):
    port = bench.emulated_laser("rplidar_a1").port
    terminal = os.open(port, os.O_RDWR | os.O_NOCTTY)
    bench.callback(os.close, terminal)
    settings = termios.tcgetattr(terminal)
    settings[2] |= termios.HUPCL
    termios.tcsetattr(terminal, termios.TCSANOW, settings)
    connect(port, 115_200).close()
    assert not termios.tcgetattr(terminal)[2] & termios.HUPCL


def test_a_plugins_bug_is_reported_and_outlived(bench, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Ld06, "start", lambda *_: 1 / 0)
        run = bench.laser("ld06")
        assert run.says("ZeroDivisionError")
    assert run.next()


def test_retries_back_off():
    backoff = Backoff(0.3)
    assert [backoff.next_pause() for _ in range(5)] == [0.05, 0.1, 0.2, 0.3, 0.3]
    backoff.reset()
    assert backoff.next_pause() == 0.05


def test_probe_finds_the_model_and_the_baud_rate(bench, fluxnav):
    printed = fluxnav("probe", bench.emulated_laser("rplidar_a2").port).out
    assert "RPLIDAR A2M12, firmware 1.29" in printed
    assert "model: rplidar_a2" in printed
    assert "baud_rate: 256000" in printed
    hokuyo = bench.emulated_laser("hokuyo", tcp=True)
    assert "Hokuyo UTM-30LX" in fluxnav("probe", hokuyo.port).out


def test_probe_hears_devices_that_talk_unasked(bench, fluxnav):
    lines = bench.emulated_magnetometer(
        "serial_lines", [FIELD, FIELD], sensors="a,b", baud_rate=9600
    )
    printed = fluxnav("probe", lines.port, "--baud", 9600).out
    assert "lines of 2 magnetometers\n  model: serial_lines" in printed


def test_probe_explains_finding_nothing(bench, fluxnav, tmp_path):
    assert "Plug it in" in fluxnav("probe", tmp_path / "absent", code=1).err
    assert "Enable I2C" in fluxnav("probe", tmp_path / "i2c-absent", code=1).err
    empty = bench.play(BusEmulation(bench.new_path(), {}))
    assert "no magnetometer answers" in fluxnav("probe", empty.port, code=1).err


def test_an_emulator_replaces_no_file_of_the_users(tmp_path):
    (file := tmp_path / "laser").write_text("mine")
    with pytest.raises(FluxnavError, match="not an emulator's port"):
        BusEmulation(file, {})
    assert file.read_text() == "mine"
