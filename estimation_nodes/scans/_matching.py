"""Point-to-line ICP that claims to know only the directions that the scan constrains."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.scans._surface import Surface

_ITERATIONS = 15
_ANNEALING = 0.3  # of the guess's covariance that widens the gate, from one iteration to the next
_REACH = 0.2, 1.5  # m to a point's partner: at least, and at most
_POINT_NOISE = 0.015  # m
_OUTLIER = 9.0  # squared standard deviations, at which a point counts a quarter
_FEWEST = 8  # points
_SETTLED = 1e-3  # m, or rad
# Noisy normals make even a bare corridor seem to constrain the motion along it. A direction
# counts if it is this many times better constrained than that noise explains.
_SIGNIFICANT = 5.0
# The points of one scan err together, so their number promises more than it gives.
_SHARED_ERROR = np.diag([0.006, 0.006, 0.002]) ** 2


@dataclass(frozen=True)
class Match:
    pose: Array  # of the scan in the surface's frame, from the scan and the guess together
    measured: Array  # from the scan alone; meaningless where `information` is zero
    information: Array  # of `measured`, with position along the surface frame's axes
    agreement: float  # the share of the scan's points that lie on the surface

    @property
    def root(self) -> Array:
        """Whitens an error of `measured`."""
        values, directions = np.linalg.eigh(self.information)
        return np.asarray((directions * np.sqrt(np.maximum(values, 0))).T)


def match(surface: Surface, points: Array, guess: Array, covariance: Array) -> Match:
    """Lay `points` on `surface`, from a `guess` of their pose with the given `covariance`."""
    pose, prior, doubt = guess.copy(), np.linalg.inv(covariance), covariance
    arm = np.sqrt((points**2).sum() / max(len(points), 1))
    for _ in range(_ITERATIONS):
        spread = np.sqrt(doubt[0, 0] + doubt[1, 1] + arm**2 * doubt[2, 2])
        turned = rotate(pose[2], points)
        own, other = surface.nearest(turned + pose[:2], min(_REACH[0] + 2 * spread, _REACH[1]))
        if len(own) < _FEWEST:
            return Match(guess, guess, np.zeros((3, 3)), 0.0)
        turned, normals = turned[own], surface.normals[other]
        residual = ((turned + pose[:2] - surface.points[other]) * normals).sum(1)
        across = _sensitivity(turned, normals)
        variance = _POINT_NOISE**2 + surface.roughness[other]
        squared = residual**2 / (variance + (across @ doubt * across).sum(1))
        weight = 1 / (variance * (1 + squared / _OUTLIER) ** 2)
        along = _sensitivity(turned, normals[:, ::-1] * [-1, 1])
        information, step = _significant(
            across.T * weight @ across,
            along.T * (weight * surface.normal_variance[other]) @ along,
            -(weight * residual) @ across,
        )
        measured = pose + step
        change = np.linalg.solve(information + prior, information @ step + prior @ (guess - pose))
        pose += change
        doubt = doubt * _ANNEALING
        if np.abs(change).max() < _SETTLED and spread < 2 * _POINT_NOISE:
            break
    information = np.linalg.solve(np.eye(3) + information @ _SHARED_ERROR, information)
    agreement = float((residual**2 < _OUTLIER * variance).sum() / len(points))
    return Match(pose, measured, (information + information.T) / 2, agreement)


def _sensitivity(arms: Array, directions: Array) -> Array:
    """Of each point's position along its direction, to the pose."""
    turning = arms[:, 0] * directions[:, 1] - arms[:, 1] * directions[:, 0]
    return np.column_stack([directions, turning])


def _significant(information: Array, spurious: Array, pull: Array) -> tuple[Array, Array]:
    """The information in the directions that stand out from the spurious, and the step in them."""
    root = np.linalg.cholesky(spurious + (1e-5 * np.trace(information[:2, :2]) + 1e-9) * np.eye(3))
    whitener = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(whitener @ information @ whitener.T)
    directions, ratios = directions[:, ratios > _SIGNIFICANT], ratios[ratios > _SIGNIFICANT]
    step = whitener.T @ directions @ (directions.T @ whitener @ pull / ratios)
    basis = root @ directions
    return basis * (ratios - _SIGNIFICANT) @ basis.T, step
