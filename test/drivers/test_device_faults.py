"""Unplugged, stalled, corrupted and mistaken devices, and `fluxnav probe`."""

import errno
import os
import termios
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest
from emulated import FIELD, wait
from simulated_bench import SimulatedBench

from estimation_nodes import FluxnavError
from estimation_nodes.cli import main
from estimation_nodes.core import LASERS, MAGNETOMETERS, installed
from sensor_drivers import _probe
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


FAULTS = (Fault.UNPLUGGED, Fault.STALLED, Fault.CORRUPT)


def outlives_each_fault(sim, run):
    run.next()
    for outages, fault in enumerate(FAULTS, run.supervisor.outages + 1):
        run.said.clear()
        run.emulation.fault = fault
        run.until(lambda: run.supervisor.failure)
        assert run.says(run.emulation.port)
        run.go_on(1.3)  # for the back-off to reach its longest
        run.emulation.fault, returned = Fault.NONE, sim.clock.monotonic()
        run.next()
        assert sim.clock.monotonic() - returned < 2
        assert (run.supervisor.failure, run.supervisor.outages) == ("", outages)
        assert "Internal error" not in "".join(run.said)
    assert run.driver.errors


@pytest.mark.parametrize("model", installed(MAGNETOMETERS))
def test_every_magnetometer_is_reported_and_comes_back_after_each_fault(sim, model):
    run = sim.magnetometer(model)
    outlives_each_fault(sim, run)
    assert np.abs([record.fields - FIELD for record in run.results]).max() < 3e-6


@pytest.mark.parametrize("model", installed(LASERS))
def test_every_laser_is_reported_and_comes_back_after_each_fault(sim, model):
    outlives_each_fault(sim, sim.laser(model, sim.emulated_laser(model, RoundRoom())))


def test_each_kind_of_real_port_comes_back_after_each_fault(bench):
    runs = [
        bench.magnetometer("lis3mdl", rate=8),
        bench.laser("ld06", bench.emulated_laser("ld06", RoundRoom())),
        bench.laser("hokuyo", bench.emulated_laser("hokuyo", RoundRoom(), tcp=True)),
    ]
    for fault in FAULTS:
        for run in runs:
            run.next()
            run.emulation.fault = fault
        for run in runs:
            run.until(lambda run=run: run.emulation.port in run.supervisor.failure)
            run.emulation.fault = Fault.NONE
    for run in runs:
        assert run.next()
        assert "Internal error" not in "".join(run.said)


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
        assert run.says(run.driver.parameters.port, *parts)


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


def test_a_plugins_bug_is_reported_and_outlived(sim, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Ld06, "start", lambda *_: 1 / 0)
        run = sim.laser("ld06")
        assert run.says("ZeroDivisionError")
    assert run.next()


def test_retries_back_off():
    backoff = Backoff(0.3)
    assert [backoff.next_pause() for _ in range(5)] == [0.05, 0.1, 0.2, 0.3, 0.3]
    backoff.reset()
    assert backoff.next_pause() == 0.05


@pytest.mark.parametrize("model", sorted({*installed(LASERS)} - {"ld19"}))
def test_probe_names_each_laser(sim, fluxnav, model):
    printed = fluxnav("probe", sim.emulated_laser(model, RoundRoom()).port).out
    assert f"model: {model}\n" in printed
    assert ("baud_rate: 256000" in printed) == (model == "rplidar_a2")


def test_probe_passes_over_a_baud_rate_that_the_adapter_lacks(sim, fluxnav):
    def connect(port, baud_rate, works=_probe.connect):
        if baud_rate > 256_000:
            raise OSError(errno.EINVAL, "the adapter refuses this baud rate")
        return works(port, baud_rate)

    sim.enter_context(patch.object(_probe, "connect", connect))
    port = sim.emulated_laser("rplidar_a2").port
    assert "RPLIDAR A2M12, firmware 1.29" in fluxnav("probe", port).out
    assert "refuses this baud" in fluxnav("probe", port, "--baud", 460_800, code=1).err


def test_probe_works_over_tcp(bench, capsys):
    port = bench.emulated_laser("hokuyo", tcp=True).port
    wait(lambda: main(["probe", port]) == 0)
    assert "Hokuyo UTM-30LX" in capsys.readouterr().out


def test_probe_hears_devices_that_talk_unasked(sim, fluxnav):
    lines = sim.emulated_magnetometer("serial_lines", [FIELD, FIELD], sensors="a,b", baud_rate=9600)
    printed = fluxnav("probe", lines.port, "--baud", 9600).out
    assert "lines of 2 magnetometers\n  model: serial_lines" in printed


def test_probe_explains_finding_nothing(fluxnav, tmp_path):
    assert "Plug it in" in fluxnav("probe", tmp_path / "absent", code=1).err
    assert "Enable I2C" in fluxnav("probe", tmp_path / "i2c-absent", code=1).err
    with SimulatedBench() as sim:
        assert "no magnetometer answers" in fluxnav("probe", sim.bus({}).port, code=1).err


def test_an_emulator_replaces_no_file_of_the_users(tmp_path):
    (file := tmp_path / "laser").write_text("mine")
    with pytest.raises(FluxnavError, match="not an emulator's port"):
        BusEmulation(file, {})
    assert file.read_text() == "mine"
