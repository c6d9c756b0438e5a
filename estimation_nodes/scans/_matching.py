"""Point-to-line ICP that claims to know only the directions that the scan constrains."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.scans._surface import Surface

_ITERATIONS = 15
_ANNEALING = 0.3  # Each iteration keeps this share of the covariance that widens the gate.
_REACH = 0.2, 1.5  # The search radius for a point's partner lies between these, in metres.
_POINT_NOISE = 0.015  # m
_OUTLIER = 9.0  # A point that is off by this many variances has a quarter of its weight.
_FEWEST_PARTNERS = 8
_CONVERGED = 1e-3  # m or rad
# Noisy normals make even a bare corridor seem to constrain the motion along it. A direction
# counts if it is this many times better constrained than that noise explains.
_SIGNIFICANT = 5.0
# The points of one scan err together, so their number promises more than it gives.
_SHARED_ERROR = np.diag([0.006, 0.006, 0.002]) ** 2
_IDENTITY = np.eye(3)


@dataclass(frozen=True)
class Match:
    """A scan's pose in a surface's frame. From `match_all`, each field has a row per guess."""

    pose: Array  # This estimate fuses the scan with the guess.
    measured: Array  # This one is from the scan alone, and void where `information` is zero.
    information: Array  # This is the inverse covariance of `measured`, in the surface's axes.
    agreement: Any  # The share of the points that lie on the surface is a float for each guess.

    @property
    def root(self) -> Array:
        """The square root of `information`, which whitens an error of `measured`."""
        values, directions = np.linalg.eigh(self.information)
        return np.sqrt(np.maximum(values, 0))[..., None] * _transposed(directions)


def match(surface: Surface, points: Array, guess: Array, covariance: Array) -> Match:
    """Lay `points` on `surface`, from a `guess` of their pose with the given `covariance`."""
    found = match_all(surface, points, guess[None], covariance[None])
    return Match(found.pose[0], found.measured[0], found.information[0], float(found.agreement[0]))


def match_all(surface: Surface, points: Array, guesses: Array, covariances: Array) -> Match:
    """Match from each of H guesses, given as (H, 3) poses with (H, 3, 3) covariances.

    A guess from which too few points find a partner stays, with no information or agreement.
    """
    count, guess = len(guesses), np.array(guesses, float)
    found = Match(guess.copy(), guess.copy(), np.zeros((count, 3, 3)), np.zeros(count))
    if not (count and len(points) and len(surface.points)):
        return found
    # Points and normals are complex numbers here. The arrays keep only the unfinished guesses.
    local = points @ np.array([1, 1j])
    places, normals = (each.view(complex)[:, 0] for each in (surface.points, surface.normals))
    rows, pose, prior, gate = np.arange(count), guess, np.linalg.inv(covariances), covariances
    levers = np.array([1, 1, np.vdot(local, local).real / len(local)])
    for left in reversed(range(_ITERATIONS)):
        spread = np.sqrt(gate.diagonal(0, 1, 2) @ levers)
        arms = np.exp(1j * pose[:, 2:]) * local
        placed = arms + np.ascontiguousarray(pose[:, :2]).view(complex)
        reach = np.minimum(_REACH[0] + 2 * spread, _REACH[1])
        is_paired, partner = surface.partners(placed.view(float).reshape(len(pose), -1, 2), reach)
        normal = normals[partner]
        residual = ((placed - places[partner]) * normal.conj()).real
        across, along = _jacobians(arms, normal)
        variance, squared = _POINT_NOISE**2 + surface.roughness[partner], residual**2
        widened = variance + (gate @ across * across).sum(1)
        weight = is_paired / (variance * (1 + squared / (_OUTLIER * widened)) ** 2)
        weighted = across * weight[:, None]
        information, step = _significant(
            weighted @ _transposed(across),
            along * (weight * surface.normal_variance[partner])[:, None] @ _transposed(along),
            -(weighted @ residual[..., None]),
        )
        pull = information @ step + prior @ (guess - pose)[..., None]
        change = np.linalg.solve(information + prior, pull)[..., 0]
        measured, pose, gate = pose + step[..., 0], pose + change, gate * _ANNEALING
        is_lost = is_paired.sum(1) < _FEWEST_PARTNERS
        has_converged = (np.abs(change).max(1) < _CONVERGED) & (spread < 2 * _POINT_NOISE)
        is_over = is_lost | has_converged | (left == 0)
        if is_over.any():
            done = rows[good := is_over & ~is_lost]
            found.pose[done], found.measured[done] = pose[good], measured[good]
            found.information[done] = information[good]
            found.agreement[done] = (is_paired & (squared < _OUTLIER * variance))[good].mean(1)
            if is_over.all():
                break
            rows, guess, pose, prior, gate = (x[~is_over] for x in (rows, guess, pose, prior, gate))
    capped = np.linalg.solve(_IDENTITY + found.information @ _SHARED_ERROR, found.information)
    found.information[:] = (capped + _transposed(capped)) / 2
    return found


def _jacobians(arms: Array, normals: Array) -> tuple[Array, Array]:
    """Differentiate the points' offsets across and along the surface by the pose: (H, 3, N)."""
    both = np.empty((len(arms), 3, arms.shape[1]), complex)
    both[:, 0], both[:, 1], both[:, 2] = normals, -1j * normals, -1j * arms.conj() * normals
    return both.real.copy(), both.imag.copy()


def _significant(information: Array, spurious: Array, pull: Array) -> tuple[Array, Array]:
    """Keep the directions whose information stands out from the spurious, and step in those."""
    floor = 1e-5 * (information[:, :1, :1] + information[:, 1:2, 1:2]) + 1e-9
    root = np.linalg.cholesky(spurious + floor * _IDENTITY)
    whitener = np.linalg.inv(root)
    ratios, directions = np.linalg.eigh(whitener @ information @ _transposed(whitener))
    basis, dual = root @ directions, _transposed(directions) @ whitener
    gains = (ratios > _SIGNIFICANT) / np.maximum(ratios, _SIGNIFICANT)
    excess = np.maximum(ratios - _SIGNIFICANT, 0)
    step = _transposed(dual) @ (gains[..., None] * (dual @ pull))
    return basis * excess[:, None] @ _transposed(basis), step


def _transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)
