"""When a live policy may move anything, and what is commanded when it may not."""

import math
from pathlib import Path

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Image, Notices
from estimation_nodes.pixels._decimator import Decimator
from estimation_nodes.pixels._exploration import Explorer
from estimation_nodes.pixels._model_file import load_model
from estimation_nodes.pixels._parameters import ControlParameters
from estimation_nodes.pixels._policy import Policy
from estimation_nodes.pixels._resizing import shrunk

_CLOCK_JUMP = 1.0  # s


class PixelController:
    """Methods that return an array return a command to send. `now` is a clock that never stops."""

    def __init__(self, parameters: ControlParameters, notices: Notices) -> None:
        self._parameters, self._notices = parameters, notices
        self.model = (
            load_model(Path(parameters.model_file).expanduser()) if parameters.model_file else None
        )
        limits = parameters.limits(self.model.limits if self.model else None)
        rng = np.random.default_rng(parameters.random_seed)
        self.policy = Policy(self.model, limits, parameters, rng) if self.model else None
        if self.policy:
            self.policy.warm_up()
        self.period = self.model.period if self.model else parameters.period
        self.timeout = parameters.image_timeout * self.period
        self._explorer, self._decimator = Explorer(limits, rng), Decimator(self.period)
        self._zero = np.zeros(limits.shape[1])
        self._latest: Image | None = None
        self._arrived = -math.inf
        self.is_enabled = self.is_exploring = False

    def enable(self) -> None:
        if not (self.is_exploring or (self.policy and self.policy.goal is not None)):
            lacking = "a goal image" if self.policy else "a model_file"
            raise FluxnavError(f"without {lacking}, it can only explore, which was not asked for")
        if not self.is_enabled:
            self._decimator = Decimator(self.period)
        self.is_enabled = True

    def disable(self) -> Array | None:
        was_enabled, self.is_enabled = self.is_enabled, False
        return self._zero if was_enabled else None

    def aim_at(self, pixels: Array) -> None:
        if self.policy is None:
            raise FluxnavError("a goal needs a model_file")
        self.policy.aim_at(self._fitted(pixels))

    def aim_at_present(self, now: float) -> None:
        if self._latest is None or self.is_stale(now):
            raise FluxnavError("there is no fresh image to take for the goal")
        self.aim_at(self._latest.pixels)

    def see(self, image: Image, age: float, now: float) -> Array | None:
        """`age` is how long ago the image was taken."""
        if age > self.timeout:
            self._notices.warn(
                "old_image",
                f"Ignored an image that is {age:.1f} s old. If the camera's clock differs, "
                "synchronise it; for a simulator, set use_sim_time.",
            )
            return None
        if self._latest and -_CLOCK_JUMP < image.stamp - self._latest.stamp <= 0:
            self._notices.warn("image_order", "Ignored an image no newer than the one before.")
            return None
        image = Image(image.stamp, self._fitted(image.pixels))
        was_fresh, self._latest, self._arrived = not self.is_stale(now), image, now
        return self._act(image, was_fresh) if self.is_enabled else None

    def watch(self, now: float) -> Array | None:
        return self._zero if self.is_enabled and self.is_stale(now) else None

    def is_stale(self, now: float) -> bool:
        return now - self._arrived > self.timeout

    def _act(self, image: Image, was_fresh: bool) -> Array | None:
        is_first = self._decimator.is_new
        if not self._decimator.is_due(image.stamp):
            return None
        if self.policy is None:
            return self._explorer.command(1.0) if self.is_exploring else self._zero
        if not (self._decimator.is_unbroken and was_fresh):
            self.policy.forget()
            if not is_first:
                text = f"The model needs an image every {self.period:.3g} s, and one was missing."
                self._notices.warn("image_rate", text)
        return self.policy.act(image.pixels, self._parameters.exploration * self.is_exploring)

    def _fitted(self, pixels: Array) -> Array:
        return shrunk(pixels, self.model.basis.mean.shape) if self.model else pixels
