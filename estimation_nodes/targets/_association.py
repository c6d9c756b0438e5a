"""Decide which points belong to which track."""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from estimation_nodes.core import Array
from estimation_nodes.targets._segments import diameter
from estimation_nodes.targets._track import Track

_GATE = 11.0  # squared standard deviations
_OUTSIDE = 1e3
_SLACK = 0.03**2  # m² added to the points' noise: outlines are never quite right
_MATURE = 50  # scans
_NEWCOMER = 3.0  # cost by which an unconfirmed track must beat a confirmed one
_STANDING = 1.0  # and one that never moved must beat one that has
_UNPROVEN = 1.5  # and one in any doubt must beat one in none
_ABSENCE = 4.0  # per second since a track was last seen
_FAIR_CLAIM = 3.0  # by which a track may fit worse than the best and still take a segment
_SHARE = 0.5  # of a segment's points must be in the gate
_STICKING_OUT = 0.25  # of a segment must fit a second track better for the two to share it


def associate(
    tracks: list[Track], points: Array, segments: list[Array], noise: float, now: float
) -> tuple[list[Array], list[Array]]:
    """The points of each track, and the segments that are nobody's.

    Each track first gets at most one segment, by the best global assignment. Further segments,
    such as a second leg, then join the track that they fit; and a track left with none claims
    its part of a segment into which it has merged with another.
    """
    if not tracks or not segments:
        return [np.empty(0, int) for _ in tracks], segments
    used = np.concatenate(segments)
    starts = np.cumsum([0, *map(len, segments)])
    costs = np.array([_point_costs(track, points[used], noise) for track in tracks])
    inside = costs < _OUTSIDE
    shares = np.add.reduceat(inside, starts[:-1], axis=1, dtype=float) / np.diff(starts)
    totals = np.add.reduceat(np.where(inside, costs, _GATE), starts[:-1], axis=1) / np.diff(starts)
    handicaps = np.array([_handicap(track, now) for track in tracks])
    # A longer segment is likelier the target itself than a stray return beside it.
    scores = totals + handicaps[:, None] - np.log(np.diff(starts))
    scores[
        (shares < _SHARE)
        | (scores > scores.min(0, where=shares >= _SHARE, initial=_OUTSIDE) + _FAIR_CLAIM)
    ] = _OUTSIDE

    owner = np.full(len(used), -1)
    rows, columns = linear_sum_assignment(scores)
    for row, column in zip(rows, columns, strict=True):
        if scores[row, column] < _OUTSIDE:
            owner[starts[column] : starts[column + 1]] = row
    for column in np.argsort(scores.min(0)):
        span, row = slice(starts[column], starts[column + 1]), int(np.argmin(scores[:, column]))
        if owner[span.start] < 0 and scores[row, column] < _OUTSIDE:
            joined = np.append(used[owner == row], used[span])
            if not tracks[row].kind.walks or diameter(points[joined]) <= tracks[row].kind.largest:
                owner[span] = row
    _share_merged(tracks, costs, handicaps, owner, starts)
    free = [
        segment[owner[start : start + len(segment)] < 0]
        for segment, start in zip(segments, starts, strict=False)
    ]
    return [used[owner == row] for row in range(len(tracks))], [rest for rest in free if len(rest)]


def _handicap(track: Track, now: float) -> float:
    """A cost for the chance that the track is no real target at all."""
    youth = math.log(_MATURE / min(track.hits, _MATURE))
    return (
        _NEWCOMER * (not track.id)
        + _STANDING * (not track.has_moved)
        + _UNPROVEN * (not track.evidence.is_established)
        + _ABSENCE * (now - track.seen)
        + youth
    )


def _point_costs(track: Track, points: Array, noise: float) -> Array:
    """Twice the negative log of the predictive likelihood; `_OUTSIDE` beyond the gate."""
    costs = np.full(len(points), _OUTSIDE)
    near = np.flatnonzero(((points - track.position) ** 2).sum(1) < track.reach**2)
    if len(near):
        squared, variances = track.gate(points[near], noise + _SLACK)
        if track.kind.walks:  # anywhere inside is possible, but the middle is likelier
            squared = (
                squared + ((points[near] - track.position) ** 2).sum(1) / track.kind.largest**2 * 8
            )
        costs[near] = np.where(squared < _GATE, squared + np.log(variances / _SLACK), _OUTSIDE)
    return costs


def _share_merged(
    tracks: list[Track], costs: Array, handicaps: Array, owner: Array, starts: Array
) -> None:
    for row, track in enumerate(tracks):
        if not track.id or (owner == row).any():
            continue
        rival = np.where(owner >= 0, costs[owner, np.arange(len(owner))], _OUTSIDE / 2)
        better = (costs[row] < _OUTSIDE) & (costs[row] + handicaps[row] < rival + handicaps[owner])
        shares = np.add.reduceat(better, starts[:-1], dtype=float) / np.diff(starts)
        column = int(np.argmax(shares))
        span = slice(starts[column], starts[column + 1])
        # A post's track would grow into a vehicle that passes it.
        holder = tracks[owner[span.start]] if owner[span.start] >= 0 else None
        may_share = holder is not None and (holder.kind.walks or not holder.has_moved)
        if shares[column] >= _STICKING_OUT and (track.has_moved or may_share):
            owner[span] = np.where(better[span], row, owner[span])
