"""Keyframes, loop closures, and the estimate that the filter and the smoother pass around."""

from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np

from estimation_nodes.core import Array, between, compose, perpendicular, rotate, wrap
from estimation_nodes.field import IGNORED, FieldModel, GpMap
from estimation_nodes.inputs import EFFORT_SIZE
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._priors import Priors

# A match of the keyframe's scan to that of the keyframe `back` before it; none if that is zero.
LINK = np.dtype([("back", np.int32), ("motion", float, 3), ("root", np.float32, (3, 3))])
CHAIN, REVISIT = 0, 1  # to the latest anchor, and to an earlier pass

KEYFRAME = np.dtype(
    [
        ("time", float),
        ("odometry", float, 3),
        ("step", float, 3),  # raw odometry since the keyframe before
        ("step_variance", float, 3),  # as the parameters have it; in a `Graph`, all told
        ("jump_variance", float, 3),
        ("slack", float, 3),  # variance given to steps that may hide a mishap
        ("filtered_variance", float, 3),  # what the filter took the step to have
        ("duration", float),  # of the step, counting only time in motion
        ("travelled", float),
        ("velocity", float, 3),
        ("lever", float, 3),  # from the base to the sensor, levelled
        ("measured", float, 3),  # levelled, µT
        ("effort", np.float32, EFFORT_SIZE),
        ("pace", float, 2),  # speed and turn rate
        ("blind", bool),
        ("reading", float, 3),  # what was measured, with the `Correction` applied
        ("outlier_variance", float),  # extra variance of the reading
        ("reach", float),
        ("loaded", bool),  # from a saved map: already calibrated, and held in place
        ("links", LINK, 2),
    ]
)

LOOP = np.dtype([("old", int), ("new", int), ("motion", float, 3), ("deviation", float, 3)])


@dataclass(frozen=True)
class Graph:
    frames: Array
    poses: Array
    calibration: Array
    model: FieldModel
    loops: Array
    priors: Priors
    starts: tuple[int, ...] = ()  # of further drives, each with its own part of the calibration

    @property
    def loaded(self) -> int:
        """The number of keyframes, at the front, that came from a saved map."""
        return int(self.frames["loaded"].sum())

    @property
    def drives(self) -> list[tuple[slice, Array]]:
        """The keyframes and the calibration of each. All have the first one's mean field."""
        calibrations = self.calibration.reshape(-1, _calibration.SIZE).copy()
        calibrations[:, _calibration.MEAN] = self.calibration[_calibration.MEAN]
        parts = starmap(slice, pairwise((0, *self.starts, len(self.frames))))
        return list(zip(parts, calibrations, strict=True))

    def gp_map(self, placement: Array, keyframes: slice = slice(None)) -> GpMap:
        """The map that these keyframes make, moved rigidly by `placement`."""
        is_usable = (self.frames["outlier_variance"] < IGNORED) | self.frames["loaded"]
        chosen = np.arange(len(self.frames))[keyframes][is_usable[keyframes]]
        frames, poses = self.frames[chosen], compose(placement, self.poses)
        height = self.frames["lever"][is_usable][-1, 2]
        placed = [
            _calibration.place_readings(poses[part], self.frames[part], calibration)
            for part, calibration in self.drives
        ]
        positions, field = (np.vstack(parts)[chosen] for parts in zip(*placed, strict=True))
        return GpMap(
            positions=np.column_stack([positions, np.full(len(field), height)]),
            readings=field,
            travelled=frames["travelled"],
            outlier_variance=frames["outlier_variance"],
            mean=rotate(placement[2], self.calibration[_calibration.MEAN]),
            model=self.model,
            planar=True,
            frame="",
        )


def relative_error(poses: Array, pairs: Array, measured: Array) -> tuple[Array, Array]:
    """Residuals of measured motions between pairs of poses, and Jacobians (pairs, 2, 3, 3)."""
    start = poses[pairs[:, 0]]
    motion = between(start, poses[pairs[:, 1]])
    residual = motion - measured
    residual[:, 2] = wrap(residual[:, 2])
    by_end = rotate(start[:, 2:], np.eye(3))
    by_start = -by_end
    by_start[:, :2, 2] = -perpendicular(motion)
    return residual, np.stack([by_start, by_end], axis=1)
