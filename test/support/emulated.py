"""Drivers on emulated devices, through real ports but without ROS."""

import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from estimation_nodes.core import Notices
from sensor_drivers.core import Supervisor, Transfer, TransferAt
from sensor_drivers.emulators import World, emulate_laser, emulate_magnetometer
from sensor_drivers.lasers import LaserDriver, LaserParameters
from sensor_drivers.magnetometers import MagnetometerParameters, magnetometer_driver

FIELD = np.array([21e-6, -34e-6, 47e-6])
STILL = World(speed=0, people=())


def wait(condition, patience=120):
    """The patience only ends a test that hangs."""
    deadline = time.monotonic() + patience
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return outcome


class Run:
    """A supervised driver, and all that it has delivered and said."""

    def __init__(self, parameters, emulation=None):
        self.emulation, self.results, self.said = emulation, [], []
        notices = Notices(lambda notice: notice.is_warning and self.said.append(notice.text))
        make = LaserDriver if isinstance(parameters, LaserParameters) else magnetometer_driver
        self.driver = make(parameters, notices)
        self.supervisor = Supervisor(self.driver, self.results.append)

    def until(self, condition):
        return wait(condition)

    def next(self, count=1):
        seen = len(self.results)
        self.until(lambda: len(self.results) >= seen + count)
        return self.results[seen : seen + count]

    def says(self, *parts):
        def saying():
            return next((text for text in self.said if all(part in text for part in parts)), None)

        return self.until(saying)


class Bench(ExitStack):
    def __init__(self):
        super().__init__()
        # Not in tmp_path, as a socket's path has at most 107 bytes.
        folder = Path(self.enter_context(TemporaryDirectory()))
        self._paths = (folder / f"port{number}" for number in range(100))

    def new_path(self):
        return next(self._paths)

    def play(self, emulation):
        emulation.start()
        self.callback(emulation.close)
        return emulation

    def drive(self, parameters, emulation=None):
        run = Run(parameters, emulation)
        run.supervisor.start()
        self.callback(run.supervisor.stop)
        return run

    def emulated_laser(self, model, world=STILL, tcp=False, **settings):
        parameters = LaserParameters(model=model, **settings)
        return self.play(emulate_laser(parameters, world, 0 if tcp else self.new_path()))

    def emulated_magnetometer(self, model, fields=FIELD, **settings):
        parameters = MagnetometerParameters(model=model, **settings)
        rows = np.atleast_2d(fields)
        return self.play(emulate_magnetometer(parameters, lambda _: rows, self.new_path()))

    def laser(self, model, emulation=None, **settings):
        emulation = emulation or self.emulated_laser(model)
        return self.drive(LaserParameters(model=model, port=emulation.port, **settings), emulation)

    def magnetometer(self, model, emulation=None, **settings):
        """Unless it is given, the emulation knows nothing of the driver's settings."""
        emulation = emulation or self.emulated_magnetometer(model)
        parameters = MagnetometerParameters(model=model, port=emulation.port, **settings)
        return self.drive(parameters, emulation)


def angles_of(scan):
    return scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))


def chunks(data, largest, seed=0):
    cuts = np.random.default_rng(seed).integers(1, largest + 1, len(data)).cumsum()
    cuts = [0, *cuts[cuts < len(data)].tolist(), len(data)]
    return [data[start:end] for start, end in pairwise(cuts)]


def scripted(steps, replies):
    """Runs a chip's steps on canned replies; returns the outcome and what was written, in hex."""
    written, reply = [], None
    try:
        while True:
            step, reply = steps.send(reply), b""
            step = step.transfer if isinstance(step, TransferAt) else step
            if isinstance(step, Transfer):
                written.append(step.write.hex())
                answer = replies.get(written[-1], "00" * step.read)
                reply = bytes.fromhex(answer.pop(0) if isinstance(answer, list) else answer)
    except StopIteration as end:
        return end.value, written
