"""False loop closures, wheel slip and being carried, over 20 simulations each."""

import tempfile
from pathlib import Path

import common  # noqa: F401
import numpy as np

from estimation_nodes import PoseEstimate, create_estimator
from estimation_nodes.core import aligned_error, interpolate
from estimation_nodes.field import fit_map
from estimation_nodes.maps import Map, save_map
from estimation_nodes.simulation import _scenarios, office_round, simulate
from estimation_nodes.simulation._scores import closure_errors

SEEDS = range(100, 120)


def estimates(estimator, drive):
    found = [r for record in drive for r in estimator.feed(record) if isinstance(r, PoseEstimate)]
    return np.array([e.pose for e in found]), np.array([e.covariance for e in found])


def repeating_field():
    errors = []
    for seed in SEEDS:
        drive = _scenarios.repeating_corridor(seed, period=2.0 + seed % 5)
        slam = create_estimator("magnetic_slam")
        estimates(slam, drive)
        truth = interpolate(slam.segment.frames["time"], drive.times, drive.truth)
        errors += list(closure_errors(slam.segment.closures, truth))
    false = np.sum(np.array(errors) > 1)
    print(f"Corridors repeating every 2 to 6 m: {len(errors)} closures, {false} of them false")


def wheel_slip():
    errors = []
    for seed in SEEDS:
        drive = simulate(office_round(3), seed)
        drive.steps[1800:1810, 0] += 0.15
        slam = create_estimator("magnetic_slam")
        estimates(slam, drive)
        slam.finish()
        errors.append(aligned_error(slam.trajectory()[:, :2], drive.truth[:, :2]))
    print(f"After 1.5 m of slip: median error {np.median(errors):.2f} m, worst {max(errors):.2f} m")


def carrying():
    first, again = [], []
    for seed in SEEDS:
        building, route = _scenarios.hall(seed)
        places = route[::3] * [1, 1, 0] + [0, 0, 0.1]
        readings = 1e6 * building.field(places) + np.random.default_rng(seed).normal(
            0, 0.15, places.shape
        )
        drive, lifted = _scenarios.carried(building, seed)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "map.npz")
            save_map(Map.of_field(fit_map(places, readings), "map"), path)
            poses, _ = estimates(
                create_estimator("magnetic_localizer", {"map_file_name": str(path)}), drive
            )
        errors = np.linalg.norm((poses - drive.truth)[:, :2], axis=1)
        first.append(_scenarios.distance_to_settle(errors[:lifted], drive.truth[:lifted]))
        again.append(_scenarios.distance_to_settle(errors[lifted:], drive.truth[lifted:]))
    for name, metres in (("Found at the start", first), ("Found after being carried", again)):
        print(
            f"{name}: {np.sum(np.array(metres) <= 15)} of 20 within 15 m; "
            f"median {np.median(metres):.1f} m, worst {max(metres):.1f} m"
        )


if __name__ == "__main__":
    for experiment in (carrying, repeating_field, wheel_slip):
        experiment()
