"""Fit hard and soft iron to readings from a sensor that was turned in a steady field."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import least_squares

from estimation_nodes.core import Array, FluxnavError

_FEWEST = 30
_MOST = 20_000
_TRIALS = 200
_OUTLIER = 4.0  # robust standard deviations
_FLAT = 0.15  # of the cloud's width
_LEAST_COVERAGE = 0.08
_WIDEST_GAP = np.radians(60)
_WORST_RESIDUAL = 0.1
_MOST_DISTORTION = 2.0
_BARELY = 0.15  # of the field, for the cloud's radius; that of a level circle is 0.2 to 1
_TUMBLE = "Turn the sensor slowly through all orientations, upside down too"
_TURN = "Turn the robot on the spot, on a level floor, through at least one whole circle."
_PLANAR = "on a robot that can only turn on the spot, use --planar"


@dataclass(frozen=True)
class EllipsoidFit:
    """In the unit of the readings. `matrix` keeps volume: the true strength is not known."""

    centre: Array
    matrix: Array
    radius: float
    residual: float  # root mean square over the inliers, as a share of the radius
    coverage: float  # 1 for directions spread evenly
    inliers: Array


def fit_tumble(readings: Array) -> EllipsoidFit:
    with _blaming_rest(readings, f"{_TUMBLE}; {_PLANAR}."):
        return _fit_tumble(readings)


def fit_turn(readings: Array) -> EllipsoidFit:
    """A turn about one axis shows nothing along that axis, so that part is left as it is."""
    with _blaming_rest(readings, _TURN):
        return _fit_turn(readings)


@contextmanager
def _blaming_rest(readings: Array, advice: str) -> Iterator[None]:
    """A small cloud fails in any of several ways, none of which is the cause.

    It is not refused outright, as a large hard iron makes a whole sphere look small too.
    """
    try:
        yield
    except FluxnavError:
        middle = np.median(readings, axis=0)
        reach = np.percentile(np.linalg.norm(_distinct(readings) - middle, axis=1), 90)
        if len(readings) < _FEWEST or not reach < _BARELY * np.linalg.norm(middle):
            raise
        degrees = np.degrees(2 * np.arcsin(reach / np.linalg.norm(middle)))
        raise FluxnavError(
            f"the sensor was barely turned: the readings cover too few directions, "
            f"only about {degrees:.0f} degrees. {advice}"
        ) from None


def _fit_tumble(readings: Array) -> EllipsoidFit:
    widths, _ = _principal_axes(readings)
    if widths[2] < _FLAT * widths[0]:
        raise FluxnavError(
            f"the readings are too flat for a 3D fit: "
            f"{widths[2] / widths[0]:.0%} as thick as wide. {_TUMBLE}; {_PLANAR}."
        )
    fit = _fit(readings, f"{_TUMBLE}, away from steel and motors; {_PLANAR}.")
    if fit.coverage < _LEAST_COVERAGE:
        raise FluxnavError(
            f"the readings cover too few directions for a 3D fit (coverage {fit.coverage:.2f}, "
            f"needed {_LEAST_COVERAGE}). {_TUMBLE}; {_PLANAR}."
        )
    return fit


def _fit_turn(readings: Array) -> EllipsoidFit:
    widths, axes = _principal_axes(readings)
    if widths[2] > 2 * _FLAT * widths[0]:
        raise FluxnavError(
            f"the readings do not lie in a plane. {_TURN} For a tumble, drop --planar."
        )
    plane, normal = axes[:2], axes[2]
    fit = _fit(readings @ plane.T, _TURN)
    ring = (readings[fit.inliers] @ plane.T - fit.centre) @ fit.matrix
    angles = np.sort(np.arctan2(ring[:, 1], ring[:, 0]))
    gap = np.diff(angles, append=angles[0] + 2 * np.pi).max()
    if gap > _WIDEST_GAP:
        raise FluxnavError(
            f"the readings leave {np.degrees(gap):.0f} degrees of the circle out. {_TURN}"
        )
    matrix = plane.T @ fit.matrix @ plane + np.outer(normal, normal)
    return EllipsoidFit(
        fit.centre @ plane, matrix, fit.radius, fit.residual, fit.coverage, fit.inliers
    )


def _principal_axes(readings: Array) -> tuple[Array, Array]:
    """Widths and directions of the cloud, widest first; stray points change neither."""
    distinct = _distinct(readings)
    if len(distinct) < _FEWEST:
        raise FluxnavError(
            f"only {len(distinct)} distinct readings; at least {_FEWEST} are needed, "
            "taken while the sensor turns"
        )
    kept = distinct
    for _ in range(4):
        _, _, axes = np.linalg.svd(kept - kept.mean(0), full_matrices=False)
        spread = distinct @ axes.T
        low, high = np.percentile(spread, [15, 85], axis=0)
        margin = high - low + 1e-9 * np.max(high - low)
        kept = distinct[((spread >= low - margin) & (spread <= high + margin)).all(1)]
    return (kept @ axes.T).std(0), axes


def _distinct(points: Array) -> Array:
    """One point per small cell, so that time spent lying still carries no weight."""
    size = np.subtract(*np.percentile(points, [99, 1], axis=0)).max() or np.ptp(points) or 1.0
    _, first = np.unique(np.round(points * (100 / size)), axis=0, return_index=True)
    return points[np.sort(first)][:: len(first) // _MOST + 1]


def _fit(readings: Array, advice: str) -> EllipsoidFit:
    points, dimension = _distinct(readings), readings.shape[1]
    middle = np.median(points, axis=0)
    size = np.median(np.linalg.norm(points - middle, axis=1))
    points, upper = (points - middle) / size, np.triu_indices(dimension)

    def unpack(values: Array) -> tuple[Array, Array]:
        shape = np.zeros((dimension, dimension))
        shape[upper] = shape.T[upper] = values[dimension:]
        return values[:dimension], shape

    def misfit(values: Array, at: Array) -> Array:
        # Scaled to the readings' unit; else an ever larger ellipsoid would fit ever better.
        centre, shape = unpack(values)
        radius = abs(np.linalg.det(shape)) ** (-1 / dimension)
        return radius * (np.linalg.norm((at - centre) @ shape, axis=1) - 1)

    def deviation(values: Array) -> float:
        return max(1.4826 * float(np.median(np.abs(misfit(values, points)))), 1e-6)

    centre, radius = _best_sphere(points)
    values = np.concatenate([centre, np.eye(dimension)[upper] / radius])
    for _ in range(3):
        values = least_squares(
            misfit, values, loss="cauchy", f_scale=2.4 * deviation(values), args=(points,)
        ).x
    # With the outliers known, plain least squares makes the most of the rest.
    scaled = (readings - middle) / size
    inliers = np.abs(misfit(values, scaled)) < _OUTLIER * deviation(values)
    values = least_squares(misfit, values, args=(_distinct(scaled[inliers]),)).x
    centre, shape = unpack(values)
    errors = misfit(values, scaled)
    stretches = np.linalg.eigvalsh(shape)
    radius = float(np.abs(stretches).prod() ** (-1 / dimension))
    residual = float(np.sqrt(np.mean(errors[inliers] ** 2))) / radius
    if residual > _WORST_RESIDUAL:
        raise FluxnavError(
            f"no plausible calibration fits the readings (residual {residual:.0%}). {advice}"
        )
    if not 0 < stretches[-1] < _MOST_DISTORTION * stretches[0]:
        raise FluxnavError(
            "the readings cover too few directions to fix the calibration, or one axis has "
            f"over {_MOST_DISTORTION:g} times the gain of another. {advice}"
        )
    directions = _distinct(scaled[inliers] - centre) @ shape
    return EllipsoidFit(
        middle + size * centre,
        shape * radius,
        radius * size,
        residual,
        _coverage(directions),
        inliers,
    )


def _best_sphere(points: Array) -> tuple[Array, float]:
    """By least median of residuals over random minimal sets, which outliers cannot drag."""
    rng = np.random.default_rng(0)
    chosen = points[rng.integers(len(points), size=(_TRIALS, points.shape[1] + 2))]
    design = np.concatenate([2 * chosen, np.ones((*chosen.shape[:2], 1))], axis=2)
    centres = (np.linalg.pinv(design) @ (chosen**2).sum(2, keepdims=True))[:, :-1, 0]
    distances = np.linalg.norm(points[:: len(points) // 1000 + 1] - centres[:, None], axis=2)
    radii = np.median(distances, axis=1)
    best = np.argmin(np.median(np.abs(distances - radii[:, None]), axis=1))
    return centres[best], float(radii[best])


def _coverage(directions: Array) -> float:
    """How well the worst-determined mix of parameters is seen, against an even spread."""

    def weakest(units: Array) -> float:
        units = units / np.linalg.norm(units, axis=1, keepdims=True)
        pairs = combinations_with_replacement(units.T, 2)
        design = np.column_stack([units, *(first * second for first, second in pairs)])
        return float(np.linalg.svd(design, compute_uv=False)[-1] / np.sqrt(len(units)))

    even = np.random.default_rng(0).standard_normal((_MOST, directions.shape[1]))
    return min(weakest(directions) / weakest(even), 1.0)
