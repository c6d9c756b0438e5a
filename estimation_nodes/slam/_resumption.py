"""Look for the robot in a saved map, while SLAM maps on its own."""

import math

import numpy as np

from estimation_nodes.core import Array, Finding, Notices, Verdict, between, compose
from estimation_nodes.field import GpMap
from estimation_nodes.inputs import InputChecks, Keyframe, MotionParameters
from estimation_nodes.localization import POSE_COVARIANCE, FieldGrid, MapTracker, State
from estimation_nodes.slam._overlap import SPACING, overlap, unexplained
from estimation_nodes.slam._priors import START_DEVIATION, PriorMap

_CONFIRMED = 0.5  # m for which the tracker must be sure
_UNPROVEN = 6.0  # m after which a given pose that it has not refuted gets a trial too
_OUTSIDE = 2.0  # m from the map's readings
_TRIAL = round(10.0 / SPACING)  # readings
_UNEXPLAINED = 0.1
_SIGHTINGS_APART = 10  # keyframes
_DRIFT = 0.02  # of the distance driven before the robot was found
_SEARCH = 30.0  # m after which a robot that is in the map has been found


class Resumption:
    def __init__(
        self, gp_map: GpMap, pose: Array, parameters: MotionParameters, checks: InputChecks
    ) -> None:
        """`pose` is tried first, but not believed."""
        self.gp_map, self.pose, self._checks = gp_map, pose, checks
        self.keyframes: list[Keyframe] = []
        floor = FieldGrid(gp_map, float(gp_map.positions[0, 2]))
        self._tracker: MapTracker | None = MapTracker(floor, parameters, checks, Notices())
        self._tracker.set_pose(pose, POSE_COVARIANCE, None)
        self._track: list[Array] = []  # a pose for each of the latest keyframes
        self._travelled = self._proof = 0.0
        self._is_refuted = bool(np.isinf(gp_map.distance(gp_map.project(pose[None]), _OUTSIDE))[0])
        self._spread = float(((gp_map.positions[:, :2] - pose[:2]) ** 2).mean())

    @property
    def covariance(self) -> Array:
        """Of the frame in which SLAM maps meanwhile, against the saved map's."""
        if self._is_refuted:
            return np.diag([*[self._spread + self._travelled**2 / 4] * 2, np.pi**2 / 3])
        swing = POSE_COVARIANCE[2, 2] * self._travelled**2
        return POSE_COVARIANCE + np.diag([swing, swing, 0.0])

    def add(self, keyframe: Keyframe) -> bool:
        """Whether the tracker has a place that is worth a trial."""
        if self._tracker is None:
            return False
        before = self.keyframes[-1] if self.keyframes else keyframe
        step = math.dist(before.odom.pose[:2], keyframe.odom.pose[:2])
        self.keyframes.append(keyframe)
        self._travelled += step
        self._tracker.prepare()
        if self._tracker.update(keyframe).state is not State.TRACKING:
            self._track, self._proof, self._is_refuted = [], 0.0, True
            return False
        self._track.append(self._tracker.locate(keyframe.odom)[0])
        self._proof += step * (self._tracker.is_confirmed and not keyframe.lead.blind)
        return self._proof > _CONFIRMED or (self._travelled > _UNPROVEN and not self._is_refuted)

    @property
    def lock(self) -> int:
        """The keyframe since which the tracker has held its place."""
        return len(self.keyframes) - len(self._track)

    @property
    def axes(self) -> Array:
        return self._tracker.assumed_axes if self._tracker else self._checks.correction.axes[0]

    def is_borne_out(self, drive: GpMap) -> bool | None:
        """Whether the map explains the drive's latest readings in it; None while they are few.

        A wrong join spoils a good map, so the tracker's word is not enough.
        """
        inside = overlap(self.gp_map, drive)
        if len(inside) < _TRIAL:
            return None
        return unexplained(self.gp_map, drive, inside[-_TRIAL:]) < _UNEXPLAINED

    def doubt(self) -> None:
        """SLAM could not bear the tracker out."""
        self._proof = 0.0
        if self._tracker:
            self._tracker.search_everywhere()
            self._track, self._is_refuted = [], True

    def give_up(self) -> None:
        self._tracker, self.keyframes, self._is_refuted = None, [], True

    def prior_map(self, path: Array) -> PriorMap:
        """The saved map with the pose in it of the first keyframe. `path` is SLAM's own."""
        first = self.lock
        # The tracker's first few poses are rough.
        chosen = range(len(self._track) - 1, len(self._track) // 5, -_SIGHTINGS_APART)
        sightings = {self.keyframes[first + at].odom.time: self._track[at] for at in chosen}
        start = compose(self._track[chosen[-1]], between(path[first + chosen[-1]], path[0]))
        deviation = START_DEVIATION + _DRIFT * self._travelled * np.array([1, 1, 0])
        return PriorMap(self.gp_map, start, deviation, sightings)

    def finding(self) -> Finding:
        if not self._is_refuted:
            text = "The field has not yet confirmed the start pose. Drive 10 m in the map."
            return Finding("unchecked", text, Verdict.DOUBTFUL, ongoing=True)
        if usual := bool(self._tracker and self._travelled < _SEARCH):
            advice = "Drive on, over ground that is in it."
        else:
            advice = "Is it the right map and floor, and is the sensor at the same height?"
        text = (
            "The robot has not been found in the saved map, which stays as it was. Its path and "
            f"its own map are in a frame of their own. {advice}"
        )
        return Finding("not_in_map", text, Verdict.BAD, ongoing=True, usual=usual)
