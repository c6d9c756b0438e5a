"""All targets in view: feeds each sweep to the tracks, and starts and ends them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from estimation_nodes.core import CONFIDENT, Array, invert, rotate
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._association import associate
from estimation_nodes.targets._background import Background
from estimation_nodes.targets._cues import Cues
from estimation_nodes.targets._parameters import TrackerParameters
from estimation_nodes.targets._preprocessor import SegmentedScan
from estimation_nodes.targets._results import TrackEstimate
from estimation_nodes.targets._segments import diameter, groups_of, observe, silhouette
from estimation_nodes.targets._track import TargetModel, Track

_NEW = 0.5  # of a segment's points must lie in space that was empty for it to be a mover
_TENTATIVE_PATIENCE = 0.25  # s without points
_VANISHED = 0.5  # s for which the laser may look straight through a track
_SEASONED = 30  # scans
_MOVER_ROOM = 0.6  # of its length
_TARGET_ROOM = 1.2  # likewise, with room for a step and a stride
_OUTGROWN = 2  # scans
_WIDEST = 1.8  # times its typical width that a vehicle may be across its course
_STRIDE = 0.6  # m between one person's legs, at most
_SAME_BODY = 0.7  # of a width between two tracks' centres


class TrackManager:
    def __init__(
        self, parameters: TrackerParameters, models: list[TargetModel], ids: Iterator[int]
    ) -> None:
        self._parameters = parameters
        self._models = models
        self._ids = ids
        self._is_world_fixed, self._clutter = False, 0.0
        self._background = Background()
        self._tracks: list[Track] = []
        self.is_full = False

    def observe(self, scan: SegmentedScan) -> list[TrackEstimate]:
        sweep, labels, self._is_world_fixed = scan.sweep, scan.labels, scan.is_world_fixed
        self._clutter = scan.clutter
        if scan.has_slipped:
            self._background.forget_space()
            for track in self._tracks:
                track.evidence.forget_trail()
        elapsed = [track.predict(sweep.stamp) for track in self._tracks]
        cues = Cues(scan, self._background)
        still = self._find_background(scan, cues)
        claims, free = self._assign(scan, still)
        on_movers = np.zeros(len(labels), bool)
        for track, claim, dt in zip(self._tracks, claims, elapsed, strict=True):
            if len(claim):
                self._update(track, sweep, claim, cues)
                still[claim] = self._is_furniture(track, sweep.stamp)
                on_movers[claim] = track.has_moved
            elif sweep.sees_through(track.position[None])[0]:
                track.unseen_time += dt
                track.evidence.miss(scan.clutter)
        self._tracks = [track for track in self._tracks if self._lives(track, sweep.stamp)]
        self._drop_doubles()
        attached = np.isin(labels, labels[still])
        for group in self._join(sweep, free):
            still[group] = not self._start(sweep, group, cues, attached)
        if self._is_world_fixed:
            self._background.absorb(sweep.points[still & ~cues.new & ~scan.ignored], sweep.stamp)
            self._background.visited.hit(sweep.points[~on_movers & ~scan.ignored], sweep.stamp)
        self._background.remember(sweep)
        back = invert(scan.correction)
        return [track.estimate(back) for track in self._tracks if track.id]

    def on_targets(self, points: Array) -> tuple[Array, Array]:
        """Which points may be on a confident track, and which on one that its shape bears out."""
        tracks = [track for track in self._tracks if track.confidence >= CONFIDENT]
        shapely = [track for track in tracks if track.evidence.looks_right]
        return _within(points, tracks, _TARGET_ROOM), _within(points, shapely, _TARGET_ROOM)

    def _find_background(self, scan: SegmentedScan, cues: Cues) -> Array:
        """Points in known cells, and the old parts of segments too long for any target."""
        sweep, labels, new = scan.sweep, scan.labels, cues.new
        movers = [track for track in self._tracks if track.has_moved]
        clear_of_movers = ~_within(sweep.points, movers, _MOVER_ROOM)
        still = cues.held & ~new
        # A segment wholly inside a mover is that mover, whatever once stood there.
        still &= np.isin(labels, labels[clear_of_movers])
        for group in groups_of(labels, np.flatnonzero(~still)):
            if len(group) > 2 and diameter(sweep.points[group]) > self._models[-1].kind.largest:
                still[group] = ~new[group] & clear_of_movers[group]
        return still | scan.ignored

    def _assign(self, scan: SegmentedScan, still: Array) -> tuple[list[Array], list[Array]]:
        sweep, labels = scan.sweep, scan.labels
        tracks, points, noise = self._tracks, sweep.points, self._parameters.range_noise**2
        widths = np.bincount(labels, sweep.ranges * sweep.spacing)[labels]
        is_speck = widths < self._parameters.min_width
        segments = groups_of(labels, np.flatnonzero(~still & ~is_speck))
        claims, free = associate(tracks, points, segments, noise, sweep.stamp)

        # Sunlight or dark cloth can thin a target down to specks, which beat having nothing.
        starving = [
            i for i, track in enumerate(tracks) if track.hits >= _SEASONED and not len(claims[i])
        ]
        specks = groups_of(labels, np.flatnonzero(~still & is_speck))
        crumbs, _ = associate([tracks[i] for i in starving], points, specks, noise, sweep.stamp)
        for index, claim in zip(starving, crumbs, strict=True):
            claims[index] = claim
        return claims, free

    def _update(self, track: Track, sweep: Sweep, claim: Array, cues: Cues) -> None:
        given, points = self._parameters, sweep.points[claim]
        track.sightings.add(sweep.stamp, points)
        larger = self._larger_kind(track, points)
        is_mover = track.has_moved or track.evidence.is_stirring or track.is_newborn
        track.outgrown = track.outgrown + 1 if larger and is_mover else 0
        if larger and track.outgrown >= (1 if track.is_newborn else _OUTGROWN):
            track.become(larger)
        observation = observe(sweep, claim, track.kind, given.range_noise, track.axis)
        track.update(observation, sweep, cues.clues(track, claim, observation), given.moving_speed)
        self._confirm(track, sweep, claim)

    def _confirm(self, track: Track, sweep: Sweep, claim: Array) -> None:
        if not track.id:
            track.is_sizeable = track.is_sizeable or self._is_sizeable(
                sweep, claim, track.has_moved
            )
            if track.is_sizeable and track.hits >= self._parameters.confirmation_scans:
                track.id = next(self._ids)

    def _is_sizeable(self, sweep: Sweep, group: Array, has_moved: bool = False) -> bool:
        given = self._parameters
        least = given.min_width * (1 if has_moved else 2) * (1 + self._clutter / 2)
        return len(group) >= given.min_points and sweep.ranges[group].sum() * sweep.spacing >= least

    def _fitting(self, size: float) -> list[TargetModel]:
        return [model for model in self._models if size <= model.kind.largest]

    def _larger_kind(self, track: Track, points: Array) -> TargetModel | None:
        """A car's end is as long as a bicycle, but a bicycle does not travel sideways."""
        fitting = self._fitting(track.sightings.size)
        if len(fitting) > 1 and not fitting[0].kind.walks:
            course = track.sightings.course(fitting[0].kind)
            across = 0.0 if course is None else np.ptp(rotate(-course, points)[:, 1])
            fitting = [m for m in fitting if across <= _WIDEST * m.kind.shape.width] or fitting
        return fitting[0] if fitting and fitting[0].kind.largest > track.kind.largest else None

    def _vehicles(self) -> list[Track]:
        """Those that are seen to move now. The sparse points of their sides are not new targets."""
        return [
            track
            for track in self._tracks
            if not track.kind.walks and track.has_moved and track.unseen == 0
        ]

    def _is_furniture(self, track: Track, now: float) -> bool:
        since = max(track.born, track.trusted) if track.kind.walks else track.born
        # What seems to be setting off gets a second chance.
        patience = self._parameters.background_time * (1 + track.evidence.is_stirring)
        return self._is_world_fixed and not track.has_moved and now - since > patience

    def _lives(self, track: Track, now: float) -> bool:
        patience = (
            self._parameters.coasting_time
            if track.has_moved or not self._is_world_fixed
            else _VANISHED
        )
        # A short life earns only a short absence.
        patience = min(patience, max(track.seen - track.born, _TENTATIVE_PATIENCE))
        return (
            now - track.seen <= (patience if track.id else _TENTATIVE_PATIENCE)
            and track.unseen_time <= _VANISHED
            and not self._is_furniture(track, now)
            and not track.is_astray
        )

    def _drop_doubles(self) -> None:
        """Of two tracks on one body, the surer or older is kept; not if they are passing."""
        places = np.array([complex(*track.position) for track in self._tracks])
        widths = np.array([track.kind.shape.width for track in self._tracks])
        close = np.abs(places[:, None] - places) < _SAME_BODY * np.maximum(widths[:, None], widths)
        doomed = {
            index
            for vehicle in self._vehicles()
            for index, track in enumerate(self._tracks)
            if (
                track.kind.largest < vehicle.kind.largest
                or vehicle.evidence.is_established > track.evidence.is_established
            )
            and vehicle.covers(track.position)
        }
        for older, younger in np.argwhere(np.triu(close, 1)).tolist():
            first, second = self._tracks[older], self._tracks[younger]
            apart = math.dist(first.filter.mean[3:5], second.filter.mean[3:5])
            if not (first.has_moved and second.has_moved and apart > 0.7):
                doomed.add(older if self._rank(second) > self._rank(first) else younger)
        self._tracks = [track for index, track in enumerate(self._tracks) if index not in doomed]

    def _rank(self, track: Track) -> tuple[bool, bool]:
        return track.evidence.is_established, track.has_moved and self._is_world_fixed

    def _join(self, sweep: Sweep, segments: list[Array]) -> list[Array]:
        """Pair up neighbouring segments that could be one small target, such as two legs."""
        smallest, joined = self._models[0].kind, segments[:1]
        gap = _STRIDE if smallest.walks else smallest.shape.width
        for before, after in itertools.pairwise(segments):
            both = np.append(joined[-1], after)
            near = math.dist(sweep.points[before[-1]], sweep.points[after[0]]) < gap
            if near and diameter(sweep.points[both]) <= smallest.largest:
                joined[-1] = both
            else:
                joined.append(after)
        return joined

    def _start(self, sweep: Sweep, group: Array, cues: Cues, attached: Array) -> bool:
        """False if the points are taken for background instead."""
        given, is_new = self._parameters, float(cues.new[group].mean()) >= _NEW
        is_attached = bool(attached[group].any())
        # A speck in space that was empty may be the first sight of something that enters.
        may_enter = is_new and self._is_world_fixed and not (self._clutter or is_attached)
        if not (self._is_sizeable(sweep, group) or (may_enter and not cues.is_by_wall(group))):
            return not is_attached
        model = next(iter(self._fitting(diameter(sweep.points[group]))), None)
        centre = sweep.points[group].mean(0)
        if any(vehicle.covers(centre) for vehicle in self._vehicles()):
            return True
        # What has not been seen to move must at least be small and stand free.
        if not is_new and (model is not self._models[0] or is_attached or cues.is_by_wall(group)):
            return False
        self.is_full = len(self._tracks) >= given.max_tracks
        stands_free = is_new or len(silhouette(sweep, group, 0.0)) > 0
        if model and stands_free and not self.is_full:
            observation = observe(sweep, group, model.kind, given.range_noise)
            self._tracks.append(track := Track(model, observation, sweep))
            clues = cues.clues(track, group, observation)
            track.evidence.add(clues, sweep, observation.points.mean(0), track.kind)
            self._confirm(track, sweep, group)
        return stands_free


def _within(points: Array, tracks: list[Track], lengths: float) -> Array:
    near = np.zeros(len(points), bool)
    places = points[:, 0] + 1j * points[:, 1]
    for track in tracks:
        near |= np.abs(places - complex(*track.position)) <= lengths * track.kind.shape.length
    return near
