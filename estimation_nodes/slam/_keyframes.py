"""Make keyframes from samples and from saved maps."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, between
from estimation_nodes.field import IGNORED, GpMap, reach
from estimation_nodes.inputs import (
    Correction,
    FieldSample,
    Guess,
    MotionParameters,
    OdometrySample,
    View,
    pace_of,
    step_variance,
)
from estimation_nodes.slam._graph import CHAIN, KEYFRAME

SEPARATION = 50.0  # m of pretended path after a map or a drive, so that no pass spans two
_AROUND = 0.6  # m
_SHARED_BY = 5  # readings that are off alike, and would average a lesser doubt away
_FARTHEST_ANCHOR = 100  # keyframes
_OUT_OF_REACH = 1e-3


def first_keyframe(loaded: Array, sample: FieldSample) -> Array:
    travelled = loaded["travelled"][-1] + SEPARATION if len(loaded) else 0.0
    return _keyframe(sample, travelled)


def next_keyframe(
    parameters: MotionParameters,
    previous: Any,
    since: OdometrySample,
    sample: FieldSample,
    guess: Guess | None = None,
) -> Array:
    """`guess` is one of those of a jump that lies between the two."""
    odom = sample.odom
    if guess and odom.jump:
        step = odom.jump.step_across(guess, since.pose, odom.pose)
    else:
        step = between(since.pose, odom.pose)
    duration = odom.moving_time - since.moving_time
    frame = _keyframe(sample, previous["travelled"] + np.hypot(*step[:2]))
    frame["step"], frame["duration"] = step, duration
    frame["step_variance"] = step_variance(parameters, step, duration)
    if guess:
        frame["jump_variance"] = guess.variance
    else:
        frame["velocity"] = step / max(duration, 0.02)
    return frame


def link_scan(frame: Array, earlier: Array, view: View | None) -> None:
    """Give a new keyframe its scan's match, if the anchor is among the `earlier` keyframes."""
    if view and view.link:
        time, motion, root = view.link
        back = np.flatnonzero(earlier["time"][:-_FARTHEST_ANCHOR:-1] == time)
        if len(back):
            frame["links"][CHAIN] = back[0] + 1, motion, root


def correct_readings(frames: Array, correction: Correction) -> None:
    """In place; the keyframes must be this drive's own."""
    frames["reading"] = correction.apply(frames["measured"], frames["effort"])
    is_first = ~frames["step_variance"].any(-1)
    ignored = frames["blind"] | correction.distrusts(frames["time"])
    ignored &= ~is_first | (frames["travelled"] > 0)  # a new map needs one reading
    frames["outlier_variance"] = np.where(ignored, IGNORED, frames["outlier_variance"] % IGNORED)
    length = np.hypot(frames["step"][..., 0], frames["step"][..., 1]) + is_first * SEPARATION
    usual = reach(np.asarray(frames["travelled"]), np.asarray(frames["travelled"] - length))
    frames["reach"] = np.where(ignored, _OUT_OF_REACH, usual)


def loaded_keyframes(gp_map: GpMap) -> Array:
    frames = np.zeros(len(gp_map.positions), KEYFRAME)
    frames["loaded"] = True
    frames["reading"], frames["outlier_variance"] = gp_map.readings, gp_map.outlier_variance
    frames["travelled"], frames["reach"] = gp_map.travelled, gp_map.reach
    frames["outlier_variance"] += _suspicion(gp_map)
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


def _keyframe(sample: FieldSample, travelled: float) -> Array:
    frame = np.zeros((), KEYFRAME)
    frame["time"], frame["odometry"] = sample.odom.time, sample.odom.pose
    frame["measured"], frame["effort"] = sample.reading, sample.effort
    frame["lever"], frame["blind"] = sample.lever, bool(sample.blind)
    frame["travelled"], frame["pace"] = travelled, pace_of(sample.effort)
    return frame
