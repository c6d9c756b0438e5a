"""The motion predictor as the hosts see it: it checks the input and runs a plugin per target."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from estimation_nodes.core import (
    PREDICTORS,
    Array,
    Context,
    Estimator,
    FluxnavError,
    Input,
    Positions,
    Record,
    load_plugin,
)
from estimation_nodes.filters import ConstantVelocityFilter
from estimation_nodes.motion._parameters import PredictorParameters
from estimation_nodes.motion._predictor import Predictor
from estimation_nodes.motion._results import LearnedMotion, Prediction, Predictions
from estimation_nodes.motion._scores import ForecastScorer, PendingForecast, Scores

_FARTHEST = 1e9  # m
_FASTEST = 1e4  # m/s
_LATEST = 1e11  # s
_SHORTEST_STEP = 1e-5  # s
_CLOCK_FALL = 1.0  # s
_CONFIRMATIONS = 3  # messages in a row that show the clock to have fallen
_MOST_OUTLIERS = 4  # in a row; with one more, the target has jumped
_FLAT = 1e-6  # m², of a height that the plugin does not see
_TIGHTEST = 1e-12  # m²
_OUT_OF_ORDER = "Dropped a position whose stamp was repeated or out of order."


@dataclass(frozen=True)
class _Detection:
    id: int
    stamp: float
    point: Array
    velocity: Array | None
    moves: bool

    def along(self, axes: int) -> tuple[Array, Array | None]:
        return self.point[:axes], None if self.velocity is None else self.velocity[:axes]


@dataclass
class _Target:
    state: Any  # the plugin's
    baseline: ConstantVelocityFilter
    scorer: ForecastScorer
    stamp: float
    outliers: int = 0
    baseline_misses: int = 0


class MotionPredictor(Estimator):
    """Filtered positions and predicted paths, by a motion model that learns."""

    Parameters = PredictorParameters
    inputs = (Input(Positions, "input_topic"),)
    parameters: PredictorParameters

    def __init__(
        self, parameters: PredictorParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        name, horizon = self.parameters.predictor, self.parameters.horizon
        self._plugin = load_plugin(PREDICTORS, name)
        if not (isinstance(self._plugin, type) and issubclass(self._plugin, Predictor)):
            raise FluxnavError(f"plugin '{name}' is not a subclass of estimation_nodes.Predictor")
        steps = math.ceil(horizon / self.parameters.path_step - 1e-9)
        self._leads = np.linspace(0, horizon, steps + 1)
        self._targets: dict[int, _Target] = {}
        self._missing = f"tracks or positions on '{self.parameters.input_topic}'"
        self._time, self._early = -math.inf, 0
        self.reset()
        if self.parameters.model:
            self.load(Path(self.parameters.model).expanduser())

    def reset(self) -> None:
        """Forget the model."""
        self._adopt(self._new_predictor(), Scores(self._leads[1:]), "")

    def load(self, path: Path, before: Callable[[], object] = lambda: None) -> None:
        """A refusal leaves the present model as it is; else `before` gets a last look at it."""
        model = LearnedMotion._load(path, self.parameters.predictor)
        predictor = self._new_predictor()
        if model._learned:
            predictor.restore(model._learned)
        leads = self._leads[1:]
        spread = np.interp(leads, *model._spread.T) if len(model._spread) else None
        before()
        self._adopt(predictor, Scores(leads, spread), model._frame)

    def model(self) -> LearnedMotion:
        spread = np.column_stack([self.scores.leads, self.scores.spread])
        name = self.parameters.predictor
        return LearnedMotion(name, self.frame, self.predictor.learned(), spread)

    def figures(self) -> dict[str, object]:
        return {**self.scores.figures(), **self.predictor.figures()}

    def process(self, record: Record) -> Sequence[object]:
        if not (isinstance(record, Positions) and self._admit(record)):
            return ()
        self._missing, self._time = "", max(self._time, record.stamp)
        present = set(record.ids)
        for number, target in list(self._targets.items()):
            if number not in present and self._time - target.stamp > self.parameters.timeout:
                self._drop(number)
        found = map(self._follow, _detections(record))
        return [Predictions(record.stamp, self.frame, list(filter(None, found)))]

    def finish(self) -> Sequence[object]:
        self.restart()
        return [self.model()]

    def restart(self) -> Sequence[object]:
        """The targets go; what they have taught stays."""
        for number in list(self._targets):
            self._drop(number)
        self._time, self._early = -math.inf, 0
        return ()

    def waiting_for(self) -> str:
        return self._missing

    def _new_predictor(self) -> Predictor[Any]:
        return self._plugin(self.parameters, self.context.notices)

    def _adopt(self, predictor: Predictor[Any], scores: Scores, frame: str) -> None:
        self.restart()
        self.predictor, self.scores, self.frame = predictor, scores, frame
        self._is_tied = False  # to the frame, by something learned in it

    def _admit(self, record: Positions) -> bool:
        notices = self.context.notices
        arrays = record.points, record.points if record.velocities is None else record.velocities
        shaped = all(np.shape(array) == (len(record.ids), 3) for array in arrays)
        if not ((shaped or not record.ids) and abs(record.stamp) < _LATEST):
            notices.warn("bad_positions", "Dropped positions without a time, or x, y and z per id.")
            return False
        if record.frame and record.frame != self.frame and not self._change_frame(record.frame):
            return False
        self._early = self._early + 1 if record.stamp < self._time - _CLOCK_FALL else 0
        if self._early >= _CONFIRMATIONS:
            notices.warn("restart", "The clock went back; targets start over, and the model stays.")
            self.restart()
        elif self._early:
            notices.warn("order", _OUT_OF_ORDER)
        return not self._early

    def _change_frame(self, frame: str) -> bool:
        if not self._is_tied:
            self.restart()
            self._is_tied = bool(self.frame and self.predictor.learned())
        if self._is_tied:
            self._missing = f"positions in '{self.frame}', the frame of the model, not in '{frame}'"
            self.context.notices.warn("frame", f"Dropped a message: it takes {self._missing}.")
            return False
        if self.frame:
            self.context.notices.warn("frame", f"The frame is now '{frame}'; targets start over.")
        self.frame = frame
        return True

    def _follow(self, seen: _Detection) -> Prediction | None:
        notices, target = self.context.notices, self._targets.get(seen.id)
        if not np.abs(seen.point).max() < _FARTHEST:
            notices.warn("bad_position", "Dropped a position that is not finite, or beyond 1e9 m.")
            return None
        if target is None:
            if len(self._targets) < self.parameters.max_targets:
                return self._start(seen)
            notices.warn("max_targets", "max_targets is reached; new targets are ignored.")
            return None
        if seen.stamp - target.stamp < _SHORTEST_STEP:
            notices.warn("order", _OUT_OF_ORDER)
            return None
        self._update(target, seen)
        if target.outliers <= _MOST_OUTLIERS:
            return self._predict(target, seen, self._leads if seen.moves else self._leads[:1])
        notices.warn(
            "jump",
            "A target jumped, and starts over. If it did not, raise position_noise or "
            "acceleration, or use the predictor self_tuning.",
        )
        self._drop(seen.id)
        return self._start(seen)

    def _start(self, seen: _Detection) -> Prediction:
        state = self.predictor.start(seen.point[: self.predictor.axes])
        scorer = ForecastScorer(self.scores, self.parameters.timeout)
        target = self._targets[seen.id] = _Target(state, self._baseline(seen), scorer, seen.stamp)
        return self._predict(target, seen, self._leads[:1])

    def _baseline(self, seen: _Detection) -> ConstantVelocityFilter:
        noise, acceleration = self.parameters.position_noise, self.parameters.acceleration
        return ConstantVelocityFilter(seen.point[:2], noise, acceleration)

    def _update(self, target: _Target, seen: _Detection) -> None:
        dt, target.stamp = seen.stamp - target.stamp, seen.stamp
        learn = self.parameters.learn and seen.moves
        if learn and dt > self.parameters.timeout:
            self.context.notices.warn("gap", f"A gap of {dt:.3g} s, above timeout, taught nothing.")
            learn = False
        plausible = self.predictor.update(target.state, *seen.along(self.predictor.axes), dt, learn)
        target.outliers = 0 if plausible else target.outliers + 1
        followed = target.baseline.update(*seen.along(2), dt)
        target.baseline_misses = 0 if followed else target.baseline_misses + 1
        if target.baseline_misses > _MOST_OUTLIERS:
            target.baseline, target.baseline_misses = self._baseline(seen), 0

    def _predict(self, target: _Target, seen: _Detection, leads: Array) -> Prediction:
        forecast, axes = self.predictor.forecast(target.state, leads), self.predictor.axes
        if not all(np.isfinite(part).all() for part in forecast):
            self._drop(seen.id)
            raise FluxnavError(f"the predictor {self.parameters.predictor} gave NaN or infinity")
        positions, velocity = np.tile(seen.point, (len(leads), 1)), np.zeros(3)
        covariances = np.tile(_FLAT * np.eye(3), (len(leads), 1, 1))
        positions[:, :axes], covariances[:, :axes, :axes], velocity[:axes] = forecast
        covariances += _TIGHTEST * np.eye(3)
        pending, spread = None, self.scores.spread
        if len(leads) > 1:
            planar = positions[1:, :2].copy(), covariances[1:, :2, :2].copy()
            pending = PendingForecast(
                seen.stamp, *planar, spread, target.baseline.forecast(leads[1:])[0]
            )
            covariances[1:, :axes, :axes] *= spread[:, None, None]
        if not (is_outlier := target.outliers > 0):
            target.scorer.observe(seen.stamp, seen.point, pending, self.parameters.learn)
        return Prediction(
            seen.id, leads.copy(), positions, covariances, velocity, seen.point, is_outlier
        )

    def _drop(self, number: int) -> None:
        target = self._targets.pop(number)
        target.scorer.score_due(self.parameters.learn)
        self.predictor.end(target.state)


def _detections(record: Positions) -> Iterator[_Detection]:
    for row, number in enumerate(record.ids):
        velocity = None
        if record.velocities is not None and np.abs(record.velocities[row]).max() < _FASTEST:
            velocity = np.array(record.velocities[row], float)
        point = np.array(record.points[row], float)
        yield _Detection(number, record.stamp, point, velocity, number not in record.resting)
