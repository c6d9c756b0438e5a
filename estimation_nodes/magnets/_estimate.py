"""What the magnet tracker returns."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Body, Placement

_UNKNOWN_ANGLE = math.pi**2 / 3  # the variance of an angle that may be anything


@dataclass(frozen=True, slots=True)
class MagnetEstimate:
    """One object in the array's frame. A single magnet's x axis is its moment."""

    id: int
    name: str
    position: Array
    rotation: Array  # 3x3, from the object's axes to the array's
    covariance: Array  # 6x6, of the position and of small turns about the array's axes
    moment: Array  # A m², of all its magnets together
    degrees_of_freedom: int  # 5 for a single magnet, 6 for a rigid set
    mode_probability: float  # that it is not in truth half a turn about its moment from this


@dataclass(frozen=True, slots=True)
class Magnets:
    """The objects in the tracking volume at one instant."""

    stamp: float
    frame: str
    magnets: list[MagnetEstimate]
    misfit: float  # the share of the field that neither they nor noise explain
    left_out: dict[str, str]  # sensors, each with a reason
    _readings: Array  # T, as they came, in the array file's order; NaN if unusable


def estimate_of(
    number: int, placement: Placement, covariance: Array, mode_probability: float
) -> MagnetEstimate:
    """From the body's own axes and freedoms to the user's frame for the object."""
    body, rotation = placement.body, placement.rotation
    shift, turning = _pose_change(body)
    change = shift + (rotation @ turning).reshape(6, -1)
    covariance = change @ covariance @ change.T
    position = placement.position
    if body.is_rigid:
        position, rotation = position + rotation @ body.user_origin, rotation @ body.user_axes
    else:
        covariance[3:, 3:] += _UNKNOWN_ANGLE * rotation[:, :1] * rotation[:, 0]
    freedoms, moment = body.freedoms - 1, placement.moment
    return MagnetEstimate(
        number, body.name, position, rotation, covariance, moment, freedoms, mode_probability
    )


@lru_cache(maxsize=16)
def _pose_change(body: Body) -> tuple[Array, Array]:
    """By each freedom: the part along the array's axes, and the part along the body's."""
    angles = np.pad(body.turn_axes, ((0, 0), (3, 1)))
    return np.pad(body.shift, ((0, 3), (0, 0))), np.array([body.turned(body.user_origin), angles])
