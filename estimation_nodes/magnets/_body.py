"""A rigid set of dipoles, and its field wherever it is placed."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.magnets._dipole import derivatives
from estimation_nodes.magnets._rotation import IDENTITY, cross_matrices, pointing, turn

_STRENGTH_TOLERANCE = 0.35  # of its log, in a first, faint fit
_LEAST_NET_MOMENT = 0.05  # of the sum of the strengths
_LEAST_ASYMMETRY = 0.02  # of that sum times the object's size


class Body:
    """Its own axes are at the magnetic centre, with x along a net moment of one.

    A small change of its placement is `freedoms` numbers: a shift along the array's axes, a turn
    about its own (a single dipole has none about x), and the log of a gain in strength.
    """

    def __init__(
        self,
        name: str,
        positions: Array | None = None,
        moments: Array | None = None,
        strength: float | None = None,
    ) -> None:
        """`positions` and `moments` are in the user's frame for the object."""
        self.name, self.strength = name, strength
        self.is_rigid = positions is not None and len(positions) > 1
        if positions is None or moments is None or not self.is_rigid:
            positions, moments = np.zeros((1, 3)), IDENTITY[:1]
        centre = magnetic_centre(positions, moments)
        if self.is_rigid:
            _check_asymmetry(positions - centre, moments)
        net = moments.sum(0)
        axes = pointing(net)
        self.offsets = (positions - centre) @ axes
        self.moments = moments @ axes / np.linalg.norm(net)
        self.user_origin, self.user_axes = -centre @ axes, axes.T

        self.turn_axes = IDENTITY if self.is_rigid else IDENTITY[:, 1:]
        self.freedoms = 4 + self.turn_axes.shape[1]
        self.shift = np.eye(3, self.freedoms)
        self.offset_change = self.turned(self.offsets)
        self.moment_change = self.turned(self.moments)
        self.moment_change[..., -1] = self.moments

    def could_have(self, strength: float) -> bool:
        return (
            self.strength is None or abs(math.log(strength / self.strength)) < _STRENGTH_TOLERANCE
        )

    def turned(self, vectors: Array) -> Array:
        """How vectors fixed in the body change with each freedom, along its own axes."""
        change = np.zeros((*vectors.shape, self.freedoms))
        change[..., 3:-1] = -cross_matrices(vectors) @ self.turn_axes
        return change


@dataclass(frozen=True, slots=True)
class Placement:
    body: Body
    position: Array
    rotation: Array
    strength: float  # A m², of the net moment

    @property
    def moment(self) -> Array:
        return self.strength * self.rotation[:, 0]

    def jacobian(self, sensors: Array) -> Array:
        """Of the field at each sensor, (n, 3, freedoms). The last column is also the field."""
        body, rotation = self.body, self.rotation
        moment_change = (self.strength * rotation) @ body.moment_change[:, None]
        if not body.is_rigid:
            by_moment, by_offset = derivatives(sensors - self.position, moment_change[0, 0, :, -1])
            return by_moment @ moment_change[0] - by_offset @ body.shift
        places = self.position + body.offsets @ rotation.T
        by_moment, by_offset = derivatives(sensors - places[:, None], moment_change[..., -1])
        place_change = body.shift + rotation @ body.offset_change[:, None]
        return (by_moment @ moment_change - by_offset @ place_change).sum(0)

    def moved(self, change: Array) -> "Placement":
        *angles, growth = change[3:].tolist()
        rotation = self.rotation @ (turn(*angles) if self.body.is_rigid else turn(0.0, *angles))
        strength = self.strength * math.exp(growth)
        return Placement(self.body, self.position + change[:3], rotation, strength)

    def rolled(self, angle: float) -> "Placement":
        """About the net moment, which leaves the far field as it is."""
        rotation = self.rotation @ turn(angle, 0.0, 0.0)
        return Placement(self.body, self.position, rotation, self.strength)


def magnetic_centre(positions: Array, moments: Array) -> Array:
    """The point about which the quadrupole has no part along the net moment."""
    net = moments.sum(0)
    if not np.linalg.norm(net) > _LEAST_NET_MOMENT * np.linalg.norm(moments, axis=1).sum():
        raise FluxnavError("its moments cancel, so it has no far field; turn one of the magnets")
    square = net @ net
    halve_along = IDENTITY - np.outer(net, net) / (2 * square)
    return halve_along @ quadrupole(positions, moments) @ net / square


def quadrupole(positions: Array, moments: Array) -> Array:
    return positions.T @ moments + moments.T @ positions


def _check_asymmetry(offsets: Array, moments: Array) -> None:
    across = pointing(moments.sum(0))[:, 1:]
    low, high = np.linalg.eigvalsh(across.T @ quadrupole(offsets, moments) @ across)
    scale = np.linalg.norm(moments, axis=1).sum() * np.ptp(offsets, axis=0).max()
    if not high - low > _LEAST_ASYMMETRY * scale:
        raise FluxnavError(
            "its geometry is degenerate: a turn about its net moment hardly changes its field, as "
            "with parallel magnets. Set two magnets apart and at right angles, one pointing at "
            "the other, or describe it as a single dipole"
        )
