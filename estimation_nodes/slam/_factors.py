"""The field measurement that the filter and the smoother share."""

from dataclasses import dataclass, fields, replace

import numpy as np

from estimation_nodes.core import Array, twist_to_pose
from estimation_nodes.field import IGNORED, FieldModel, condition
from estimation_nodes.filters import student_cost
from estimation_nodes.slam._calibration import (
    BIAS,
    MEAN,
    MOTORS,
    SOFT_IRON,
    by_motors,
    place_readings,
    placement_jacobian,
)
from estimation_nodes.slam._graph import Graph

NEIGHBOURS = 24
_OWN_PASS = 4.0  # m of path
_SAME_PLACE = 0.5  # m
_REAL_TURN = 0.06  # rad


@dataclass(frozen=True)
class Placed:
    """Keyframes' readings in the map frame, linearised."""

    positions: Array
    anomalies: Array
    travelled: Array
    outlier_variance: Array
    jacobian: Array
    bases: Array  # the robot's positions
    paces: Array
    drives: Array | None = None  # one-hot, if there are several

    @classmethod
    def at(cls, poses: Array, frames: Array, calibration: Array) -> "Placed":
        positions, field = place_readings(poses, frames, calibration)
        jacobian = placement_jacobian(poses, frames, calibration, positions, field)
        anomalies = field - calibration[MEAN]
        noted = frames["travelled"], frames["outlier_variance"]
        return cls(positions, anomalies, *noted, jacobian, poses[:, :2], frames["pace"])

    @classmethod
    def of(cls, graph: Graph) -> "Placed":
        parts = [cls.at(graph.poses[part], graph.frames[part], own) for part, own in graph.drives]
        if len(parts) == 1:
            return parts[0]
        names = [item.name for item in fields(cls)][:-1]
        joined = cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
        sizes = [len(part.positions) for part in parts]
        return replace(joined, drives=np.repeat(np.eye(len(parts)), sizes, axis=0))


@dataclass(frozen=True)
class FieldFactors:
    residual: Array  # (sets, 3), whitened
    by_pose: Array  # (sets, size, 3, 3)
    by_calibration: Array  # (sets, 3, calibration)
    log_precision: Array

    def log_likelihood(self) -> Array:
        """Per set, under a Student distribution and up to a constant."""
        return self.log_precision - student_cost((self.residual**2).sum(1))


def field_factors(
    model: FieldModel,
    placed: Placed,
    sets: Array,
    blur: Array | float,
    on_wheels: bool = True,
    subset: Array | None = None,
) -> FieldFactors:
    """Linearise each row of keyframe indices: its neighbours (-1 for none), then the keyframe.

    A `subset` of a single set is a second one, which gets a residual but no Jacobians.
    """
    outlier_variance = np.where(sets < 0, IGNORED, placed.outlier_variance[sets])
    if subset is not None:
        outlier_variance = np.concatenate([outlier_variance, outlier_variance])
        outlier_variance[1, ~subset] = IGNORED
    fit = condition(
        model,
        placed.positions[sets],
        placed.travelled[sets],
        placed.anomalies[sets],
        outlier_variance,
        blur,
    )
    by_anomaly = fit.by_anomaly[: len(sets)]
    by_placement = np.concatenate([fit.by_position[: len(sets)], by_anomaly], axis=-1)
    placements = placed.jacobian.take(sets, 0)
    by_pose = by_placement.swapaxes(1, 2) @ placements[..., :3]
    own = sets[:, -1]
    own_rows = placed.jacobian[own, 2:, 3:], placed.paces[own]
    if placed.drives is None:
        stacked = placements.reshape(len(sets), -1, placements.shape[-1])
        by_calibration = by_placement.reshape(*by_placement.shape[:2], -1) @ stacked[..., 3:]
        _ignore_wiggles(by_calibration, by_anomaly, *own_rows)
    else:
        by_reading = by_placement.swapaxes(1, 2) @ placements[..., 3:]
        by_calibration = _by_drive(by_reading, by_anomaly, placed.drives[sets], own_rows)
    if not on_wheels:
        by_pose = _revisits_only(by_pose, placed, sets, blur)
    return FieldFactors(fit.residual, by_pose, by_calibration, fit.log_precision)


def _by_drive(
    jacobian: Array, by_anomaly: Array, drives: Array, own_rows: tuple[Array, Array]
) -> Array:
    """The Jacobian by the calibrations of all drives, side by side."""
    blocks = np.einsum("smic,smd->sdic", jacobian, drives, optimize=True)
    own = np.arange(len(blocks)), drives[:, -1].argmax(1)
    is_own = (drives * drives[:, -1:]).sum(2)
    _ignore_wiggles(block := blocks[own], by_anomaly * is_own[:, None, :, None], *own_rows)
    blocks[own] = block
    blocks[:, 0, :, MEAN], blocks[:, 1:, :, MEAN] = blocks[..., MEAN].sum(1), 0
    return np.asarray(blocks.transpose(0, 2, 1, 3).reshape(len(blocks), 3, -1))


def _ignore_wiggles(
    by_calibration: Array, by_anomaly: Array, own_jacobian: Array, pace: Array
) -> None:
    """Let only real turns speak about the iron.

    On a straight path the estimated heading wiggles to absorb noise, and the stronger the field,
    the less wiggle that takes. Taken at face value, this drives the bias off without bound.
    """
    unturned = by_anomaly.sum(2) @ own_jacobian[..., BIAS]
    from_turning = by_calibration[..., BIAS] - unturned
    turn = (from_turning**2).sum((1, 2)) / (by_anomaly[:, :2, -1] ** 2).sum((1, 2))
    share = (turn**2 / (turn**2 + _REAL_TURN**4))[:, None, None]
    by_calibration[..., BIAS] = unturned + share * from_turning
    by_calibration[..., MOTORS] -= by_motors((1 - share) * from_turning, pace)
    by_calibration[..., SOFT_IRON] *= share


def _revisits_only(by_pose: Array, placed: Placed, sets: Array, blur: Array | float) -> Array:
    """The Jacobian if only earlier visits to this very place can move against the keyframe.

    Where the field is smoother than its model, every reading asks for a smaller path, and where
    it is rougher, for a larger one. Wheels resist that; noisier odometry would give way.
    """
    own = sets[:, -1:]
    offsets = placed.bases[sets] - placed.bases[own]
    apart = np.abs(placed.travelled[sets] - placed.travelled[own]) > _OWN_PASS
    nearest = np.where(apart, (offsets**2).sum(-1), np.inf).min(1, keepdims=True)
    reach = _SAME_PLACE**2 + np.broadcast_to(blur, (*sets.shape, sets.shape[1]))[:, -1]
    free = by_pose * (apart * np.exp(-nearest / (2 * reach)))[..., None, None]
    free[:, -1] = -(free @ twist_to_pose(offsets)).sum(1)
    return np.asarray(free)
