"""Table 2 of Wahlström and Özkan 2015, and the same shapes seen from one side by a laser.

The paper gives no sizes, so the comparison is approximate. As there: 500 scans a second apart, at
0.1 m/s with one turn; 10 points a scan on average, with 0.1 m of noise; one tuning for all shapes.
Usage: shapes.py [RUNS]
"""

import sys

import common  # noqa: F401
import numpy as np
import shapely

from estimation_nodes import Observation, ShapePrior
from estimation_nodes.core import move, rotate
from estimation_nodes.scans import Sweep
from estimation_nodes.simulation import box
from estimation_nodes.simulation._laser import Laser
from estimation_nodes.targets._ellipse import EllipseExtent
from estimation_nodes.targets._gaussian_process import GaussianProcessExtent
from estimation_nodes.targets._motion import ConstantVelocity
from estimation_nodes.targets._parameters import TargetKind
from estimation_nodes.targets._segments import observe

ARM = np.array([[2.5, -0.8], [2.5, 0.8], [0.8, 0.8]])
SHAPES = {
    "rectangle 5 x 3 m": box(5, 3),
    "cross 5 m, arms 1.6 m": np.vstack([rotate(k * np.pi / 2, ARM) for k in range(4)]),
    "triangle 6 x 4 m": np.array([[4.0, 0], [-2, 2], [-2, -2]]),
}
PRIOR = ShapePrior(
    4, 4, 0, 1.0, 0.6, 0.25, squareness=2, symmetry="none", harmonics=24, forgetting=1e-4
)
# As the tracker would assume for targets of about 4 x 2.4 m.
VEHICLE = ShapePrior(4, 2.4, roughness=0.1, forgetting=0.002)
MOTION = ConstantVelocity(0.01, 0.001)
NOISE = 0.1
ANGLES = np.linspace(0, 2 * np.pi, 90, endpoint=False)
YAWS = np.clip(np.arange(500) - 200, 0, 100) * np.pi / 200
PATH = np.column_stack([np.cumsum(rotate(YAWS, np.array([0.1, 0])), axis=0), YAWS])
START_COVARIANCE = np.diag([0.5, 0.5, 1e-4, 0.1, 0.1, 0.001]) ** 2
LASER = np.array([12.0, 9.0, 0.0])


def scattered(shape, interior, rng):
    count, polygon = max(rng.poisson(10), 1), shapely.Polygon(shape)
    if interior:
        points = rng.uniform(shape.min(0), shape.max(0), (20 * count, 2))
        points = points[shapely.contains_xy(polygon, *points.T)][:count]
    else:
        points = shapely.get_coordinates(
            polygon.exterior.interpolate(rng.random(count), normalized=True)
        )
    return points + rng.normal(0, NOISE, points.shape)


def observations(shape, origin, rng):
    placed = np.eye(4)
    placed[:2, 3] = LASER[:2]
    laser = Laser(mount=(0, 0, 0), range_max=40, noise=0.02)
    kind = TargetKind("", PRIOR, 0, 0, 0, 0)
    for pose in PATH:
        if origin == "laser":
            sweep = Sweep(laser.scan(0, LASER, [move(pose, shape)], rng), placed, placed, 40)
            yield observe(sweep, np.arange(len(sweep.points)), kind, 0.04)
        else:
            points = move(pose, scattered(shape, origin == "surface", rng))
            yield Observation(points, NOISE**2, interior=origin == "surface")


def overlap(outline, truth):
    found, true = shapely.make_valid(shapely.Polygon(outline)), shapely.Polygon(truth)
    return found.intersection(true).area / found.union(true).area


def outline_of(model):
    return (
        model.mean[:2]
        + rotate(ANGLES + model.mean[2], np.array([1.0, 0])) * model.radii(ANGLES)[0][:, None]
    )


def mean_overlap(extent, prior, shape, seen):
    # A laser's first points lie on one side, far from the centre.
    spread = START_COVARIANCE + np.diag([4, 4, 0, 0, 0, 0]) * (seen[0].nearest is not None)
    model = extent(prior, np.array([*seen[0].points.mean(0), 0, 0, 0, 0]), spread)
    overlaps = []
    for index, (pose, observation) in enumerate(zip(PATH, seen, strict=True)):
        model.predict(MOTION, 1.0)
        model.update(observation)
        if index % 10 == 5:
            overlaps.append(overlap(outline_of(model), move(pose, shape)))
    return np.mean(overlaps)


def main(runs=100):
    print(f"Mean IoU over {runs} runs, every tenth scan")
    for origin in ("contour", "surface", "laser"):
        models = {
            "Gaussian process": (GaussianProcessExtent, PRIOR),
            "ellipse": (EllipseExtent, PRIOR),
        }
        if origin == "laser":
            models["vehicle prior"] = GaussianProcessExtent, VEHICLE
        for name, shape in SHAPES.items():
            scores = []
            for seed in range(runs):
                seen = list(observations(shape, origin, np.random.default_rng(seed)))
                scores.append([mean_overlap(*model, shape, seen) for model in models.values()])
            means = zip(models, np.mean(scores, axis=0), strict=True)
            print(
                f"{origin:8} {name:22}", *(f"  {key} {mean:.3f}" for key, mean in means), flush=True
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
