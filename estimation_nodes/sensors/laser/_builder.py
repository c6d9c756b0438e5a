"""The laser in SLAM: matches between scans, and the occupancy grid that those draw."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Buffer, Occupancy, align, compose, move
from estimation_nodes.maps import Layer
from estimation_nodes.scans import Match, ScanPoints, Surface, match, persistent, seen_from, trace
from estimation_nodes.sensing import Factors, LayerBuilder, PoseGraph, relative_factors
from estimation_nodes.sensors.laser._chain import ScanObservation
from estimation_nodes.sensors.laser._matcher import log_ratio

# A matched motion between two keyframes. If `old` is negative, it is a pose in a loaded map.
_LINK = np.dtype(
    [("old", int), ("new", int), ("motion", float, 3), ("root", float, (3, 3)), ("revisit", bool)]
)
_OWN = 10  # anchors that a scan has already been matched to, or nearly
_BESIDE = 1.5  # m
_EITHER_SIDE = 4  # anchors that make up an earlier pass's surface
# Aisles look alike, so the pose must already say which one this is, and roughly where in it.
_LARGEST_DEVIATION = np.array([0.35, 0.35, 0.2])
_LEAST_COVARIANCE = np.diag([0.05, 0.05, 0.02]) ** 2
_SURFACE_ERROR = np.diag([0.02, 0.02, 0.005]) ** 2  # of an earlier pass, against its keyframe
_AGREES = 0.5  # of a scan's points
_LINK_ERROR = 0.15  # m of blur at which a match with another pass counts half
_SAVED_EVERY, _SAVED_REACH = 10, 5.0  # keyframes and m, for stand-ins of a saved map's scans
_MERGED_COVARIANCE = np.diag([0.12, 0.12, 0.05]) ** 2


class WallBuilder(LayerBuilder):
    """Keeps the anchors, and matches each new one to the oldest pass that came by."""

    def __init__(self, layer: Layer | None, resolution: float, is_refuted: bool) -> None:
        super().__init__(layer)
        self._resolution, self.is_refuted = resolution, is_refuted
        self._count = self._joined_at = 0  # keyframes
        self._anchors: dict[int, ScanPoints] = {}
        self._keyframe_at: dict[float, int] = {}  # The anchors', by time.
        self._floors: list[tuple[int, Array, Occupancy]] = []  # Saved ones, with their keyframes.
        self._links = Buffer(_LINK)

    def copy(self) -> "WallBuilder":
        other = super().copy()
        other._anchors, other._keyframe_at = dict(self._anchors), dict(self._keyframe_at)
        other._links = self._links.copy()
        vars(other).pop("_saved", None)  # It is too large to send to a worker.
        return other

    def add(self, observation: ScanObservation | None, graph: PoseGraph) -> None:
        index, self._count = self._count, self._count + 1
        if observation is None or self.is_refuted:
            return
        self.measures_distance = True
        if observation.link and (old := self._keyframe_at.get(observation.link[0])) is not None:
            found = observation.link[1]
            self._links.append((old, index, found.measured, found.root, False))
        if observation.is_anchor:
            self._anchors[index], self._keyframe_at[observation.time] = observation.scan, index

    def factors(self, graph: PoseGraph, keyframes: Array) -> Iterator[Factors]:
        if not graph.is_live:
            yield from [self._factors(graph, self._links.values)] if len(self._links) else ()
            return
        index, latest = int(keyframes[0]), self._links.values[-1:]
        if index in latest["new"]:
            # Walls do not move, so a wheel has slipped if the two disagree.
            yield replace(self._factors(graph, latest), overrules_odometry=True)
        # The filter has applied that by now, so this match starts from a better pose.
        if index in self._anchors and (agreement := self._match_revisit(graph, index)):
            support = max(2 * float(log_ratio(agreement)), 0.0)
            yield replace(self._factors(graph, self._links.values[-1:]), support=support)

    def build_layer(self, graph: PoseGraph, placement: Array) -> Layer | None:
        floor = self._floor(compose(placement, graph.poses(np.arange(self._count))))
        return floor.to_arrays() if floor and (self._anchors or self._floors) else None

    def restore(self, layer: Layer | None, poses: Array) -> bool:
        self._count = len(poses)
        self._floors = [(0, poses[:, :2], Occupancy.from_arrays(layer))] if layer else []
        return True

    def joined(self, other: "WallBuilder") -> "WallBuilder":
        both, links, count = self.copy(), other._links.values.copy(), self._count
        links["old"], links["new"] = links["old"] + count, links["new"] + count
        both._links.extend(links)
        both._anchors |= {count + index: scan for index, scan in other._anchors.items()}
        both._floors = self._floors + [(count + first, *rest) for first, *rest in other._floors]  # type: ignore[misc]
        both._count, both._joined_at = count + other._count, count
        return both

    def fit(self, graph: PoseGraph) -> None:
        """Match a drive that was just joined to the others' walls, which would else be double."""
        count, self._joined_at = self._joined_at, 0
        poses = graph.poses(np.arange(self._count))
        if not (count and (floor := self._floor(poses[:count]))):
            return
        surface, tree = Surface.of(floor), cKDTree(poses[:count, :2])
        for index, points in self._scans_from(count):
            distance, old = tree.query(poses[index, :2])
            if distance < _BESIDE:
                self._link(
                    match(surface, points, poses[index], _MERGED_COVARIANCE), old, poses[old], index
                )

    @cached_property
    def _saved(self) -> Surface | None:
        return Surface.of(Occupancy.from_arrays(self.layer)) if self.layer else None

    def _factors(self, graph: PoseGraph, links: Array) -> Factors:
        pairs, roots = np.column_stack([links["old"], links["new"]]), links["root"]
        if not graph.is_live and np.ndim(blur := graph.blur(pairs)):
            # Passes that may lie apart are not tied by scans either.
            softening = 1 + links["revisit"] * np.asarray(blur)[:, 0, 1] / _LINK_ERROR**2
            roots = roots / softening[:, None, None]
        poses = graph.poses(np.maximum(pairs, 0)) * (pairs >= 0)[..., None]
        return relative_factors(poses, pairs, links["motion"], roots)

    def _floor(self, poses: Array) -> Occupancy | None:
        """Draw the walls that the keyframes with these poses have seen."""
        scans = [
            (poses[index], scan) for index, scan in self._anchors.items() if index < len(poses)
        ]
        floors = [(np.zeros(3), Occupancy.from_arrays(self.layer))] if self.layer else []
        for first, places, floor in self._floors:
            if first < len(poses):
                floors.append((align(places, poses[first : first + len(places), :2]), floor))
        return trace(scans, floors, self._resolution)

    def _scans_from(self, start: int) -> Iterator[tuple[int, Array]]:
        """Keyframes, and the points around each in its own frame."""
        yield from ((index, scan.points) for index, scan in self._anchors.items() if index >= start)
        for first, places, floor in (each for each in self._floors if each[0] >= start):
            tree = cKDTree(points := floor.points(floor.is_occupied))
            for index in range(0, len(places), _SAVED_EVERY):
                near = points[tree.query_ball_point(places[index], _SAVED_REACH)]
                yield first + index, near - places[index]

    def _match_revisit(self, graph: PoseGraph, index: int) -> float:
        """Link an anchor to the loaded walls or an earlier pass. Return the agreement, or zero."""
        pose, points = graph.poses(np.array([index]))[0], self._anchors[index].points
        for old, surface_of in self._earlier_passes(graph, pose):
            covariance = graph.covariance(old)
            if (covariance.diagonal() < _LARGEST_DEVIATION**2).all():
                found = match(surface_of(), points, pose, covariance + _LEAST_COVARIANCE)
                start = graph.poses(np.array([old]))[0] if old >= 0 else np.zeros(3)
                if self._link(found, old, start, index):
                    return float(found.agreement)
        return 0.0

    def _earlier_passes(
        self, graph: PoseGraph, pose: Array
    ) -> Iterator[tuple[int, Callable[[], Surface]]]:
        if saved := self._saved:
            yield -1, lambda: saved
        anchors = np.array(list(self._anchors)[: -_OWN - 1], int)
        ranks = np.flatnonzero(np.isin(anchors, graph.near(pose[:2], _BESIDE)))
        gaps = np.hypot(*(graph.poses(anchors[ranks]) - pose)[:, :2].T)
        if len(ranks := ranks[gaps < _BESIDE]):
            is_first_pass = ranks < ranks[0] + 2 * _EITHER_SIDE
            rank = ranks[np.argmin(gaps[gaps < _BESIDE][is_first_pass])]
            around = anchors[max(rank - _EITHER_SIDE, 0) : rank + _EITHER_SIDE + 1]
            scans = map(move, graph.poses(around), (self._anchors[each].points for each in around))
            yield int(anchors[rank]), lambda: Surface(persistent(list(scans)))

    def _link(self, found: Match, old: int, start: Array, new: int) -> bool:
        """`start` is the pose of the keyframe `old`."""
        if is_sound := bool(found.agreement > _AGREES):
            relative = seen_from(start, found)
            spread = np.eye(3) + relative.root @ _SURFACE_ERROR @ relative.root.T
            root = np.linalg.solve(np.linalg.cholesky(spread), relative.root)
            self._links.append((old, new, relative.measured, root, True))
        return is_sound
