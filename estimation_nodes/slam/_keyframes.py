"""Make keyframes from samples and from saved maps."""

from typing import Any

import numpy as np

from estimation_nodes.core._geometry import Array, between
from estimation_nodes.field._map import Survey
from estimation_nodes.field._neighbours import reach
from estimation_nodes.inputs._odometer import Fix
from estimation_nodes.inputs._synchronizer import Sample
from estimation_nodes.slam._graph import KEYFRAME
from estimation_nodes.slam._motion import JUMP_VARIANCE, MotionParameters, step_variance

_SEPARATION = 50.0  # m of pretended path after a loaded map, so that no pass spans the two


def first_keyframe(loaded: Array, sample: Sample) -> Array:
    travelled = loaded["travelled"][-1] + _SEPARATION if len(loaded) else 0.0
    return _keyframe(sample, travelled - _SEPARATION, travelled)


def next_keyframe(parameters: MotionParameters, previous: Any, since: Fix, sample: Sample) -> Array:
    step = between(since.pose, sample.fix.pose)
    duration = sample.fix.moving_time - since.moving_time
    frame = _keyframe(sample, previous["travelled"], previous["travelled"] + np.hypot(*step[:2]))
    frame["step"], frame["duration"] = step, duration
    frame["step_variance"] = step_variance(parameters, step, duration)
    frame["step_variance"] += (sample.fix.jumps > since.jumps) * JUMP_VARIANCE
    frame["velocity"] = step / max(duration, 0.02)
    return frame


def loaded_keyframes(survey: Survey) -> Array:
    frames = np.zeros(len(survey.positions), KEYFRAME)
    frames["loaded"] = True
    frames["reading"], frames["doubt"] = survey.readings, survey.doubt
    frames["travelled"], frames["reach"] = survey.travelled, survey.reach
    return frames


def _keyframe(sample: Sample, travelled_before: float, travelled: float) -> Array:
    frame = np.zeros((), KEYFRAME)
    frame["time"], frame["odometry"] = sample.fix.time, sample.fix.pose
    frame["reading"], frame["lever"] = sample.reading, sample.lever
    frame["travelled"] = travelled
    frame["reach"] = reach(np.array(travelled), np.array(travelled_before))
    return frame
