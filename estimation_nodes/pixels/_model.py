"""The deep dynamical model: from images to features, forward in time, and back to images."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.pixels._networks import Networks, predict, through
from estimation_nodes.pixels._pca import PcaBasis

_through, _predict = jax.jit(through), jax.jit(predict)


class Trial(NamedTuple):
    """Grey images from 0 to 1, a period apart, and the command given on seeing each."""

    images: Array
    commands: Array


@dataclass(frozen=True)
class PixelModel:
    basis: PcaBasis
    networks: Networks
    limits: Array  # the lowest and the highest commands in training
    period: float
    goal: Array | None = None

    @property
    def order(self) -> int:
        inputs, features = self.networks.shortcut.shape
        return inputs // (features + self.limits.shape[1])

    def encode(self, images: Array) -> Array:
        return np.asarray(_through(self.networks.encoder, self.basis.project(images)))

    def decode(self, features: Array) -> Array:
        return self.basis.restore(_through(self.networks.decoder, features))

    def predict(self, features: Array, commands: Array) -> Array:
        """From the last `order` features, and the commands from the first of them on."""
        return np.asarray(_predict(self.networks, features, normalized(commands, self.limits)))


def normalized(commands: Array, limits: Array) -> Array:
    """From -1 to 1 over the limits; 0 for a command that never varied."""
    return (2 * commands - limits.sum(0)) / np.maximum(limits[1] - limits[0], 1e-30)


def denormalized(commands: Array, limits: Array) -> Array:
    return (commands * (limits[1] - limits[0]) + limits.sum(0)) / 2


def windows(trials: list[Trial], length: int) -> Array:
    """Every run of frames within one trial, as indices (length, count) into all of them joined."""
    ends = np.cumsum([len(trial.images) for trial in trials])
    starts = [
        np.arange(end - len(trial.images), end - length + 1)
        for trial, end in zip(trials, ends, strict=True)
    ]
    return np.arange(length)[:, None] + np.concatenate(starts)


def joined(trials: list[Trial]) -> Trial:
    return Trial(*map(np.concatenate, zip(*trials, strict=True)))
