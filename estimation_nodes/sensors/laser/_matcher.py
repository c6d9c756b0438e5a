"""Lay scans on the walls of a finished map."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt

from estimation_nodes.core import Array, Finding, Occupancy, Verdict, rotate, wrap
from estimation_nodes.scans import Surface, match_all
from estimation_nodes.sensing import Hypotheses, Keyframe, LayerMatcher, Likelihood, Proposals
from estimation_nodes.sensors.laser._chain import ScanObservation

_EVEN_ODDS, _NATS = 0.6, 4.0  # the agreement that a wrong place has as often, and nats per unit
_PAIRINGS, _FEWEST = 3_000, 40  # points for all hypotheses together, and for each
_SLIP = np.diag([0.02, 0.02, 0.03]) ** 2  # by which a scan may lie beyond the filter's uncertainty
_MAP_ERROR = np.diag([0.025, 0.025, 0.008]) ** 2  # which many scans in a row share
_CELL, _HEADINGS, _REACH = 0.2, 90, 8.0  # of the search: m, in a full turn, and m from the robot
_KEPT = 300  # poses
_APART = 1.5  # m from one search to the next
_WRONG_LASER = (
    "The scans do not fit the map's walls where the other sensors put the robot. Check the "
    "laser's transform, and whether the room has been rearranged."
)
_WRONG_POSE = (
    "The scans do not fit the map's walls, and no other sensor has confirmed the pose, so the "
    "robot may be somewhere else. Set its pose, or drive a few metres. If the pose is right, check "
    "the laser's transform."
)


def log_ratio(agreement: Array | float) -> Array:
    """A scan's points err together, so it counts as only a few independent ones."""
    return _NATS * (np.asarray(agreement) - _EVEN_ODDS)


class WallMatcher(LayerMatcher):
    def __init__(self, floor: Occupancy) -> None:
        self._floor, self._surface = floor, Surface.of(floor)
        self._sought: tuple[Keyframe, Array] | None = None  # With its points' cells by heading.
        self._scores: list[Array] = []  # The best score and heading of each place that was tried.
        self._searches = 0

    def log_likelihood(self, hypotheses: Hypotheses, measurement: ScanObservation) -> Likelihood:
        poses, points = hypotheses.poses, measurement.scan.points
        points = points[:: math.ceil(len(points) / max(_PAIRINGS // len(poses), _FEWEST))]
        found = match_all(self._surface, points, poses, hypotheses.covariances + _SLIP)
        spread = np.eye(3) + found.root @ _MAP_ERROR @ found.root.swapaxes(1, 2)
        jacobian, error = (
            np.linalg.solve(np.linalg.cholesky(spread), found.root),
            poses - found.measured,
        )
        error[:, 2] = wrap(error[:, 2])
        return Likelihood(
            log_ratio(found.agreement), (jacobian @ error[..., None])[..., 0], jacobian
        )

    def propose(
        self, window: Sequence[tuple[Keyframe, ScanObservation]], effort: int
    ) -> Proposals | None:
        """Correlate one scan with the blurred walls, from every free place at every heading."""
        (table, width, places), (keyframe, seen) = self._likelihood_field, window[-1]
        done = sum(each.shape[1] for each in self._scores)
        if self._sought is None or done == len(places):
            if self._sought and math.dist(self._sought[0].pose[:2], keyframe.pose[:2]) < _APART:
                return None
            points = seen.scan.points[np.hypot(*seen.scan.points.T) < _REACH - _CELL]
            cells = (
                rotate(_yaws(np.arange(_HEADINGS))[:, None], points[:: len(points) // _FEWEST + 1])
                / _CELL
            )
            self._sought, self._scores, done = (
                (keyframe, cells.round().astype(int) @ (1, width)),
                [],
                0,
            )
        tried = places[done : done + effort // _HEADINGS + 1]
        scores = np.array([table[tried[:, None] + cells].sum(1) for cells in self._sought[1]])
        self._scores.append(np.array([scores.max(0), scores.argmax(0)]))
        if done + len(tried) < len(places) or not len(places):
            return None
        (best, headings), self._searches = np.hstack(self._scores), self._searches + 1
        kept = np.argsort(-best)[:_KEPT]
        cells = np.column_stack(np.divmod(places[kept], width)[::-1])
        positions = self._floor.corner - _REACH + _CELL * (cells + 0.5)
        return Proposals(
            self._sought[0],
            np.column_stack([positions, _yaws(headings[kept])]),
            np.diag([_CELL, _CELL, math.tau / _HEADINGS]) ** 2 / 2,
            -math.log(self._searches * len(places) * _HEADINGS),
        )

    def findings(self, is_refuted: bool, is_confirmed: bool) -> list[Finding]:
        text = _WRONG_LASER if is_confirmed else _WRONG_POSE
        return [Finding("scan_mismatch", text, Verdict.DOUBTFUL, ongoing=True)] * is_refuted

    @cached_property
    def _likelihood_field(self) -> tuple[Array, int, Array]:
        """A flat table of nearness to a wall, its width, and the free cells in it."""
        floor = self._floor
        shape = (np.array(floor.hits.shape) * floor.resolution + 2 * _REACH) // _CELL + 1
        walls, free = np.zeros((2, *shape.astype(int)), bool)
        for grid, chosen in ((walls, floor.is_occupied), (free, floor.passes > floor.hits)):
            grid[
                tuple(((np.argwhere(chosen) * floor.resolution + _REACH) // _CELL).astype(int).T)
            ] = True
        table = np.exp(-(distance_transform_edt(~walls) ** 2) / 2).astype(np.float32)
        return table.ravel(), walls.shape[1], np.flatnonzero(free & ~walls)


def _yaws(headings: Array) -> Array:
    return math.tau * headings / _HEADINGS
