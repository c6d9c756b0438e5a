"""Predict and update beside pyrecest's FullSCGPTracker, and the time from scan to tracks.

Both filters have 49 shape states and see the same points on shapes.py's rectangle. Each gets
the best of twelve settings on one run, and is then scored on three others.
"""

import itertools
import time
from dataclasses import replace

import common  # noqa: F401
import numpy as np
import shapes
from pyrecest.filters import FullSCGPTracker

from estimation_nodes import Scan, create_estimator
from estimation_nodes.core import move
from estimation_nodes.simulation import Actor, Scenario, box, circling
from estimation_nodes.simulation._laser import Laser
from estimation_nodes.targets._gaussian_process import GaussianProcessExtent
from estimation_nodes.targets._motion import CoordinatedTurn

SHAPE = box(5, 3)
STATES = 2 * shapes.PRIOR.harmonics + 1
SCANS = 330  # through the turn


def run(seen, step, outline):
    seconds, overlaps = [], []
    for index, (pose, observation) in enumerate(zip(shapes.PATH, seen, strict=False)):
        start = time.perf_counter()
        step(observation)
        seconds.append(time.perf_counter() - start)
        if index % 10 == 5:
            overlaps.append(shapes.overlap(outline(), move(pose, SHAPE)))
    return np.mean(overlaps), 1e3 * np.median(seconds)


def ours(seen, kernel, wander):
    prior = replace(shapes.PRIOR, roughness=kernel[0], correlation=kernel[1])
    start = np.array([*seen[0].points.mean(0), 0, 0.1, 0, 0])
    model = GaussianProcessExtent(prior, start, shapes.START_COVARIANCE)
    motion = CoordinatedTurn(wander / 5, 0.001)

    def step(observation):
        model.predict(motion, 1.0)
        model.update(observation)

    return run(seen, step, lambda: shapes.outline_of(model))


def peer(seen, kernel, wander):
    tracker = FullSCGPTracker(
        STATES,
        kinematic_state=np.array([*seen[0].points.mean(0), 0, 0.1, 0]),
        kinematic_covariance=np.diag([0.5, 0.5, 0.01, 0.1, 0.001]) ** 2,
        shape_state=np.full(STATES, 2.0),
        kernel_params=kernel,
        sys_noise=np.diag([wander, wander, 0.001, 0.003, 0.001]) ** 2,
        extent_forgetting_rate=1e-4,
        reference_extent=np.full(STATES, 2.0),
        measurement_noise=shapes.NOISE**2 * np.eye(2),
    )

    def step(observation):
        tracker.predict()
        tracker.update(observation.points)

    return run(seen, step, lambda: np.asarray(tracker.get_contour_points(90)))


def crowd(outline, targets):
    """Twenty targets on five rings around the laser."""
    paths = [
        circling(0, 0, 2.5 + ring, 1.0, phase=1.57 * k + 0.31 * ring)
        for ring in range(5)
        for k in range(4)
    ]
    laser = Laser(beams=1080)
    scenario = Scenario(
        [box(18, 18)],
        [Actor(path, outline) for path in paths],
        circling(0, 0, 0.5, 0.2),
        12,
        [laser],
    )
    tracker, seconds, counts = create_estimator("target_tracker", {"targets": targets}), [], []
    for record in list(scenario):
        start = time.perf_counter()
        results = tracker.feed(record)
        if isinstance(record, Scan) and results:
            seconds.append(time.perf_counter() - start)
            counts.append(len(results[-1].tracks))
    median, high = 1e3 * np.percentile(seconds[20:], [50, 95])
    print(
        f"1080 beams, {np.median(counts):.0f} tracks ({targets}): "
        f"median {median:.1f} ms, 95th percentile {high:.1f} ms"
    )


def main():
    tuning, *scored = (
        list(shapes.observations(SHAPE, "contour", np.random.default_rng(seed)))[:SCANS]
        for seed in range(4)
    )
    grid = list(
        itertools.product(itertools.product((0.4, 2.0), (0.2, 0.4, np.pi / 4)), (0.005, 0.03))
    )
    times = []
    for name, tracker in (("fluxnav", ours), ("pyrecest", peer)):
        best = grid[np.argmax([tracker(tuning, *settings)[0] for settings in grid])]
        overlap, milliseconds = np.mean([tracker(seen, *best) for seen in scored], axis=0)
        times.append(milliseconds)
        print(f"{name:9} IoU {overlap:.3f}   {milliseconds:.3f} ms   with {best}")
    print(f"{times[1] / times[0]:.0f} times faster")
    crowd(None, "person,bicycle,car")
    crowd(box(0.45, 0.2), "custom")


if __name__ == "__main__":
    main()
