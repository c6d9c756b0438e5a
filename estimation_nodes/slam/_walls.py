"""What the laser saw on a drive, and matches between scans of different passes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Occupancy, align, compose, move, yaw_matrix
from estimation_nodes.inputs import View
from estimation_nodes.scans import Match, Surface, match, persistent, seen_from, trace
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._frames import LINK

_OWN = 10  # anchors that a scan has already been matched to, or nearly
_BESIDE = 1.5  # m
_EITHER_SIDE = 4  # anchors that make up an earlier pass's surface
# Aisles look alike, so the field has to say which one this is, and roughly where in it.
_LARGEST_DOUBT = 0.35, 0.2  # m and rad
_LEAST_DOUBT = np.diag([0.05, 0.05, 0.02]) ** 2
_AGREES = 0.5  # of a scan's points
_SAVED_EVERY, _SAVED_REACH = 10, 5.0  # keyframes and m, for stand-ins of a saved map's scans
_MERGED_DOUBT = np.diag([0.12, 0.12, 0.05]) ** 2


@dataclass(frozen=True)
class Walls:
    """Of one drive: its anchors by keyframe, or else the floor of a saved map."""

    views: Mapping[int, View] = field(default_factory=dict)
    floor: Occupancy | None = None
    places: Array | None = None  # of the keyframes on that floor

    def scans(self) -> Iterator[tuple[int, Array]]:
        """Keyframes, and the points around each in its own frame."""
        yield from ((index, view.points) for index, view in self.views.items())
        if self.floor and self.places is not None:
            tree = cKDTree(points := self.floor.points(self.floor.is_occupied))
            for index in range(0, len(self.places), _SAVED_EVERY):
                place = self.places[index]
                yield index, points[tree.query_ball_point(place, _SAVED_REACH)] - place


def occupancy_of(drives: Iterable[tuple[Walls, Array]], resolution: float) -> Occupancy | None:
    """Each drive comes with the poses of its keyframes."""
    views, floors = [], []
    for walls, poses in drives:
        views += [(poses[index], view) for index, view in walls.views.items()]
        if walls.floor:
            places = walls.places
            floors.append(
                (np.zeros(3) if places is None else align(places, poses[:, :2]), walls.floor)
            )
    return trace(views, floors, resolution)


def links_to(
    floor: Occupancy, poses: Array, count: int, walls: Walls, first: int
) -> dict[int, Array]:
    """From a drive that starts at keyframe `first` to the floor of the first `count` keyframes."""
    surface, tree, links = Surface.of(floor), cKDTree(poses[:count, :2]), {}
    for index, points in walls.scans():
        distance, old = tree.query(poses[first + index, :2])
        if distance < _BESIDE:
            found = match(surface, points, poses[first + index], _MERGED_DOUBT)
            if found.agreement > _AGREES:
                links[first + index] = _link(found, poses[old], first + index - old)
    return links


class RevisitMatcher:
    """Keeps a drive's anchors, and matches each new one to the oldest pass that came by."""

    def __init__(self, floor: Occupancy | None) -> None:
        self.views: dict[int, View] = {}
        self._saved = Surface.of(floor) if floor else None

    def link(self, slam: SlamFilter, loaded: int, start: Array) -> Array | None:
        """For the latest keyframe. `start` is the pose of the filter's frame in a saved map."""
        submaps, index = slam.submaps, len(slam.frames) - 1
        if index not in self.views:
            return None
        pose = submaps.poses(index)
        near = submaps.near(pose[:2], _BESIDE)
        gaps = np.hypot(*(submaps.poses(near) - pose)[:, :2].T)
        near, gaps = near[gaps < _BESIDE], gaps[gaps < _BESIDE]
        if self._saved and (near < loaded).any():
            old = int(near[np.argmin(np.where(near < loaded, gaps, np.inf))])
            if (link := self._match(slam, old, self._saved, start)) is not None:
                return link
        anchors = np.array([each for each in self.views if each < index][:-_OWN], int)
        ranks = np.flatnonzero(np.isin(anchors, near))
        if not len(ranks):
            return None
        ranks = ranks[ranks < ranks[0] + 2 * _EITHER_SIDE]
        rank = ranks[np.argmin(np.hypot(*(submaps.poses(anchors[ranks]) - pose)[:, :2].T))]
        if self._doubt(slam, int(anchors[rank])) is None:
            return None
        around = anchors[max(rank - _EITHER_SIDE, 0) : rank + _EITHER_SIDE + 1].tolist()
        scans = [move(submaps.poses(each), self.views[each].points) for each in around]
        return self._match(slam, int(anchors[rank]), Surface(persistent(scans)), np.zeros(3))

    def _doubt(self, slam: SlamFilter, old: int) -> Array | None:
        """The covariance of the latest pose against an old one, if it is small enough to match."""
        submaps = slam.submaps
        doubt = submaps.relative_covariance(
            submaps.id_of(-1), submaps.id_of(old), submaps.poses(-1)
        )
        is_sure = max(doubt[0, 0], doubt[1, 1]) < _LARGEST_DOUBT[0] ** 2
        return doubt + _LEAST_DOUBT if is_sure and doubt[2, 2] < _LARGEST_DOUBT[1] ** 2 else None

    def _match(self, slam: SlamFilter, old: int, surface: Surface, frame: Array) -> Array | None:
        if (doubt := self._doubt(slam, old)) is None:
            return None
        index, turn = len(slam.frames) - 1, yaw_matrix(frame[2])
        before, now = compose(frame, slam.submaps.poses(np.array([old, index])))
        found = match(surface, self.views[index].points, now, turn @ doubt @ turn.T)
        return _link(found, before, index - old) if found.agreement > _AGREES else None


def _link(found: Match, old: Array, back: int) -> Array:
    relative = seen_from(old, found)
    return np.array((back, relative.measured, relative.root), LINK)
