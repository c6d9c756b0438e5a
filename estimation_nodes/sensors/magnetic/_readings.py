"""How readings are stored: a row for each keyframe, with a slot for each magnetometer's reading."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array
from estimation_nodes.field import IGNORED, GpMap
from estimation_nodes.inputs import EFFORT_SIZE, Correction, FieldObservation, pace_of

_OUT_OF_REACH = 1e-3
_BESIDE = 0.6, 0.3  # factor and exponent
_AROUND = 0.6  # m
_SHARED_BY = 5  # readings that are off alike, and would average a smaller variance away
_SLOT = np.dtype(
    [
        ("lever", float, 3),  # from the base to the sensor, levelled
        ("shift", float, 3),  # of the robot from the keyframe's pose, when the sensor was read
        ("measured", float, 3),  # levelled, µT
        ("blind", bool),
        ("reading", float, 3),  # what was measured, with the `Correction` applied
        ("outlier_variance", float),  # extra variance of the reading
        ("reach", float),
    ],
    align=True,
)


@cache
def row_type(sensors: int) -> "np.dtype[np.void]":
    fields = [
        ("time", float),
        ("travelled", float),
        ("reach", float),  # that of the keyframe's first usable reading
        ("age", float),  # s in motion since the drive began
        ("velocity", float, 3),
        ("effort", np.float32, EFFORT_SIZE),
        ("pace", float, 2),  # speed and turn rate
        ("loaded", bool),  # from a saved map: already calibrated, and held in place
        ("slots", _SLOT, (sensors,)),
    ]
    return np.dtype(fields, align=True)  # type: ignore[arg-type]


def sensors_in(frames: Array) -> int:
    return int(frames.dtype["slots"].shape[0])


def is_usable(frames: Array) -> Array:
    """The result has one more axis, for the slots."""
    return np.asarray(frames["slots"]["outlier_variance"] < IGNORED)


def empty_frames(count: int, sensors: int) -> Array:
    """Rows without any reading."""
    frames = np.zeros(count, row_type(sensors))
    slots = frames["slots"]
    slots["blind"], slots["outlier_variance"], slots["reach"] = True, IGNORED, _OUT_OF_REACH
    return frames


def frame_of(seen: FieldObservation) -> Array:
    frame, effort = np.zeros((), row_type(len(seen.samples))), seen.lead.effort
    frame["time"], frame["age"] = seen.odom.time, seen.odom.moving_time
    frame["velocity"], frame["effort"], frame["pace"] = seen.velocity, effort, pace_of(effort)
    slots = frame["slots"]
    slots["measured"], slots["blind"] = seen.readings, seen.is_blind
    slots["lever"], slots["shift"] = seen.levers, seen.shifts
    return frame


def correct_readings(frames: Array, correction: Correction) -> None:
    """This works in place. The rows must be a drive's own."""
    slots, usual = frames["slots"], frames["reach"][..., None]
    slots["reading"] = correction.apply(slots["measured"], frames["effort"])
    ignored = slots["blind"] | correction.distrusts(frames["time"])
    slots["outlier_variance"] = np.where(ignored, IGNORED, slots["outlier_variance"] % IGNORED)
    # From afar, one reading of a keyframe says as much as all, so only the first reaches far.
    reaches = np.where(np.cumsum(~ignored, -1) == 1, usual, _BESIDE[0] * usual ** _BESIDE[1])
    slots["reach"] = np.where(ignored, _OUT_OF_REACH, reaches)


def frames_of(gp_map: GpMap, sensors: int) -> Array:
    """A row for each of a map's readings, which fills its first slot."""
    frames = empty_frames(len(gp_map.positions), sensors)
    frames["loaded"], frames["travelled"], slots = True, gp_map.travelled, frames["slots"][:, 0]
    slots["reading"], slots["reach"], slots["blind"] = gp_map.readings, gp_map.reach, False
    slots["outlier_variance"] = gp_map.outlier_variance + _suspicion(gp_map)
    slots["lever"][:, 2] = gp_map.positions[:, 2]
    return frames


def _suspicion(gp_map: GpMap) -> Array:
    """Extra variance around contradicted readings, so that the path is not bent to an old field."""
    variance = np.zeros(len(gp_map.positions))
    if gp_map.upkeep is not None:
        excess = (gp_map.upkeep["rival"] ** 2).sum(1) - 3 * gp_map.model.reading_variance
        contradicted = np.flatnonzero(excess > 0)
        trees = cKDTree(gp_map.positions), cKDTree(gp_map.positions[contradicted])
        pairs = trees[0].sparse_distance_matrix(trees[1], _AROUND, output_type="ndarray")
        np.maximum.at(variance, pairs["i"], _SHARED_BY * excess[contradicted[pairs["j"]]])
    return variance


@dataclass(frozen=True)
class Readings:
    """Some of the readings, each with what its keyframe knows of it."""

    slots: Array
    sensors: Array
    velocity: Array
    pace: Array
    loaded: Array
    age: Array

    @classmethod
    def of(cls, frames: Array, keyframes: Array, sensors: Array) -> "Readings":
        """The two indices have one shape."""
        own = (frames[name][keyframes] for name in ("velocity", "pace", "loaded", "age"))
        return cls(frames["slots"][keyframes, sensors], sensors, *own)
