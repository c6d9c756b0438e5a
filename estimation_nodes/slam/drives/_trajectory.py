"""What a replay keeps of each segment, to give every odometry sample its pose."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, between, compose
from estimation_nodes.sensing import Prior
from estimation_nodes.slam.back_end._graph import Graph


@dataclass(frozen=True)
class Trajectory:
    samples: Array  # Rows of time and odometry.
    frames: Array
    poses: Array  # Of the keyframes, in the map frame; or that of the first sample, if none.
    closures: Array  # The keyframes that closed a loop.
    calibrations: Mapping[str, Prior]
    graph: Graph | None  # Unless it leans on a loaded map.

    @property
    def distance(self) -> float:
        return float(np.ptp(self.frames["travelled"])) if len(self.frames) else 0.0

    def at_samples(self) -> Array:
        """Poses at the samples, blended from the keyframes on either side of each."""
        frames, times, odometry = self.frames, self.samples[:, 0], self.samples[:, 1:]
        if not len(frames):
            return compose(self.poses, between(odometry[:1], odometry))
        index = np.interp(times, frames["time"], np.arange(len(frames)))
        sides = np.floor(index).astype(int), np.ceil(index).astype(int)
        before, after = (
            compose(self.poses[side], between(frames["odometry"][side], odometry)) for side in sides
        )
        # Nothing lies between the two sides of a jump.
        share = index - sides[0]
        share = np.where(frames["is_broken"][sides[1]], share > 0.99, share)
        return np.asarray(before + share[:, None] * (after - before))
