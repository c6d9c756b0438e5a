"""How soon each driver delivers again after its emulated device returns, at random moments."""

import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import common  # noqa: F401
import numpy as np

from estimation_nodes.core import Notices
from sensor_drivers.core import Supervisor
from sensor_drivers.emulators import Fault, World
from sensor_drivers.emulators import _catalogue as catalogue
from sensor_drivers.lasers import LaserDriver, LaserParameters
from sensor_drivers.magnetometers import MagnetometerParameters, magnetometer_driver

ROUNDS = 6
FAULTS = (Fault.UNPLUGGED, Fault.STALLED, Fault.CORRUPT)
PATIENCE = 10  # s
FIELD = np.full((1, 3), 3e-5)


def devices(folder):
    world = World(speed=0, people=())
    for model, port in [*((model, folder / model) for model in catalogue.LASERS), ("hokuyo", 0)]:
        emulation = catalogue.emulate_laser(LaserParameters(model=model), world, port)
        driver = LaserDriver(LaserParameters(model=model, port=emulation.port), Notices())
        yield model if port else "hokuyo on TCP", emulation, driver
    for model in (*catalogue.CHIPS, "serial_lines"):
        settings = MagnetometerParameters(model=model, port=str(folder / model))
        emulation = catalogue.emulate_magnetometer(settings, lambda _: FIELD, folder / model)
        yield model, emulation, magnetometer_driver(settings, Notices())


def main(folder):
    arrivals, delays, rng = defaultdict(list), defaultdict(list), np.random.default_rng(0)

    def note(name, _):
        arrivals[name].append(time.monotonic())

    runs = {
        name: (emulation, Supervisor(driver, partial(note, name)))
        for name, emulation, driver in devices(folder)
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

    print(f"{'Longest of ' + str(ROUNDS):14}", *(f"{fault.value:>9}" for fault in FAULTS))
    for name, (emulation, supervisor) in runs.items():
        print(f"{name:14}", *(f"{max(delays[name, fault]):7.2f} s" for fault in FAULTS))
        supervisor.stop()
        emulation.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        main(Path(directory))
