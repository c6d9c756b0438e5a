"""The motion predictor as the hosts see it: it checks the input and runs a plugin per target."""

import math
from collections.abc import Callable, Sequence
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
    invert,
    load_plugin,
    move,
)
from estimation_nodes.filters import ConstantVelocityFilter
from estimation_nodes.motion._detection import Detection, detections
from estimation_nodes.motion._model_frame import ModelFrame
from estimation_nodes.motion._parameters import PredictorParameters
from estimation_nodes.motion._predictor import Predictor
from estimation_nodes.motion._results import LearnedMotion, Prediction, Predictions
from estimation_nodes.motion._scores import ForecastScorer, PendingForecast, Scores

_FARTHEST = 1e9  # m
_LATEST = 1e11  # s
_SHORTEST_STEP = 1e-5  # s
_CLOCK_FALL = 1.0  # s
_CONFIRMATIONS = 3  # messages in a row that show the clock to have fallen
_MOST_OUTLIERS = 4  # in a row; with one more, the target has jumped
_FLAT = 1e-6  # m², of a height that the plugin does not see
_TIGHTEST = 1e-12  # m²
_OUT_OF_ORDER = "Dropped a position whose stamp was repeated or out of order."


@dataclass
class _Target:
    state: Any  # the plugin's
    baseline: ConstantVelocityFilter
    scorer: ForecastScorer
    stamp: float
    placement: Array  # of the input's frame; held, so that a localizer's corrections jolt no filter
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
        self._adopt(self._new_predictor(), Scores(self._leads[1:]), "", np.zeros(3))

    def load(self, path: Path, before: Callable[[], object] = lambda: None) -> None:
        """A refusal leaves the present model as it is; else `before` gets a last look at it."""
        model = LearnedMotion._load(path, self.parameters.predictor)
        predictor = self._new_predictor()
        if model._learned:
            predictor.restore(model._learned)
        leads = self._leads[1:]
        spread = np.interp(leads, *model._spread.T) if len(model._spread) else None
        before()
        self._adopt(predictor, Scores(leads, spread), model._frame, model._origin)

    def model(self) -> LearnedMotion:
        spread = np.column_stack([self.scores.leads, self.scores.spread])
        name = self.parameters.predictor
        learned, origin = self.predictor.learned(), self._place.origin
        return LearnedMotion(name, self.frame, learned, spread, _origin=origin)

    @property
    def frame(self) -> str:
        """That of the model."""
        return self._place.name

    def flow(self) -> Array:
        return self._place.arrows(self.predictor.flow())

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
        placement = self._place.placement(record.frame, record.stamp)
        found = (self._follow(seen, placement) for seen in detections(record))
        return [Predictions(record.stamp, record.frame or self.frame, list(filter(None, found)))]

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

    def _adopt(self, predictor: Predictor[Any], scores: Scores, frame: str, origin: Array) -> None:
        self.restart()
        self.predictor, self.scores = predictor, scores
        self._place = ModelFrame(self.context.frames, self.parameters.map_frame, frame, origin)
        self._is_tied = False  # to the frame, by something learned in it

    def _admit(self, record: Positions) -> bool:
        notices = self.context.notices
        arrays = record.points, record.points if record.velocities is None else record.velocities
        shaped = all(np.shape(array) == (len(record.ids), 3) for array in arrays)
        if not ((shaped or not record.ids) and abs(record.stamp) < _LATEST):
            notices.warn("bad_positions", "Dropped positions without a time, or x, y and z per id.")
            return False
        if record.frame and not self._change_frame(record.frame, record.stamp):
            return False
        self._early = self._early + 1 if record.stamp < self._time - _CLOCK_FALL else 0
        if self._early >= _CONFIRMATIONS:
            notices.warn("restart", "The clock went back; targets start over, and the model stays.")
            self.restart()
        elif self._early:
            notices.warn("order", _OUT_OF_ORDER)
        return not self._early

    def _change_frame(self, frame: str, stamp: float) -> bool:
        notices, place = self.context.notices, self._place
        home = place.home_of(frame)
        if home != frame == place.name:
            place.tie_to_map(stamp)
            notices.inform("map", f"From now on the model is kept in '{home}'.")
        elif home != place.name:
            if not self._is_tied:
                self.restart()
                self._is_tied = bool(place.name and self.predictor.learned())
            if self._is_tied:
                wanted = f"positions in '{place.name}', the frame of the model, not in '{frame}'"
                self._missing = f"{wanted}; or the transform {place.name} -> {frame}"
                notices.warn("frame", f"Dropped a message: it takes {self._missing}.")
                return False
            if place.name:
                notices.warn("frame", f"The frame is now '{home}'; targets start over.")
            place.name, place.origin = home, np.zeros(3)
        return True

    def _follow(self, seen: Detection, placement: Array) -> Prediction | None:
        notices, target = self.context.notices, self._targets.get(seen.id)
        if not np.abs(seen.point).max() < _FARTHEST:
            notices.warn("bad_position", "Dropped a position that is not finite, or beyond 1e9 m.")
            return None
        if target and self._is_misplaced(target, seen, placement):
            self._drop(seen.id)
            target = None
        if target is None:
            if len(self._targets) < self.parameters.max_targets:
                return self._start(seen, placement)
            notices.warn("max_targets", "max_targets is reached; new targets are ignored.")
            return None
        if seen.stamp - target.stamp < _SHORTEST_STEP:
            notices.warn("order", _OUT_OF_ORDER)
            return None
        self._update(target, placed := seen.moved(target.placement))
        if target.outliers <= _MOST_OUTLIERS:
            return self._predict(target, placed, self._leads if seen.moves else self._leads[:1])
        notices.warn(
            "jump",
            "A target jumped, and starts over. If it did not, raise position_noise or "
            "acceleration, or use the predictor self_tuning.",
        )
        self._drop(seen.id)
        return self._start(seen, placement)

    def _is_misplaced(self, target: _Target, seen: Detection, placement: Array) -> bool:
        """Whether the map has shifted so far that the target would teach the wrong place."""
        now, then = (move(each, seen.point[:2]) for each in (placement, target.placement))
        return math.dist(now, then) > self.parameters.resolution / 2

    def _start(self, seen: Detection, placement: Array) -> Prediction:
        seen = seen.moved(placement)
        state = self.predictor.start(seen.point[: self.predictor.axes])
        scorer = ForecastScorer(self.scores, self.parameters.timeout)
        target = _Target(state, self._baseline(seen), scorer, seen.stamp, placement)
        self._targets[seen.id] = target
        return self._predict(target, seen, self._leads[:1])

    def _baseline(self, seen: Detection) -> ConstantVelocityFilter:
        noise, acceleration = self.parameters.position_noise, self.parameters.acceleration
        return ConstantVelocityFilter(seen.point[:2], noise, acceleration)

    def _update(self, target: _Target, seen: Detection) -> None:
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

    def _predict(self, target: _Target, seen: Detection, leads: Array) -> Prediction:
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
        )._moved(invert(target.placement))

    def _drop(self, number: int) -> None:
        target = self._targets.pop(number)
        target.scorer.score_due(self.parameters.learn)
        self.predictor.end(target.state)
