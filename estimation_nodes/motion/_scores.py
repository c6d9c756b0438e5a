"""Hold each forecast against what then happened: to report on it, and to size later ellipses."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, interpolate

REGION_95 = -2 * np.log(0.05)  # squared standard deviations, in the plane
_ROUNDING = 1e-5  # s; keeps regular stamps off the edge of a comparison
_REMEMBERED = 600  # errors per lead
_SAMPLES_PER_STEP = 4  # at most, of forecasts and of positions, whatever the input's rate


@dataclass(frozen=True)
class PendingForecast:
    """A forecast in the plane, for every lead but the present."""

    stamp: float
    positions: Array
    covariances: Array  # as the plugin gave them
    spread: Array  # the factor on them that was published
    baseline: Array  # by constant velocity


class Scores:
    def __init__(self, leads: Array, spread: Array | None = None) -> None:
        self.leads = leads
        self.spread = np.ones(len(leads)) if spread is None else spread
        self._counts = np.zeros(len(leads), int)
        self._sums = np.zeros((3, len(leads)))
        # The memory starts out full of errors that fit the present spread, in a mixed order.
        ranks = (np.arange(_REMEMBERED) * 0.618034 + 0.5) % 1
        self._surprises = -2 * np.log1p(-ranks) * self.spread[:, None]

    def add(self, forecast: PendingForecast, outcomes: Array, known: Array, learn: bool) -> None:
        errors = forecast.positions - outcomes
        whitened = np.linalg.solve(forecast.covariances, errors[..., None])[..., 0]
        surprise = np.sum(errors * whitened, axis=1)
        misses = np.linalg.norm([errors, forecast.baseline - outcomes], axis=2)
        self._sums += known * np.vstack([misses, surprise < REGION_95 * forecast.spread])
        if learn:
            self._surprises[known, self._counts[known] % _REMEMBERED] = surprise[known]
            rank = round(0.95 * _REMEMBERED)
            self.spread = np.partition(self._surprises, rank)[:, rank] / REGION_95
            self.spread = np.clip(self.spread, 1e-3, 1e6)
        self._counts += known

    def table(self) -> Array:
        """Rows of lead, count, mean error, the baseline's, and the share inside the region."""
        means = self._sums / np.maximum(self._counts, 1)
        return np.column_stack([self.leads, self._counts, *means])[self._counts > 0]

    def figures(self) -> dict[str, object]:
        """At one and two seconds, or at the leads nearest to them."""
        table = self.table()
        figures: dict[str, object] = {}
        for wanted in (1, 2) if len(table) else ():
            lead, _, error, baseline, inside = table[np.abs(table[:, 0] - wanted).argmin()].tolist()
            figures |= {
                f"error_{lead:g}_s_ahead_m": error,
                f"constant_velocity_{lead:g}_s_ahead_m": baseline,
                f"inside_ellipse_{lead:g}_s_ahead_percent": 100 * inside,
            }
        return figures


class ForecastScorer:
    """One target's pending forecasts, and the stretch of its path that they will be scored on."""

    def __init__(self, scores: Scores, longest_gap: float) -> None:
        self._scores, self._longest_gap = scores, longest_gap
        self._spacing = scores.leads.min(initial=np.inf) / _SAMPLES_PER_STEP
        self._horizon = scores.leads.max(initial=0)
        self._pending: deque[PendingForecast] = deque()
        self._path: deque[tuple[float, float, float]] = deque()

    def observe(
        self, stamp: float, position: Array, forecast: PendingForecast | None, learn: bool
    ) -> None:
        if self._path and stamp - self._path[-1][0] < self._spacing:
            return
        self._path.append((stamp, position[0], position[1]))
        if forecast:
            self._pending.append(forecast)
        self.score_due(learn, until=stamp - self._horizon - _ROUNDING)
        while self._path[0][0] < (self._pending[0].stamp if self._pending else stamp):
            self._path.popleft()

    def score_due(self, learn: bool, until: float = np.inf) -> None:
        while self._pending and self._pending[0].stamp <= until:
            forecast, path = self._pending.popleft(), np.array(self._path)
            times, due = path[:, 0], forecast.stamp + self._scores.leads
            gaps = np.diff(times, prepend=times[0], append=np.inf)[np.searchsorted(times, due)]
            outcomes = interpolate(due, times, path[:, 1:])
            self._scores.add(forecast, outcomes, gaps <= self._longest_gap, learn)


def ellipse(covariance: Array, corners: int = 20) -> Array:
    """The closed outline of the 95 % region in the plane, around the origin."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    angles = np.linspace(0, 2 * np.pi, corners + 1)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return circle * np.sqrt(REGION_95 * np.maximum(variances, 0)) @ axes.T
