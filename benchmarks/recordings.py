"""The figures on real recordings."""

import tempfile
from pathlib import Path

import common

from evaluation import recordings


def long_run(data, out, name):
    seconds, megabytes = common.run_command("slam", data / f"robot/{name}.csv", "--out", out)
    return {"processor_s": seconds, "megabytes": megabytes}


CASES = {
    recordings.robot_run: recordings.ROBOT_RUNS,
    long_run: ("discus_2011-01-05",),
    recordings.localization: recordings.MAPPED_IN,
    recordings.walk: recordings.WALKS,
    recordings.ship: (1, 3),
    recordings.mishap: recordings.REAL_MISHAPS,
    recordings.resume: recordings.MAPPED_IN,
    recordings.merge: ("vicon",),
    recordings.field_map: ("corridor",),
    recordings.tumble: ("hmc5883l_sphere.csv", "fxos8700.txt"),
    recordings.car: recordings.CARS,
    recordings.person: ("person_following_outdoor_1", "slow_person_moa"),
    recordings.corridor: ("corridor_0", "corridor_57"),
    recordings.movers: ("three_walkers", "three_walkers_zeros", "nobody"),
    recordings.magnet: ("path1", "path2", "path3"),
    recordings.magnet_by_least_squares: ("path1", "path2", "path3"),
    recordings.vehicle: (20, 32, 48, 64),
    recordings.reference_models: ("cases",),
}

if __name__ == "__main__" and (folder := common.recording("")):
    for measure, names in CASES.items():
        for case in names:
            with tempfile.TemporaryDirectory() as scratch:
                shown = measure(folder, Path(scratch), case).items()
            print(
                f"{measure.__name__} {case}:",
                ", ".join(f"{k} {v:.4g}" for k, v in shown),
                flush=True,
            )
