"""Look for the robot in a saved map, while SLAM maps on its own."""

import numpy as np

from estimation_nodes.core import Array, Finding, Verdict, between, compose
from estimation_nodes.localization import POSE_COVARIANCE, State, Tracker
from estimation_nodes.maps import Map
from estimation_nodes.sensing import Keyframe, Prior, SensorSuite
from estimation_nodes.slam.drives._segment import LoadedMap

_PROOF = 36.0  # nats; a wrong join spoils a good map, so it takes more than a localizer asks
_EFFORT = 150_000  # poses that a search tries for each keyframe
_OUTSIDE = 2.0  # m from the map's places
_SIGHTINGS_APART = 10  # keyframes
_START_DEVIATION = np.array([0.3, 0.3, 0.2])
_DRIFT = 0.02  # of the distance driven before the robot was found
_SEARCH = 30.0  # m after which a robot that is in the map has been found


class Resumption:
    def __init__(self, saved: Map, pose: Array, suite: SensorSuite) -> None:
        """`pose` is tried first, but not believed."""
        self.saved, self.pose, self._suite = saved, pose, suite
        self.keyframes: list[Keyframe] = []
        self._tracker = Tracker(suite.matchers(saved.layers), suite.odometry.model, effort=_EFFORT)
        self._revision = suite.revision
        self._tracker.set_pose(pose, POSE_COVARIANCE)
        self._track: list[Array] = []  # A pose for each of the latest keyframes.
        self._squares = ((saved.places - pose[:2]) ** 2).sum(1)
        self._is_refuted, self._is_over = bool(self._squares.min() > _OUTSIDE**2), False

    @property
    def covariance(self) -> Array:
        """That of the frame in which SLAM maps meanwhile, against the saved map's."""
        squared = self._tracker.travelled**2
        if self._is_refuted:
            return np.diag([*[self._squares.mean() / 2 + squared / 4] * 2, np.pi**2 / 3])
        return POSE_COVARIANCE + POSE_COVARIANCE[2, 2] * np.diag([squared, squared, 0.0])

    def add(self, keyframe: Keyframe) -> bool:
        """Return whether the robot has been found beyond doubt."""
        if self._is_over:
            return False
        tracker, adoptions = self._tracker, self._tracker.adoptions
        self.keyframes.append(keyframe)
        if self._revision != self._suite.revision:
            self._revision = self._suite.revision
            tracker.renew(self._suite.matchers(self.saved.layers))
        tracker.model = self._suite.odometry.model
        tracker.update(keyframe)
        if tracker.state is not State.TRACKING or tracker.adoptions > adoptions:
            self._track, self._is_refuted = [], True
            return False
        self._track.append(tracker.pose)
        return tracker.is_proven and tracker.bank.odds[0] > _PROOF and len(self._track) > 1

    def give_up(self) -> None:
        self.keyframes, self._is_refuted, self._is_over = [], True, True

    def loaded_map(self, path: Array) -> LoadedMap:
        """The saved map with the first keyframe's pose in it. `path` is SLAM's own."""
        first = len(self.keyframes) - len(self._track)
        # The tracker's first few poses are rough.
        chosen = range(len(self._track) - 1, len(self._track) // 5, -_SIGHTINGS_APART)
        sightings = {self.keyframes[first + at]._odom.time: self._track[at] for at in chosen}
        start = compose(self._track[chosen[-1]], between(path[first + chosen[-1]], path[0]))
        deviation = _START_DEVIATION + _DRIFT * self._tracker.travelled * np.array([1, 1, 0])
        return LoadedMap(self.saved, Prior(start, deviation), sightings)

    def finding(self) -> Finding:
        if not self._is_refuted:
            text = "The sensors have not yet confirmed the start pose. Drive 10 m in the map."
            return Finding("unchecked", text, Verdict.DOUBTFUL, ongoing=True)
        if usual := not self._is_over and self._tracker.travelled < _SEARCH:
            advice = "Drive on, over ground that is in it."
        else:
            advice = "Is it the right map and floor, and is the sensor at the same height?"
        text = (
            "The robot has not been found in the saved map, which stays as it was. Its path and "
            f"its own map are in a frame of their own. {advice}"
        )
        return Finding("not_in_map", text, Verdict.BAD, ongoing=True, usual=usual)
