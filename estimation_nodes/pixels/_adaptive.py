"""Learn to reach a goal image from nothing: try, train on all trials so far, and try again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
from scipy.spatial.distance import cdist

from estimation_nodes.core import Array
from estimation_nodes.pixels._exploration import Explorer
from estimation_nodes.pixels._model import PixelModel, Trial, joined
from estimation_nodes.pixels._parameters import ControlParameters, TrainingParameters
from estimation_nodes.pixels._policy import Policy
from estimation_nodes.pixels._training import train

FRAMES = 100
_NEIGHBOURS = 5
_BEYOND = 1.0
_FAMILIAR = 0.3  # of the images' spread; with that many this near, features are reliable


class Plant(Protocol):
    """All that the learner gets to know of what it controls."""

    period: float
    limits: Array

    def reset(self) -> None: ...

    def image(self) -> Array: ...

    def step(self, command: Array) -> None: ...


def run_trial(plant: Plant, act: Callable[[Array], Array | None], frames: int = FRAMES) -> Trial:
    plant.reset()
    images, commands = [], []
    for _ in range(frames):
        images.append(plant.image())
        commands.append(np.asarray(act(images[-1])))
        plant.step(commands[-1])
    return Trial(np.array(images), np.array(commands))


def random_trial(plant: Plant, rng: np.random.Generator, frames: int = FRAMES) -> Trial:
    explorer = Explorer(plant.limits, rng)
    return run_trial(plant, lambda _: explorer.command(1.0), frames)


def learn(
    plant: Plant, goal: Array, training: TrainingParameters, control: ControlParameters
) -> Iterator[tuple[list[Trial], PixelModel]]:
    """After each trial, without end: the trials so far and their model. The first is random."""
    rng = np.random.default_rng(control.random_seed)
    trials = [random_trial(plant, rng)]
    while True:
        seeded = replace(training, random_seed=int(rng.integers(2**31)))
        model = train(trials, plant.period, seeded, goal)
        yield trials, model
        policy = Policy(model, model.limits, control, rng)
        policy.goal = _waypoint(model, joined(trials).images, goal)
        trials = [*trials, run_trial(plant, partial(policy.act, exploration=control.exploration))]


def _waypoint(model: PixelModel, images: Array, goal: Array) -> Array:
    """The goal's features; but until its like is familiar, a point beyond the rarest image's.

    The features of a strange image say nothing about the way there. Pressing against the edge of
    what is known widens it.
    """
    seen = model.basis.project(images)
    distances = cdist([model.basis.project(goal), *seen], seen)
    loneliness = np.partition(distances, _NEIGHBOURS)[:, _NEIGHBOURS]
    if loneliness[0] < _FAMILIAR:
        return model.encode(goal)
    features = model.encode(images)
    edge = features[loneliness[1:].argmax()]
    return edge + _BEYOND * (edge - features.mean(0))
