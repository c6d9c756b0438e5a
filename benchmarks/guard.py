"""The guard beside a stand-in for amcl that has no pose, goes wrong, or is right all along."""

import tempfile
from pathlib import Path

import common  # noqa: F401
import numpy as np

from estimation_nodes.simulation import MISHAPS, Outing
from estimation_nodes.simulation._scenarios import carried, hall
from evaluation.guard import NEXT_AISLE, StandIn, watch
from evaluation.mishaps import map_along, outing

SEEDS = range(100, 112)
SLIP = 25.0  # m


def helped(seed, folder):
    trip = outing(seed, 40.0)
    drive = trip.drive()
    other = StandIn(drive, None)
    watch(drive, other, (SLIP, NEXT_AISLE), map_file_name=str(map_along(trip, folder)))
    return other.given


def false_alarms(records, drive, map_file):
    watch(records, other := StandIn(drive), map_file_name=str(map_file))
    return len(other.given)


def main(folder):
    runs = [helped(seed, folder) for seed in SEEDS]
    given = np.array([run for run in runs if len(run) == 2])
    print(f"One first pose and one correction in {len(given)} of {len(runs)} runs")
    for name, metres in (("First pose", given[:, 0, 0]), ("Correction", given[:, 1, 0] - SLIP)):
        print(f"{name} after {np.median(metres):.1f} m, at most {metres.max():.1f} m")
    print(f"The poses given were off by at most {given[..., 1].max():.2f} m")

    alarms = []
    for seed in SEEDS[:2]:
        map_file = map_along(outing(seed, 35.0), folder)
        cases = (mishap(outing(seed, 35.0)) for mishap in MISHAPS.values())
        alarms += [false_alarms(case.records, case.drive, map_file) for case in cases]
    print(f"Mishaps beside a right localizer: {sum(alarms)} corrections in {len(alarms)} runs")

    building, route = hall(0)
    map_file = map_along(Outing(route, building, None), folder)
    drives = (carried(building, seed, 18, 12)[0] for seed in SEEDS)
    alarms = [false_alarms(drive, drive, map_file) for drive in drives]
    print(f"Carried, and the other knows: {sum(alarms)} corrections in {len(alarms)} runs")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
