"""From each image to a command: planned towards a goal, or in a share of the steps at random."""

from collections import deque

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.pixels._exploration import Explorer
from estimation_nodes.pixels._model import PixelModel
from estimation_nodes.pixels._parameters import ControlParameters
from estimation_nodes.pixels._planner import Planner


class Policy:
    def __init__(
        self,
        model: PixelModel,
        limits: Array,
        parameters: ControlParameters,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._explorer = model, Explorer(limits, rng)
        self._planner = Planner(model, limits, parameters.horizon, parameters.command_penalty, rng)
        self._features: deque[Array] = deque(maxlen=model.order)
        self._commands: deque[Array] = deque(maxlen=model.order)
        self.goal = None if model.goal is None else model.encode(model.goal)

    @property
    def distance(self) -> float:
        """From the last image to the goal, in feature space."""
        if self.goal is None or not self._features:
            return np.nan
        return float(np.linalg.norm(self._features[-1] - self.goal))

    def warm_up(self) -> None:
        """Compile now; the first step would otherwise take seconds."""
        goal, image = self.goal, self._model.basis.mean
        self.aim_at(image)
        for _ in range(self._model.order):
            self.act(image)
        self.expected_image()
        self.goal = goal
        self.forget()

    def aim_at(self, image: Array) -> None:
        self.goal = self._model.encode(image)

    def forget(self) -> None:
        """After a gap, the images so far say nothing about speed."""
        self._features.clear()
        self._commands.clear()
        self._planner.reset()

    def act(self, image: Array, exploration: float = 0.0) -> Array:
        """Zero until there is a goal and enough images, unless it explores."""
        self._features.append(self._model.encode(image))
        command = self._explorer.command(exploration)
        if self.goal is not None and len(self._features) == self._model.order:
            # Also when exploring, so that the plan keeps up.
            planned = self._planner.command(np.array(self._features), self._given(1), self.goal)
            command = planned if command is None else command
        self._commands.append(np.zeros(self._model.limits.shape[1]) if command is None else command)
        return self._commands[-1]

    def expected_image(self) -> Array | None:
        """One period after the last command."""
        if len(self._features) < self._model.order:
            return None
        return self._model.decode(self._model.predict(np.array(self._features), self._given(0))[0])

    def _given(self, fewer: int) -> Array:
        commands = np.reshape(self._commands, (-1, self._model.limits.shape[1]))
        return commands[len(commands) - self._model.order + fewer :]
