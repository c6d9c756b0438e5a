"""Make keyframes from samples and from saved maps."""

from typing import Any

import numpy as np

from estimation_nodes.core import Array, between
from estimation_nodes.field import GpMap, reach
from estimation_nodes.inputs import (
    JUMP_VARIANCE,
    FieldSample,
    MotionParameters,
    OdometrySample,
    step_variance,
)
from estimation_nodes.slam._graph import KEYFRAME

_SEPARATION = 50.0  # m of pretended path after a loaded map, so that no pass spans the two


def first_keyframe(loaded: Array, sample: FieldSample) -> Array:
    travelled = loaded["travelled"][-1] + _SEPARATION if len(loaded) else 0.0
    return _keyframe(sample, travelled - _SEPARATION, travelled)


def next_keyframe(
    parameters: MotionParameters, previous: Any, since: OdometrySample, sample: FieldSample
) -> Array:
    step = between(since.pose, sample.odom.pose)
    duration = sample.odom.moving_time - since.moving_time
    frame = _keyframe(sample, previous["travelled"], previous["travelled"] + np.hypot(*step[:2]))
    frame["step"], frame["duration"] = step, duration
    frame["step_variance"] = step_variance(parameters, step, duration)
    frame["step_variance"] += (sample.odom.jumps > since.jumps) * JUMP_VARIANCE
    frame["velocity"] = step / max(duration, 0.02)
    return frame


def loaded_keyframes(gp_map: GpMap) -> Array:
    frames = np.zeros(len(gp_map.positions), KEYFRAME)
    frames["loaded"] = True
    frames["reading"], frames["outlier_variance"] = gp_map.readings, gp_map.outlier_variance
    frames["travelled"], frames["reach"] = gp_map.travelled, gp_map.reach
    return frames


def _keyframe(sample: FieldSample, travelled_before: float, travelled: float) -> Array:
    frame = np.zeros((), KEYFRAME)
    frame["time"], frame["odometry"] = sample.odom.time, sample.odom.pose
    frame["reading"], frame["lever"] = sample.reading, sample.lever
    frame["travelled"] = travelled
    frame["reach"] = reach(np.array(travelled), np.array(travelled_before))
    return frame
