"""All targets in view: feeds each sweep to the tracks, and starts and ends them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._association import associate
from estimation_nodes.targets._background import Background
from estimation_nodes.targets._parameters import TrackerParameters
from estimation_nodes.targets._segments import diameter, groups_of, observe, segment, silhouette
from estimation_nodes.targets._track import TargetModel, Track, TrackEstimate

_NEW = 0.5  # of a segment's points must lie in space that was empty for it to be a mover
_TENTATIVE_PATIENCE = 0.25  # s without points
_VANISHED = 0.5  # s for which the laser may look straight through a track
_ESTABLISHED = 30  # scans
_MOVER_ROOM = 0.6  # of its length
_OUTGROWN = 2  # scans
_STRIDE = 0.6  # m between one person's legs, at most
_SAME_BODY = 0.7  # of a width between two tracks' centres


class TrackManager:
    """With `is_world_fixed` false the frame is the laser's, in which nothing stands still."""

    def __init__(
        self,
        parameters: TrackerParameters,
        models: list[TargetModel],
        ids: Iterator[int],
        is_world_fixed: bool,
    ) -> None:
        self._parameters = parameters
        self._models = models
        self._ids = ids
        self._is_world_fixed = is_world_fixed
        self._background = Background()
        self._tracks: list[Track] = []
        self.is_full = False

    def observe(self, sweep: Sweep) -> list[TrackEstimate]:
        elapsed = [track.predict(sweep.stamp) for track in self._tracks]
        labels, new = segment(sweep), self._background.newcomers(sweep)
        still = self._find_background(sweep, labels, new)
        claims, free = self._assign(sweep, labels, still)
        for track, claim, dt in zip(self._tracks, claims, elapsed, strict=True):
            if len(claim):
                self._update(track, sweep, claim, new)
                still[claim] = self._is_furniture(track, sweep.stamp)
            elif sweep.sees_through(track.position[None])[0]:
                track.unseen_time += dt
        self._tracks = [track for track in self._tracks if self._lives(track, sweep.stamp)]
        self._drop_doubles()
        attached = np.isin(labels, labels[still])
        for group in self._join(sweep, free):
            still[group] = not self._start(sweep, group, new, attached)
        if self._is_world_fixed:
            self._background.absorb(sweep.points[still & ~new], sweep.stamp)
        self._background.remember(sweep)
        return [track.estimate() for track in self._tracks if track.id]

    def _find_background(self, sweep: Sweep, labels: Array, new: Array) -> Array:
        """Points in known cells, and the old parts of segments too long for any target."""
        clear_of_movers = np.ones(len(labels), bool)
        for track in self._tracks:
            if track.has_moved:
                distances = np.linalg.norm(sweep.points - track.position, axis=1)
                clear_of_movers &= distances > _MOVER_ROOM * track.kind.shape.length
        still = self._background.holds(sweep.points, sweep.stamp) & ~new
        # A segment wholly inside a mover is that mover, whatever once stood there.
        still &= np.isin(labels, labels[clear_of_movers])
        for group in groups_of(labels, np.flatnonzero(~still)):
            if len(group) > 2 and diameter(sweep.points[group]) > self._models[-1].kind.largest:
                still[group] = ~new[group] & clear_of_movers[group]
        return still

    def _assign(self, sweep: Sweep, labels: Array, still: Array) -> tuple[list[Array], list[Array]]:
        tracks, points, noise = self._tracks, sweep.points, self._parameters.range_noise**2
        widths = np.bincount(labels, sweep.ranges * sweep.spacing)[labels]
        is_speck = widths < self._parameters.min_width
        segments = groups_of(labels, np.flatnonzero(~still & ~is_speck))
        claims, free = associate(tracks, points, segments, noise, sweep.stamp)

        # Sunlight or dark cloth can thin a target down to specks, which beat having nothing.
        starving = [
            i for i, track in enumerate(tracks) if track.hits >= _ESTABLISHED and not len(claims[i])
        ]
        specks = groups_of(labels, np.flatnonzero(~still & is_speck))
        crumbs, _ = associate([tracks[i] for i in starving], points, specks, noise, sweep.stamp)
        for index, claim in zip(starving, crumbs, strict=True):
            claims[index] = claim
        return claims, free

    def _update(self, track: Track, sweep: Sweep, claim: Array, new: Array) -> None:
        given, size = self._parameters, diameter(sweep.points[claim])
        fitting = self._fitting(size)
        larger = fitting is not None and fitting.kind.largest > track.kind.largest
        track.outgrown = track.outgrown + 1 if larger and track.has_moved else 0
        if fitting and track.outgrown >= _OUTGROWN:
            track.become(fitting, observe(sweep, claim, fitting.kind, given.range_noise), sweep)
            return
        observation = observe(sweep, claim, track.kind, given.range_noise)
        by_wall = track.hits < _ESTABLISHED or not track.has_moved
        by_wall = by_wall and self._is_by_wall(sweep, claim)
        track.update(observation, sweep, float(new[claim].mean()), by_wall, given.moving_speed)
        if not track.id and track.hits >= given.confirmation_scans:
            track.id = next(self._ids)

    def _is_by_wall(self, sweep: Sweep, group: Array) -> bool:
        return bool(self._background.is_near(sweep.points[group], sweep.stamp).mean() > _NEW)

    def _fitting(self, size: float) -> TargetModel | None:
        return next((model for model in self._models if size <= model.kind.largest), None)

    def _is_furniture(self, track: Track, now: float) -> bool:
        return (
            self._is_world_fixed
            and not track.has_moved
            and now - track.born > self._parameters.background_time
        )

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
        """Of two tracks on one body, the older is kept; not if either is only passing unseen."""
        places = np.array([complex(*track.position) for track in self._tracks])
        widths = np.array([track.kind.shape.width for track in self._tracks])
        close = np.abs(places[:, None] - places) < _SAME_BODY * np.maximum(widths[:, None], widths)
        doomed = set()
        for older, younger in np.argwhere(np.triu(close, 1)).tolist():
            first, second = self._tracks[older], self._tracks[younger]
            apart = math.dist(first.filter.mean[3:5], second.filter.mean[3:5])
            if not (first.has_moved and second.has_moved and apart > 0.7):
                doomed.add(
                    older
                    if second.has_moved and not first.has_moved and self._is_world_fixed
                    else younger
                )
        self._tracks = [track for index, track in enumerate(self._tracks) if index not in doomed]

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

    def _start(self, sweep: Sweep, group: Array, new: Array, attached: Array) -> bool:
        """False if the points are taken for background instead."""
        given = self._parameters
        if (
            len(group) < given.min_points
            or sweep.ranges[group].sum() * sweep.spacing < 2 * given.min_width
        ):
            return not attached[group].any()
        model = self._fitting(diameter(sweep.points[group]))
        # What has not been seen to move must at least be small and stand free.
        if new[group].mean() < _NEW and (model is not self._models[0] or attached[group].any()):
            return False
        if new[group].mean() < _NEW and self._is_by_wall(sweep, group):
            return False
        self.is_full = len(self._tracks) >= given.max_tracks
        stands_free = float(new[group].mean()) >= _NEW or len(silhouette(sweep, group, 0.0)) > 0
        if model and stands_free and not self.is_full:
            track = Track(model, observe(sweep, group, model.kind, given.range_noise), sweep)
            track.id = next(self._ids) if given.confirmation_scans == 1 else 0
            self._tracks.append(track)
        return stands_free
