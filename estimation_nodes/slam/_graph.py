"""Keyframes, loop closures, and the estimate that the filter and the smoother pass around."""

from dataclasses import dataclass
from itertools import pairwise, starmap

import numpy as np

from estimation_nodes.core import Array, between, compose, perpendicular, rotate, wrap
from estimation_nodes.field import FieldModel, GpMap
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._frames import is_usable, sensors_in
from estimation_nodes.slam._placement import place_all
from estimation_nodes.slam._priors import Priors

SEPARATION = 50.0  # m of pretended path after a map or a drive, so that no pass spans two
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
    def sensors(self) -> int:
        return sensors_in(self.frames)

    @property
    def drives(self) -> list[tuple[slice, Array]]:
        """The keyframes and the calibration of each. All have the first one's mean field."""
        calibrations = self.calibration.reshape(len(self.starts) + 1, -1).copy()
        calibrations[:, _calibration.OF_BUILDING] = self.calibration[_calibration.OF_BUILDING]
        parts = starmap(slice, pairwise((0, *self.starts, len(self.frames))))
        return list(zip(parts, calibrations, strict=True))

    def gp_map(self, placement: Array, keyframes: slice = slice(None)) -> GpMap:
        """The map that these keyframes make, moved rigidly by `placement`.

        Each sensor's readings follow those of the one before, as a pass of their own.
        """
        sensors, rows = np.nonzero(self._is_mapped(keyframes).T)
        along = self.frames["travelled"]
        return self._map_of(placement, rows, sensors, (np.ptp(along) + SEPARATION) * sensors)

    def trail(self, placement: Array, keyframes: slice = slice(None)) -> GpMap:
        """The same with one reading of each keyframe, for whatever follows the path."""
        is_mapped = self._is_mapped(keyframes)
        rows = np.flatnonzero(is_mapped.any(1))
        return self._map_of(placement, rows, is_mapped[rows].argmax(1), 0.0)

    def _is_mapped(self, keyframes: slice) -> Array:
        is_mapped = np.zeros(self.frames["slots"].shape, bool)
        is_mapped[keyframes] = is_usable(self.frames[keyframes])
        is_mapped[keyframes, 0] |= self.frames["loaded"][keyframes]
        return is_mapped

    def _map_of(self, placement: Array, rows: Array, sensors: Array, ahead: Array | float) -> GpMap:
        slots, poses = self.frames["slots"], compose(placement, self.poses)
        height = slots["lever"][self._is_mapped(slice(None))][-1, 2]
        placed = [place_all(poses[part], self.frames[part], own) for part, own in self.drives]
        positions = np.vstack([each.positions for each in placed])[rows, sensors]
        return GpMap(
            positions=np.column_stack([positions, np.full(len(rows), height)]),
            readings=np.vstack([each.field for each in placed])[rows, sensors],
            travelled=self.frames["travelled"][rows] + ahead,
            outlier_variance=slots["outlier_variance"][rows, sensors],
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
