"""The `motion_predictor` node."""

from pathlib import Path
from typing import Any

import numpy as np
from fluxnav.srv import LoadModel, SaveModel
from std_srvs.srv import Trigger

from estimation_nodes.messages import FLOW_TOPIC, MARKERS, PREDICTION_TOPICS, flow_message
from estimation_nodes.motion import ModelFolder, MotionPredictor, Predictions, PredictorParameters
from estimation_nodes.ros._host import LATCHED, RELIABLE
from estimation_nodes.ros._node import EstimatorNode
from estimation_nodes.ros._obstacles import ObstacleOutlet

_FLOW_PERIOD = 2.0  # s
_UNNAMED = "motion"


class PredictorNode(EstimatorNode):
    estimator: MotionPredictor
    settings: PredictorParameters

    def __init__(self) -> None:
        super().__init__("motion_predictor")
        self._folder = ModelFolder(self.settings.model_directory)
        self._name = self.settings.model_name or _UNNAMED
        self._origin: Path | None = None  # the file that the present model grew from
        self._is_unsaved, self._shown = False, np.empty((0, 5))
        named = self._folder.path(self._name)
        if self.settings.model:
            self._origin = Path(self.settings.model).expanduser().resolve()
        elif self.settings.model_name and named.exists():
            self.estimator.load(named)
            self._origin = named
            self.get_logger().info(f"Loaded the model {named}")
        for topic, (kind, _) in PREDICTION_TOPICS.items():
            self.advertise(topic, kind, RELIABLE)
        self._obstacles = ObstacleOutlet(self, "predicted_obstacles", self.settings.base_frame)
        self.advertise(FLOW_TOPIC, MARKERS, LATCHED)
        self.serve("~/save_model", SaveModel, self._save)
        self.serve("~/load_model", LoadModel, self._load)
        self.serve("~/reset", Trigger, self._reset)
        self.every(_FLOW_PERIOD, self._show_flow)

    def choose_plugin(self, values: dict[str, object]) -> str:
        return "motion_predictor"

    def handle_result(self, result: object) -> None:
        if isinstance(result, Predictions):
            self._is_unsaved |= self.settings.learn and bool(result.predictions)
            for topic, (_, encode) in PREDICTION_TOPICS.items():
                if self.is_heard(topic) and (message := encode(result)):
                    self.publish(topic, message)
            paths = (item.positions for item in result.predictions if len(item.leads) > 1)
            self._obstacles.publish(paths, result.stamp, result.frame)

    def condition(self) -> tuple[str, dict[str, object]]:
        return "", self.estimator.figures()

    def close(self) -> None:
        super().close()
        if self.settings.model_name and self._is_unsaved:
            self.guarded(self._save_at_shutdown)

    def _save_at_shutdown(self) -> None:
        self.estimator.finish()
        path = self._folder.keep(self.estimator.model(), self._name, self._origin)
        self.get_logger().info(f"Saved the model as {path}")

    def _set_aside(self) -> str:
        if not self._is_unsaved:
            return "There was nothing new to save."
        self.estimator.finish()
        path = self._folder.set_aside(self.estimator.model(), self._name)
        self._is_unsaved = False
        self.get_logger().info(text := f"The model so far is saved as {path}")
        return text

    def _save(self, request: Any) -> str:
        name = request.name or self._name
        path = self._folder.save(self.estimator.model(), name, request.overwrite)
        # A copy under another name does not bring the file of model_name up to date.
        if path == self._folder.path(self._name) or not self.settings.model_name:
            self._origin, self._is_unsaved = path, False
        return str(path)

    def _load(self, request: Any) -> str:
        path = self._folder.path(request.name)
        self.estimator.load(path, before=self._set_aside)
        self._origin = path
        return str(path)

    def _reset(self, _: Any) -> str:
        text = self._set_aside()
        self.estimator.reset()
        self._origin = None
        return text

    def _show_flow(self) -> None:
        if self.is_heard(FLOW_TOPIC) and self.estimator.frame:
            arrows = self.estimator.flow()
            if not np.array_equal(arrows, self._shown):
                self._shown = arrows
                # Without a stamp, rviz uses its latest transform however late it joins.
                self.publish(FLOW_TOPIC, flow_message(arrows, 0.0, self.estimator.frame))
