"""Make keyframes from samples and from saved maps."""

import math
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, between, rotate
from estimation_nodes.field import IGNORED, GpMap, reach
from estimation_nodes.inputs import (
    Correction,
    Guess,
    Keyframe,
    MotionParameters,
    OdometrySample,
    View,
    pace_of,
    step_variance,
)
from estimation_nodes.slam._frames import (
    ACROSS_GAP,
    CHAIN,
    OUT_OF_REACH,
    empty_frames,
    keyframe_type,
)
from estimation_nodes.slam._graph import SEPARATION
from estimation_nodes.slam._parameters import SlamParameters

_AROUND = 0.6  # m
_SHARED_BY = 5  # readings that are off alike, and would average a lesser doubt away
_FARTHEST_ANCHOR = 100  # keyframes
_SPARSE, _SPARSEST = (2.6, 1.5), 0.27  # times the keyframes' distance and turn, and m
_BESIDE = 0.6, 0.3  # factor and exponent
_DETOUR = np.array([0.1, 0.0, 0.2])  # m/s and rad/s


def first_keyframe(loaded: Array, sample: Keyframe) -> Array:
    travelled = loaded["travelled"][-1] + SEPARATION if len(loaded) else 0.0
    return _keyframe(sample, travelled)


def next_keyframe(
    parameters: MotionParameters,
    previous: Any,
    since: OdometrySample,
    sample: Keyframe,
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
    frame["step"], frame["duration"], frame["age"] = step, duration, previous["age"] + duration
    frame["step_variance"] = step_variance(parameters, step, duration)
    frame["guessed"] = odom.guessed_time - since.guessed_time
    if guess:
        frame["jump_variance"] = guess.variance
    else:
        frame["velocity"] = step / max(duration, 0.02)
        if len(sample.samples) > 1 and not frame["guessed"]:
            # The step's own noise would pass for a delay of half a step; centred speeds do not.
            way = rotate(-step[2] / 2, step[:2]) / max(np.hypot(*step[:2]), 1e-9)
            frame["velocity"] = *(way * frame["pace"][0]), frame["pace"][1]
    return frame


def is_dispensable(parameters: SlamParameters, since: OdometrySample, sample: Keyframe) -> bool:
    """Whether it is near the keyframe before, with no scan and nothing unusual between them."""
    odom = sample.odom
    if sample.view or odom.jump is not since.jump or odom.guessed_time > since.guessed_time:
        return False
    x, y, yaw = (odom.pose - since.pose).tolist()
    farthest = min(_SPARSE[0] * parameters.minimum_travel_distance, _SPARSEST)
    return bool(
        math.hypot(x, y) < farthest and abs(yaw) < _SPARSE[1] * parameters.minimum_travel_heading
    )


def link_scan(frame: Array, earlier: Array, view: View | None) -> None:
    """Give a new keyframe its scan's match, if the anchor is among the `earlier` keyframes."""
    if view and view.link:
        time, motion, root = view.link
        back = np.flatnonzero(earlier["time"][:-_FARTHEST_ANCHOR:-1] == time)
        if len(back):
            frame["links"][CHAIN] = back[0] + 1, motion, root


def link_gap(
    parameters: MotionParameters, frame: Array, earlier: Array, odom: OdometrySample
) -> None:
    """Give the first keyframe after a gap what the odometry has counted meanwhile."""
    gap = odom.gap
    if not gap or gap.reported is None or not (count := int((earlier["time"] <= gap.time).sum())):
        return
    motion = gap.step_across(earlier["odometry"][count - 1], odom.pose)
    # The way between the two ends is unknown, and may be longer and more winding.
    variance = step_variance(parameters, np.abs(motion) + _DETOUR * gap.duration, gap.duration)
    variance[:2] = variance[:2].max() + variance[2] * (motion[:2] ** 2).sum() / 3
    frame["links"][ACROSS_GAP] = len(earlier) - count + 1, motion, np.diag(variance**-0.5)


def correct_readings(frames: Array, correction: Correction) -> None:
    """In place; the keyframes must be this drive's own."""
    slots, along = frames["slots"], np.asarray(frames["travelled"])
    slots["reading"] = correction.apply(slots["measured"], frames["effort"])
    is_first = ~frames["step_variance"].any(-1)
    ignored = slots["blind"] | correction.distrusts(frames["time"])
    is_needed = is_first & (along == 0) & ignored.all(-1)  # a new map needs one reading
    ignored &= slots["blind"] | ~is_needed[..., None]
    slots["outlier_variance"] = np.where(ignored, IGNORED, slots["outlier_variance"] % IGNORED)
    length = np.hypot(frames["step"][..., 0], frames["step"][..., 1]) + is_first * SEPARATION
    usual = reach(along, np.asarray(along - length))[..., None]
    # From afar, one reading of a keyframe says as much as all, so only the first reaches far.
    beside = _BESIDE[0] * usual ** _BESIDE[1]
    slots["reach"] = np.where(
        ignored, OUT_OF_REACH, np.where(np.cumsum(~ignored, -1) == 1, usual, beside)
    )


def loaded_keyframes(gp_map: GpMap, sensors: int) -> Array:
    """One for each reading, which fills its first slot."""
    frames = empty_frames(len(gp_map.positions), sensors)
    frames["loaded"], frames["travelled"], slots = True, gp_map.travelled, frames["slots"][:, 0]
    slots["reading"], slots["reach"], slots["blind"] = gp_map.readings, gp_map.reach, False
    slots["outlier_variance"] = gp_map.outlier_variance + _suspicion(gp_map)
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


def _keyframe(sample: Keyframe, travelled: float) -> Array:
    frame, effort = np.zeros((), keyframe_type(len(sample.samples))), sample.lead.effort
    frame["time"], frame["odometry"] = sample.odom.time, sample.odom.pose
    frame["travelled"], frame["effort"], frame["pace"] = travelled, effort, pace_of(effort)
    slots = frame["slots"]
    slots["measured"], slots["blind"] = sample.readings, sample.is_blind
    slots["lever"], slots["shift"] = sample.levers, sample.shifts
    return frame
