"""Learned prediction beside constant velocity, on tracks from real laser scans.

Each predictor learns from the first half of a recording, by its moving rows. It is then frozen and
scored on the second half, against the tracker's later positions. All are scored on the same
predictions. Constant velocity is by the tracker's own velocity, and by the Kalman filter on its
positions whose acceleration, of seven, does best on the second half itself.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import common
import numpy as np

from estimation_nodes import Context, Predictions, create_estimator
from estimation_nodes.core import interpolate
from estimation_nodes.motion._scores import REGION_95
from estimation_nodes.recordings._position_table import PositionTable

PEOPLE = "--preset", "people"
FIXED = *PEOPLE, "-p", "fixed_frame=laser"
CARS = "--preset small_vehicles -p fixed_frame=map --static-tf ego_pose laser -0.12 0 0 0 0 0"
MOUNTS = "--static-tf base front_scanner 0.23565 -0.0005 0 0 0 0 "
MOUNTS += "--static-tf base rear_scanner -0.23832 0.00542 0 0 0 3.14159"
RECORDINGS = {
    "people_crowd": FIXED,
    "people_walk": FIXED,
    "two_lasers.bag": (*PEOPLE, *MOUNTS.split()),
    "overtakes.bag": CARS.split(),
    "parallel.bag": CARS.split(),
}
LEADS = {1: 4, 2: 8}  # s ahead, and the index in a path


def forecasts(records, **parameters):
    """By stamp and id; and the model."""
    estimator = create_estimator("motion_predictor", parameters)
    results = [result for record in records for result in estimator.feed(record)]
    found = {
        (result.stamp, item.id): item
        for result in results
        if isinstance(result, Predictions)
        for item in result.predictions
        if len(item.leads) > 1
    }
    return found, estimator.finish()[0]


def compare(rows, records, folder):
    moving = np.cumsum([len(record.ids) - len(record.resting) for record in records])
    half = np.searchsorted(moving, moving[-1] / 2)
    rivals, costs = {}, {}
    for name in ("vector_field", "gp_particle_filter", "self_tuning"):
        start = time.process_time()
        forecasts(records[:half], predictor=name)[1].save(folder / "model.npz")
        costs[name] = 1e3 * (time.process_time() - start) / moving[half]
        frozen = {"model": str(folder / "model.npz"), "learn": False}
        rivals[name] = forecasts(records[half:], predictor=name, **frozen)[0]
    # With nothing learned, vector_field is the constant-velocity filter.
    bare = [replace(record, velocities=None) for record in records[half:]]
    kalman = [
        forecasts(bare, learn=False, acceleration=0.4 * 2.0**power)[0] for power in range(-3, 4)
    ]
    shared = set.intersection(*map(set, [*rivals.values(), *kalman]))
    for lead, index in LEADS.items():
        keys, outcomes, by_tracker = [], [], []
        for stamp, number, *place, _, vx, vy in rows[:, :7]:
            track = rows[rows[:, 1] == number]
            if (stamp, number) in shared and track[-1, 0] >= stamp + lead:
                keys.append((stamp, number))
                outcomes.append(interpolate(stamp + lead, track[:, 0], track[:, 2:4]))
                by_tracker.append(np.add(place, [lead * vx, lead * vy]) - outcomes[-1])
        plain = [score([found[key] for key in keys], index, outcomes)[0] for found in kalman]
        print(
            f"  {lead} s, {len(keys)} predictions: constant velocity "
            f"{np.linalg.norm(by_tracker, axis=1).mean():.2f}, best Kalman {min(plain):.2f}",
            *(
                "{} {:.2f} ({:.0%} inside)".format(
                    name, *score([found[key] for key in keys], index, outcomes)
                )
                for name, found in rivals.items()
            ),
            sep="; ",
        )
    print("  ms per moving position while learning:", *(f"{c:.1f}" for c in costs.values()))


def score(predictions, index, outcomes):
    errors = np.array([item.positions[index, :2] for item in predictions]) - outcomes
    inverses = np.linalg.inv([item.covariances[index, :2, :2] for item in predictions])
    surprises = np.einsum("ni,nij,nj->n", errors, inverses, errors)
    return np.linalg.norm(errors, axis=1).mean(), np.mean(surprises < REGION_95)


for name, arguments in RECORDINGS.items():
    if source := common.recording(f"laser/{name}"):
        with tempfile.TemporaryDirectory() as scratch:
            common.run_command("track", source, "--out", scratch, *arguments)
            tracks = Path(scratch, "tracks.csv")
            print(f"{name}, mean error in m")
            records = list(PositionTable(tracks, Context().notices))
            compare(np.loadtxt(tracks, delimiter=",", skiprows=1), records, Path(scratch))
