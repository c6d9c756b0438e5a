"""Hard cases, shared by the tests and the benchmarks."""

import numpy as np

from estimation_nodes.core import Array, between, travelled
from estimation_nodes.simulation._building import Building
from estimation_nodes.simulation._robot import Drive, Robot
from estimation_nodes.simulation._routes import route_through, sweep, wander

HALL = 12.0  # m along each side
_SPHERE_RADIUS = 3.0


def repeating_corridor(seed: int, period: float, length: float = 24.0) -> Drive:
    """Along a corridor whose steelwork repeats exactly, round the outside, and back into it."""
    rng = np.random.default_rng(seed)
    route = route_through([(0, 0), (length, 0), (length, 14), (6, 14), (6, 0.05), (length, 0.05)])
    bay = Building.around(np.array([[0.0, 0.0]]), rng)
    bay_x = bay.sources[:, 0] + 4
    inside = bay_x < period
    shifts = np.arange(-10.0, length + 10, period)[:, None, None] * [1, 0, 0]
    sources = (bay.sources[inside] + shifts).reshape(-1, 3)
    return Robot().drive(
        route, Building(sources, np.tile(bay.moments[inside], (len(shifts), 1))), rng
    )


def hall(seed: int) -> tuple[Building, Array]:
    """A building, and a route that covers its square hall."""
    route = sweep(HALL * (HALL / 0.8 + 1), HALL)
    return Building.around(route, np.random.default_rng(seed)), route


def carried(
    building: Building, seed: int, before: float = 25.0, after: float = 25.0
) -> tuple[Drive, int]:
    """A robot with a bias unlike the mapper's is lifted, unknown to its odometry, at this index."""
    rng = np.random.default_rng(seed)
    first, second = wander(before, HALL, rng), wander(after, HALL, rng)
    while np.linalg.norm(between(first[-1], second[0])[:2]) < 3:
        second = wander(after, HALL, rng)
    drive = Robot(bias=(-9e-6, 6e-6, 5e-6)).drive(np.vstack([first, second]), building, rng)
    drive.steps[len(first) - 1] = 0
    return drive, len(first)


def distance_to_settle(errors: Array, truth: Array, tolerance: float = 0.5) -> float:
    """Metres driven until the error falls below `tolerance` for good; infinite if it never does."""
    wrong = np.flatnonzero(errors > tolerance)
    if not len(wrong):
        return 0.0
    return float(travelled(truth[:, :2])[wrong[-1] + 1]) if wrong[-1] < len(errors) - 1 else np.inf


def magnetized_sphere(points: Array) -> tuple[Array, Array]:
    """B/μ0 and M, in A/m, of the sphere of Wahlström et al. 2013: 3 m in radius, 1 A/m along y."""
    along_y = np.array([0.0, 1.0, 0.0])
    distances = np.linalg.norm(points, axis=1, keepdims=True)
    inside, outside = distances < _SPHERE_RADIUS, np.maximum(distances, _SPHERE_RADIUS)
    dipole = (
        _SPHERE_RADIUS**3 / 3 * (3 * points[:, 1:2] * points / outside**5 - along_y / outside**3)
    )
    return np.where(inside, 2 / 3 * along_y, dipole), inside * along_y


def sphere_readings(seed: int) -> tuple[Array, Array]:
    """The paper's training set: 50 noisy readings outside the sphere, in a 10 m square."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-5, 5, (200, 3)) * [1, 1, 0]
    points = points[np.linalg.norm(points, axis=1) > _SPHERE_RADIUS][:50]
    return points, magnetized_sphere(points)[0] + 0.01 * rng.normal(size=points.shape)
