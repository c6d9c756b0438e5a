"""Drivers on emulated devices in simulated time, so that the machine's speed decides nothing.

Only the operating system is left out: bytes pass through memory, and sleeping moves the clock.
"""

import errno
import os
import threading
from importlib import import_module
from unittest.mock import patch

from emulated import Bench, Run

from sensor_drivers.emulators._bus import BusEmulation
from sensor_drivers.emulators._emulation import TICK, Fault
from sensor_drivers.emulators._streams import _StreamEmulation
from sensor_drivers.transports import Bus
from sensor_drivers.transports._ports import Connection

_TIMED_MODULES = (
    *("core._device", "core._supervisor", "transports._stream_driver", "transports._switchboard"),
    *("magnetometers._i2c_driver", "magnetometers._serial_driver"),
    *(f"emulators._{name}" for name in ("board", "bus", "hokuyo", "spinning", "streams", "world")),
)
_PATIENCE = 20  # simulated seconds
_BYTE_TIME = 9 / 400e3  # s on I2C
_TERMINAL_PIECE = 4095  # bytes


class Clock:
    """Stands in for the module `time`."""

    def __init__(self):
        self._now = 1000.0

    def monotonic(self):
        return self._now

    def sleep(self, seconds):
        self._now += seconds + 1e-6


class Wire(_StreamEmulation):
    """A serial device whose port is two buffers."""

    def __init__(self, name, make_device):
        super().__init__(str(name), make_device)
        self.baud_rate, self.to_host, self.to_device = None, b"", b""

    def plug(self):
        pass

    def release(self):
        self.to_host = self.to_device = b""

    def receive(self):
        data, self.to_device = self.to_device, b""
        return data

    def send(self, data):
        self.to_host += data

    def is_understood(self):
        return self.device.baud_rate in (None, self.baud_rate)


class WireConnection(Connection):
    def __init__(self, wire, baud_rate, clock):
        super().__init__()
        self._wire, self._clock = wire, clock
        self._serve()
        wire.release()  # what came while the port was closed is lost
        wire.baud_rate = baud_rate

    def write(self, data):
        self._wire.to_device += data
        self._serve()

    def set_dtr(self, asserted):
        pass

    def fileno(self):
        raise NotImplementedError

    def close(self):
        pass

    def _take(self):
        data = self._wire.to_host[:_TERMINAL_PIECE]
        self._wire.to_host = self._wire.to_host[_TERMINAL_PIECE:]
        return data

    def _has_data(self, timeout):
        end = self._clock.monotonic() + timeout
        self._serve()
        while not self._wire.to_host and (left := end - self._clock.monotonic()) > 0:
            self._clock.sleep(min(left, TICK))
            self._serve()
        return bool(self._wire.to_host)

    def _serve(self):
        self._wire.serve()
        if self._wire.fault is Fault.UNPLUGGED:
            raise OSError(errno.ENODEV, "the device is gone")


class DirectBus(Bus):
    def __init__(self, emulation, clock):
        self._emulation, self._clock = emulation, clock

    def transfer(self, address, write, read):
        self._clock.sleep((1 + len(write) + read) * _BYTE_TIME)
        if (reply := self._emulation.transfer(address, write, read)) is None:
            raise OSError(errno.ENXIO, os.strerror(errno.ENXIO))
        return reply

    def close(self):
        pass


class Turns:
    """Stands in for a supervisor's stop event, and holds its thread whenever it looks at that."""

    def __init__(self, clock):
        self.wait, self._is_set = clock.sleep, False
        self._go, self._held = threading.Semaphore(0), threading.Semaphore(0)

    def is_set(self):
        if not self._is_set:
            self._held.release()
            self._go.acquire()
        return self._is_set

    def set(self):
        self._is_set = True
        self._go.release()

    def await_hold(self):
        assert self._held.acquire(timeout=120), "the driver hangs"

    def take_one(self):
        self._go.release()
        self.await_hold()


class SteppedRun(Run):
    """Its driver runs only within `until`, `next` and `says`."""

    def __init__(self, parameters, emulation, clock):
        super().__init__(parameters, emulation)
        self._clock = clock
        self._turns = self.supervisor._stopping = Turns(clock)
        self.supervisor.start()
        self._turns.await_hold()

    def until(self, condition):
        deadline = self._clock.monotonic() + _PATIENCE
        while not (outcome := condition()):
            assert self._clock.monotonic() < deadline, f"gave up waiting; it said {self.said[-1:]}"
            self._turns.take_one()
        return outcome

    def go_on(self, seconds):
        end = self._clock.monotonic() + seconds
        self.until(lambda: self._clock.monotonic() >= end)


class SimulatedBench(Bench):
    def __init__(self):
        super().__init__()
        self.clock, self._devices = Clock(), {}
        replacements = [
            *((module, "time", self.clock) for module in _TIMED_MODULES),
            ("emulators._catalogue", "TerminalEmulation", Wire),
            ("transports._stream_driver", "connect", self._connect),
            ("magnetometers._i2c_driver", "open_bus", self._open_bus),
            ("_probe", "connect", self._connect),
            ("_probe", "open_bus", self._open_bus),
        ]
        for module, name, value in replacements:
            self.enter_context(patch.object(import_module(f"sensor_drivers.{module}"), name, value))

    def play(self, emulation):
        self._devices[emulation.port] = emulation
        self.callback(emulation.release)
        return emulation

    def serial_device(self, make_device):
        return self.play(Wire(self.new_path(), make_device))

    def bus(self, chips):
        return self.play(BusEmulation(self.new_path(), chips))

    def drive(self, parameters, emulation=None):
        run = SteppedRun(parameters, emulation, self.clock)
        self.callback(run.supervisor.stop)
        return run

    def _connect(self, port, baud_rate):
        return WireConnection(self._devices[port], baud_rate, self.clock)

    def _open_bus(self, port):
        return DirectBus(self._devices[port], self.clock)
