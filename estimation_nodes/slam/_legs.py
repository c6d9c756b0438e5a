"""What a replay keeps of each `TrajectoryBuilder`, to give every odometry sample its pose."""

from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array, between, compose
from estimation_nodes.slam._graph import Graph
from estimation_nodes.slam._walls import Walls


@dataclass(frozen=True)
class Leg:
    samples: Array  # rows of time and odometry
    frames: Array
    poses: Array  # of the keyframes, in the map frame; or that of the first sample, if none
    closures: Array  # the keyframes that closed a loop
    calibration: tuple[Array, Array]
    graph: Graph | None  # unless it leans on a loaded map
    walls: Walls = field(default_factory=Walls)

    @property
    def distance(self) -> float:
        return float(np.ptp(self.frames["travelled"])) if len(self.frames) else 0.0

    def trajectory(self) -> Array:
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
        share = np.where(frames["jump_variance"][sides[1]].any(1), share > 0.99, share)
        return np.asarray(before + share[:, None] * (after - before))
