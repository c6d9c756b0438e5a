"""The field measurement that the filter and the smoother share."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from estimation_nodes.core import Array, twist_to_pose
from estimation_nodes.field import IGNORED, OTHER_SENSOR, FieldModel, condition
from estimation_nodes.filters import student_cost
from estimation_nodes.sensors.magnetic._calibration import (
    BIAS,
    COMMON,
    GAIN,
    MEAN,
    MOTORS,
    OF_BUILDING,
    SOFT_IRON,
    TILT,
    ZOOM,
    of_sensors,
)
from estimation_nodes.sensors.magnetic._placement import Placement, by_motors
from estimation_nodes.sensors.magnetic._readings import Readings, sensors_in

_NEIGHBOURS, _PER_SENSOR = 24, 3
_OWN_PASS = 4.0  # m of path
_SAME_PLACE = 0.5  # m
_REAL_TURN = 0.06  # rad


def neighbours_for(sensors: int) -> int:
    """The number of earlier readings from which a keyframe's are predicted."""
    return _NEIGHBOURS + _PER_SENSOR * (sensors - 1)


@dataclass(frozen=True)
class Placed:
    """Readings in the map frame, linearised."""

    positions: Array
    anomalies: Array
    travelled: Array
    outlier_variance: Array
    reach: Array
    jacobian: Array
    bases: Array  # the robot's positions
    paces: Array
    keyframes: Array
    sensors: Array
    drives: Array
    zoom: float  # by which `positions` are multiplied for the field model

    @classmethod
    def at(
        cls, poses: Array, frames: Array, calibration: Array, keyframes: Array, sensors: Array
    ) -> "Placed":
        """These are of one drive. `poses` and the two indices have an entry for each reading."""
        readings = Readings.of(frames, keyframes, sensors)
        placed, slots = Placement(poses, readings, calibration), readings.slots
        noted = frames["travelled"][keyframes], slots["outlier_variance"], slots["reach"]
        anomalies, whose = placed.field - calibration[MEAN], (keyframes, sensors, 0 * sensors)
        jacobian, zoom = placed.jacobian(), 1 + float(calibration[ZOOM])
        jacobian[:, :2] *= zoom
        jacobian[:, :2, 3 + ZOOM] = placed.positions
        return cls(
            placed.positions,
            anomalies,
            *noted,
            jacobian,
            poses[:, :2],
            readings.pace,
            *whose,
            zoom,
        )

    @classmethod
    def of(cls, poses: Array, frames: Array, drives: Sequence[tuple[slice, Array]]) -> "Placed":
        """A loaded map's readings, then every slot of every other row."""
        is_there = ~frames["loaded"][:, None] | (np.arange(sensors_in(frames)) == 0)
        parts = []
        for drive, (part, own) in enumerate(drives):
            keyframes, sensors = np.nonzero(is_there[part])
            keyframes += part.start
            parts.append(cls.at(poses[keyframes], frames, own, keyframes, sensors))
            parts[-1].drives[:] = drive
        if len(parts) == 1:
            return parts[0]
        names = [item.name for item in fields(cls)][:-1]
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**joined, zoom=parts[0].zoom)

    def passes(self, chosen: Array) -> Array:
        """Distances along the path, by which readings that are near share an error."""
        return np.asarray(self.travelled[chosen] + OTHER_SENSOR * self.sensors[chosen])


@dataclass(frozen=True)
class FieldFactors:
    """Each has three rows for each of its keyframe's slots."""

    residual: Array  # (sets, rows), whitened
    by_pose: Array  # (sets, size, rows, 3)
    by_calibration: Array  # (sets, rows, calibration)
    by_own: Array  # (sets, rows, slots, 3), by the field of the keyframe's own readings
    log_precision: Array
    trust: Array
    size: Array  # the rows that count

    def log_likelihood(self) -> Array:
        """Per set, under a Student distribution and up to a constant."""
        return self.log_precision - student_cost((self.residual**2).sum(1), self.size)


def field_factors(
    model: FieldModel,
    placed: Placed,
    sets: Array,
    blur: Array | float,
    layout: tuple[int, int] = (1, 1),
    on_wheels: bool = True,
    subset: Array | None = None,
) -> FieldFactors:
    """Linearise each row of reading indices: neighbours (-1 for none), then a keyframe's slots.

    `layout` holds the numbers of drives and of sensors. A `subset` of a single set is a second
    one, which gets a residual but no Jacobians.
    """
    count, slots = len(sets), layout[1]
    outlier_variance = np.where(sets < 0, IGNORED, placed.outlier_variance[sets])
    if subset is not None:
        outlier_variance = np.concatenate([outlier_variance, outlier_variance])
        outlier_variance[1, ~subset] = IGNORED
    positions, anomalies = placed.zoom * placed.positions[sets], placed.anomalies[sets]
    fit = condition(model, positions, placed.passes(sets), anomalies, outlier_variance, blur, slots)
    by_anomaly = fit.by_anomaly[:count]
    by_placement = np.concatenate([fit.by_position[:count], by_anomaly], axis=-1)
    placements = placed.jacobian.take(sets, 0)
    by_reading = by_placement.swapaxes(1, 2) @ placements
    is_used = outlier_variance[:, -slots:] < IGNORED
    by_calibration = _by_calibration(by_reading, by_anomaly, placed, sets, layout, is_used[:count])
    by_pose = by_reading[..., :3]
    if not on_wheels:
        by_pose = _revisits_only(by_pose, placed, sets, blur, is_used[:count].sum(1) > 1)
    by_own, size = by_anomaly[:, :, -slots:], 3 * is_used.sum(1)
    return FieldFactors(
        fit.residual, by_pose, by_calibration, by_own, fit.log_precision, fit.trust, size
    )


