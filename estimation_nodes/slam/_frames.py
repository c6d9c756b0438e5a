"""How keyframes are stored: a row each, with a slot for each magnetometer's reading."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import IGNORED
from estimation_nodes.inputs import EFFORT_SIZE

# A measured motion from the keyframe `back` before this one; none if that is zero.
LINK = np.dtype([("back", np.int32), ("motion", float, 3), ("root", np.float32, (3, 3))])
CHAIN, REVISIT = 0, 1  # scan matches: to the latest anchor, and to an earlier pass
ACROSS_GAP = 2  # what the odometry counted while none of its messages came
OUT_OF_REACH = 1e-3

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
def keyframe_type(sensors: int) -> "np.dtype[np.void]":
    fields = [
        ("time", float),
        ("odometry", float, 3),
        ("step", float, 3),  # raw odometry since the keyframe before
        ("step_variance", float, 3),  # as the parameters have it; in a `Graph`, all told
        ("jump_variance", float, 3),
        ("slack", float, 3),  # variance given to steps that may hide a mishap
        ("slip_variance", float, 3),  # of a step that an array has measured in the wheels' stead
        ("filtered_variance", float, 3),  # what the filter took the step to have
        ("duration", float),  # of the step, counting only time in motion
        ("guessed", float),  # s of the step for which there was no odometry
        ("travelled", float),
        ("age", float),  # s in motion since the leg began
        ("velocity", float, 3),
        ("effort", np.float32, EFFORT_SIZE),
        ("pace", float, 2),  # speed and turn rate
        ("loaded", bool),  # from a saved map: already calibrated, and held in place
        ("links", LINK, 3),
        ("slots", _SLOT, (sensors,)),
    ]
    return np.dtype(fields, align=True)  # type: ignore[arg-type]


def sensors_in(frames: Array) -> int:
    return int(frames.dtype["slots"].shape[0])


def is_usable(frames: Array) -> Array:
    """With one more axis, for the slots."""
    return np.asarray(frames["slots"]["outlier_variance"] < IGNORED)


def empty_frames(count: int, sensors: int) -> Array:
    """Without any reading."""
    frames = np.zeros(count, keyframe_type(sensors))
    slots = frames["slots"]
    slots["blind"], slots["outlier_variance"], slots["reach"] = True, IGNORED, OUT_OF_REACH
    return frames


def widened(frames: Array, sensors: int) -> Array:
    """A copy with that many slots, of which the new ones are empty."""
    wider = empty_frames(len(frames), sensors)
    for name in set(frames.dtype.names or ()) - {"slots"}:
        wider[name] = frames[name]
    wider["slots"][:, : sensors_in(frames)] = frames["slots"]
    return wider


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
