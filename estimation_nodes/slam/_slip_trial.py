"""Judge a suspected slip in hindsight, by fitting its stretch of path with and without it."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import between, rotate
from estimation_nodes.slam._calibration import MEAN, keyframe_steps
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._graph import LOOP, Graph
from estimation_nodes.slam._smoother import cost, smooth

_BEFORE, _AFTER = 10, 5  # keyframes around it
_LONGEST = 80  # keyframes; wheels that slip for longer are judged by the last of them
_PROOF, _PROOF_EACH = 5.0, 1.1  # nats, and what a free step gains by fitting noise
_LEAST, _WITHIN = 0.35, 10  # m or rad, and steps; free steps stray less than that by themselves


class SlipTrial:
    """The filter's own test is quick but weak, so it may well raise a false alarm."""

    def __init__(self) -> None:
        self._judged = 0  # keyframes

    def judge(self, slam: SlamFilter, is_last: bool = False) -> bool:
        """Whether a slip that has ended was real. If not, its steps are trusted again."""
        frames = slam.frames
        if not frames["slip_variance"][-_AFTER - 1 :].any() or (
            frames["slip_variance"][-_AFTER:].any() and not is_last
        ):
            return False
        suspects = self._judged + np.flatnonzero(frames["slip_variance"][self._judged :].any(1))
        if not len(suspects):
            return False
        self._judged = len(frames)
        start = max(int(suspects[0]) - _BEFORE, len(frames) - _LONGEST, int(frames["loaded"].sum()))
        slipping = _stretch(slam, start)
        gripping = replace(slipping, frames=slipping.frames.copy())
        gripping.frames["step_variance"] -= gripping.frames["slip_variance"]
        fitted = smooth(slipping, (0.0,) * 3)
        gain = cost(smooth(gripping, (0.0, 0.0))) - cost(fitted)
        is_real = gain > _PROOF + _PROOF_EACH * np.sum(suspects >= start) and _peak(fitted) > _LEAST
        if not is_real:
            frames["slip_variance"][suspects] = 0
        return bool(is_real)


def _stretch(slam: SlamFilter, start: int) -> Graph:
    """The keyframes from there on, by themselves and with the calibration held."""
    whole = slam.graph(np.empty(0, LOOP))
    frames, poses, calibration = whole.frames[start:], whole.poses[start:], whole.calibration
    frames["links"]["back"] *= frames["links"]["back"] <= np.arange(len(frames))[:, None]
    calibration[MEAN] = rotate(-poses[0, 2], calibration[MEAN])
    priors = replace(
        whole.priors, guess=calibration, calibration=0 * calibration, start=np.zeros(3)
    )
    return replace(whole, frames=frames, poses=between(poses[0], poses), priors=priors)


def _peak(graph: Graph) -> float:
    """The most by which a few steps in a row differ from the odometry."""
    steps, _ = keyframe_steps(graph.frames[1:], graph.calibration)
    errors = between(graph.poses[:-1], graph.poses[1:]) - steps
    return float(max(np.abs(np.convolve(axis, np.ones(_WITHIN))).max() for axis in errors.T))