def _by_calibration(
    by_reading: Array,
    by_anomaly: Array,
    placed: Placed,
    sets: Array,
    layout: tuple[int, int],
    is_used: Array,
) -> Array:
    """The Jacobian by the calibrations of all drives, side by side."""
    (drives, sensors), (count, size, rows, _) = layout, by_reading.shape
    # One-hot, from the readings to the blocks of each drive's sensors.
    blocks = placed.drives[sets] * sensors + placed.sensors[sets]
    owners = (np.arange(drives * sensors)[:, None] == blocks[:, None]).astype(float)
    summed = owners @ by_reading.reshape(count, size, -1)
    summed = summed.reshape(count, drives, sensors, rows, -1)[..., 3:]
    own = np.arange(count), placed.drives[sets[:, -1]]
    mine = summed[own]
    by_sensor = owners.reshape(count, drives, sensors, size)[own][:, None] @ by_anomaly
    _ignore_wiggles(mine[..., COMMON:], by_sensor, by_anomaly, placed, sets[:, -sensors:], is_used)
    summed[own] = mine
    result = np.empty((count, rows, drives, COMMON + sensors * (summed.shape[-1] - COMMON)))
    result[..., :COMMON] = summed[..., :COMMON].sum(2).swapaxes(1, 2)
    of_sensors(result)[:] = summed[..., COMMON:].transpose(0, 3, 1, 2, 4)
    if drives > 1:
        shared = result[..., OF_BUILDING]
        shared[:, :, 0], shared[:, :, 1:] = shared.sum(2), 0
    return result.reshape(count, rows, -1)


def _ignore_wiggles(
    by_block: Array, by_sensor: Array, by_anomaly: Array, placed: Placed, own: Array, is_used: Array
) -> None:
    """Let only real turns speak about the iron; `by_block` is (sets, sensors, rows, block).

    On a straight path the estimated heading wiggles to absorb noise, and the stronger the field,
    the less wiggle that takes. Taken at face value, this drives the bias off without bound.
    """
    sensors = own.shape[1]
    by_bias = placed.jacobian[own, 2:, 3 + COMMON :][..., BIAS]
    unturned = by_sensor.swapaxes(1, 2) @ by_bias
    from_turning = by_block[..., BIAS] - unturned
    horizontal = by_anomaly[:, : 2 * sensors, -sensors:]
    turn = (from_turning**2).sum((1, 2, 3)) / (horizontal**2).sum((1, 2, 3))
    unreal = (_REAL_TURN**4 / (turn**2 + _REAL_TURN**4))[:, None, None, None]
    by_block[..., BIAS] -= unreal * from_turning
    by_block[..., MOTORS] -= by_motors(unreal * from_turning, placed.paces[own])
    if sensors == 1:
        by_block[..., SOFT_IRON] *= 1 - unreal
        return
    # How the sensors differ shows on any path. What they share is as with one sensor, and their
    # common gain is left alone, since the weaker the readings, the better they would fit.
    shares = (is_used / np.maximum(is_used.sum(1, keepdims=True), 1))[..., None, None]
    for part, damping in ((SOFT_IRON, unreal), (TILT, unreal), (GAIN, 1.0)):
        by_block[..., part] -= damping * shares * by_block[..., part].sum(1, keepdims=True)


def _revisits_only(
    by_pose: Array, placed: Placed, sets: Array, blur: Array | float, is_array: Array
) -> Array:
    """The Jacobian if only earlier visits to this very place can move against the keyframe.

    Where the field is smoother than its model, every reading asks for a smaller path, and where
    it is rougher, for a larger one. Wheels resist that; noisier odometry would give way. An array
    has a scale of its own.
    """
    own = sets[:, -1:]
    offsets = placed.bases[sets] - placed.bases[own]
    apart = np.abs(placed.travelled[sets] - placed.travelled[own]) > _OWN_PASS
    nearest = np.where(apart, (offsets**2).sum(-1), np.inf).min(1, keepdims=True)
    reach = _SAME_PLACE**2 + np.broadcast_to(blur, (*sets.shape, sets.shape[1]))[:, -1]
    free = by_pose * (apart * np.exp(-nearest / (2 * reach)))[..., None, None]
    free[:, -1] = -(free @ twist_to_pose(offsets)).sum(1)
    return np.where(is_array[:, None, None, None], by_pose, free)
