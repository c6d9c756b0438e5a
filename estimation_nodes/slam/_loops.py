"""Find long loops by matching the field along the latest metres of path to earlier stretches."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Buffer, align, between, compose, move, wrap
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._frames import is_usable
from estimation_nodes.slam._graph import LOOP
from estimation_nodes.slam._placement import place_centres
from estimation_nodes.slam._priors import PriorMap

_TICK = 0.1  # m between the places where a match may end
_SEARCH_EVERY = 1.0, 3.0  # m, and where the map already holds the robot
_POINTS = 21
_MOST_CANDIDATES = 600
_MARGIN = 2.5  # m searched beyond the filter's uncertainty, in case that is wrong
_RIVAL_RANGE = 120  # ticks
_UNEXPLAINED = 0.2  # most of a sequence's variance that a match may leave
_LEAST_VARIANCE = 0.5  # µT²
_RIVAL_RATIO = 2.5
_SAME_PLACE = 1.0  # m
_SHAPE_ERROR = 0.05  # of the sequence's length
_HEADING_ERROR = 0.15
_SIGHTING = 0.2, 0.2, 0.15  # deviations of a pose that the localizer gave


@dataclass(frozen=True)
class _Sequences:
    keyframes: Array
    positions: Array
    horizontal: Array  # complex
    vertical: Array


class LoopFinder:
    _slam: SlamFilter

    def __init__(self, length: float, deviation: float) -> None:
        self._length = length
        self._deviation = np.array([deviation, deviation, _HEADING_ERROR])
        self._offsets = np.round(np.linspace(0, length / _TICK, _POINTS)).astype(int)
        self._ticks = Buffer()  # the fractional keyframe index at each tick along the path
        self._indexed = 0
        self._searched = 0.0
        self._previous: Array | None = None

    def search(self, slam: SlamFilter) -> Array | None:
        """A closure that passed every check and agrees with the search before it."""
        self._slam, travelled = slam, slam.frames["travelled"]
        if travelled[-1] < self._searched + _SEARCH_EVERY[slam.is_held]:
            return None
        self._searched = travelled[-1]
        self._extend_ticks(travelled)
        previous, self._previous = self._previous, self._match()
        if previous is None or self._previous is None:
            return None
        implied = [self._implied_correction(loop) for loop in (previous, self._previous)]
        here = self._slam.submaps.poses(-1)
        gap = compose(implied[0], here) - compose(implied[1], here)
        return self._previous if np.hypot(gap[0], gap[1]) < _SAME_PLACE / 2 else None

    def _extend_ticks(self, travelled: Array) -> None:
        new = np.arange(len(self._ticks), int(travelled[-1] / _TICK) + 1) * _TICK
        keyframes = np.arange(self._indexed, len(travelled))
        self._ticks.extend(np.interp(new, travelled[keyframes], keyframes))
        self._indexed = len(travelled) - 1

    def _implied_correction(self, loop: Array) -> Array:
        old, new = self._slam.submaps.poses(np.array([loop["old"], loop["new"]]))
        return compose(compose(old, loop["motion"]), between(new, np.zeros(3)))

    def _match(self) -> Array | None:
        now, span = len(self._ticks) - 1, self._offsets[-1]
        if now < 2 * span:
            return None
        latest = self._sequences(now - self._offsets[None])
        variance = float(latest.horizontal.var() + latest.vertical.var())
        windows = self._windows(self._candidate_ticks(), now - span)
        if not variance >= _LEAST_VARIANCE or not len(windows):
            return None
        earlier = self._sequences(windows)
        mismatch, turn = _compare(latest, earlier)
        best = int(np.argmin(mismatch))
        if mismatch[best] > _UNEXPLAINED * variance:
            return None

        # The paths must have one shape, and be turned against each other as the fields are.
        correction = align(latest.positions[0], earlier.positions[best])
        gaps = move(correction, latest.positions[0]) - earlier.positions[best]
        if np.sqrt((gaps**2).sum(1).mean()) > _SHAPE_ERROR * self._length:
            return None
        if abs(wrap(correction[2] - turn[best])) > _HEADING_ERROR:
            return None

        # A field that repeats shows itself elsewhere along one of the two passes.
        along = np.arange(-_RIVAL_RANGE, _RIVAL_RANGE)
        others = self._sequences(
            self._windows(np.append(windows[best, 0] + along, now + along), now)
        )
        place, here = earlier.positions[best], latest.positions[0]
        rivals = np.append(
            mismatch[_elsewhere(earlier, place)],
            _compare(latest, others)[0][_elsewhere(others, place) & _elsewhere(others, here)],
        )
        if (rivals < _RIVAL_RATIO * mismatch[best] + 0.05 * variance).any():
            return None

        old, new = earlier.keyframes[best, _POINTS // 2], latest.keyframes[0, _POINTS // 2]
        old_pose, new_pose = self._slam.submaps.poses(np.array([old, new]))
        motion = between(old_pose, compose(correction, new_pose))
        return np.array((old, new, motion, self._deviation), LOOP)

    def _candidate_ticks(self) -> Array:
        submaps, frames = self._slam.submaps, self._slam.frames
        keyframes, allowed = submaps.near_uncertain(len(frames) - 1, _MARGIN)
        distances = np.linalg.norm((submaps.poses(keyframes) - submaps.poses(-1))[:, :2], axis=1)
        order = np.argsort(distances / allowed)[:_MOST_CANDIDATES]
        ticks = frames["travelled"][keyframes[order[distances[order] < allowed[order]]]] / _TICK
        return np.union1d(np.floor(ticks), np.ceil(ticks)).astype(int)

    def _windows(self, ends: Array, newest: int) -> Array:
        """Ticks of the stretches that end at `ends`, walked in either direction."""
        windows = np.vstack([ends[:, None] - self._offsets, ends[:, None] + self._offsets])
        return windows[(windows.min(1) >= 0) & (windows.max(1) <= newest)]

    def _sequences(self, windows: Array) -> _Sequences:
        is_wanted = np.zeros(len(self._ticks), bool)
        is_wanted[windows] = True
        ticks, where = np.flatnonzero(is_wanted), (np.cumsum(is_wanted) - 1).take(windows)
        index = self._ticks.values[ticks]
        ends = np.stack([np.floor(index), np.ceil(index)]).astype(int)
        submaps = self._slam.submaps
        keyframes, which = np.unique(ends, return_inverse=True)
        frames = self._slam.frames.take(keyframes)
        centres = place_centres(submaps.poses(keyframes), frames, submaps.calibration)
        centres[1][~is_usable(frames).any(1)] = np.nan
        placed = (each[which.reshape(ends.shape)] for each in centres)
        share = (index - ends[0])[:, None]
        positions, field = ((1 - share) * pair[0] + share * pair[1] for pair in placed)
        horizontal = field[:, 0] + 1j * field[:, 1]
        return _Sequences(
            *(part.take(where, 0) for part in (ends[0], positions, horizontal, field[:, 2]))
        )


def sighting(slam: SlamFilter, old: PriorMap, start: Array) -> Array | None:
    """A closure to where the localizer saw the latest keyframe in the loaded map."""
    if (seen := old.sightings.get(float(slam.frames["time"][-1]))) is None:
        return None
    pose, loaded = between(start, seen), slam.submaps.poses(slice(len(old.gp_map.positions)))
    nearest = int(np.argmin(((loaded - pose)[:, :2] ** 2).sum(1)))
    motion = between(loaded[nearest], pose)
    return np.array((nearest, len(slam.frames) - 1, motion, _SIGHTING), LOOP)


def _compare(latest: _Sequences, earlier: _Sequences) -> tuple[Array, Array]:
    """Mean squared difference of the fields at the best turn between the passes, and that turn."""
    overlap = earlier.horizontal @ latest.horizontal[0].conj() / _POINTS
    power = (np.abs(earlier.horizontal) ** 2).mean(1) + (np.abs(latest.horizontal) ** 2).mean()
    vertical = ((earlier.vertical - latest.vertical) ** 2).mean(1)
    mismatch = power - 2 * np.abs(overlap) + vertical
    return np.where(np.isnan(mismatch), np.inf, mismatch), np.angle(overlap)


def _elsewhere(sequences: _Sequences, place: Array) -> Array:
    ends = [0, -1]
    return np.linalg.norm(sequences.positions[:, ends] - place[ends], axis=2).max(1) > _SAME_PLACE
