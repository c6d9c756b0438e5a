"""How soon each driver delivers again after its emulated device returns, at random moments."""

import tempfile
import time
from collections import defaultdict
from functools import partial
from itertools import islice
from pathlib import Path

import common  # noqa: F401
import numpy as np

from estimation_nodes.core import Notices
from sensor_drivers.core import Supervisor
from sensor_drivers.emulators import Fault
from sensor_drivers.emulators import _catalogue as catalogue
from sensor_drivers.lasers import LaserDriver, LaserParameters
from sensor_drivers.magnetometers import MagnetometerParameters, magnetometer_driver

ROUNDS = 6
AT_ONCE = 7  # more would wait for each other, as they share one interpreter
FAULTS = (Fault.UNPLUGGED, Fault.STALLED, Fault.CORRUPT)
PATIENCE = 10  # s
FIELD = np.full((1, 3), 3e-5)


class RoundRoom:
    def ranges(self, mount, angles, times):
        return np.full(len(angles), 2.0)


def devices(folder):
    world = RoundRoom()
    for model, port in [*((model, folder / model) for model in catalogue.LASERS), ("hokuyo", 0)]:
        emulation = catalogue.emulate_laser(LaserParameters(model=model), world, port)
        driver = LaserDriver(LaserParameters(model=model, port=emulation.port), Notices())
        yield model if port else "hokuyo on TCP", emulation, driver
    for model in (*catalogue.CHIPS, "serial_lines"):
        settings = MagnetometerParameters(model=model, port=str(folder / model))
        emulation = catalogue.emulate_magnetometer(settings, lambda _: FIELD, folder / model)
        yield model, emulation, magnetometer_driver(settings, Notices())


def measure(group):
    arrivals, delays, rng = defaultdict(list), defaultdict(list), np.random.default_rng(0)

    def note(name, _):
        arrivals[name].append(time.monotonic())

    runs = {
        name: (emulation, Supervisor(driver, partial(note, name)))
        for name, emulation, driver in group
    }
    for emulation, supervisor in runs.values():
        emulation.start()
        supervisor.start()
    time.sleep(3)
    for fault in FAULTS * ROUNDS:
        for emulation, _ in runs.values():
            emulation.fault = fault
        time.sleep(rng.uniform(2, 4.5))
        arrivals.clear()
        for emulation, _ in runs.values():
            emulation.fault = Fault.NONE
        returned = time.monotonic()
        while len(arrivals) < len(runs) and time.monotonic() < returned + PATIENCE:
            time.sleep(0.1)
        for name in runs:
            delays[name, fault].append(min(arrivals[name], default=np.inf) - returned)

    for name, (emulation, supervisor) in runs.items():
        print(f"{name:14}", *(f"{max(delays[name, fault]):7.2f} s" for fault in FAULTS))
        supervisor.stop()
        emulation.close()


def main(folder):
    print(f"{'Longest of ' + str(ROUNDS):14}", *(f"{fault.value:>9}" for fault in FAULTS))
    remaining = devices(folder)
    while group := list(islice(remaining, AT_ONCE)):
        measure(group)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
