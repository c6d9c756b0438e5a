"""How well a model predicts images that it was not trained on."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.pixels._model import PixelModel, Trial, joined, windows

STEPS = 8
_MOST_WINDOWS = 1000


@dataclass(frozen=True)
class Scores:
    """Mean square errors of a pixel, for 0 to 8 steps ahead; 0 is the reconstruction."""

    predicted: Array
    repeated: Array  # of taking the last image for the prediction
    example: Array  # (2, steps + 1, rows, columns): true and predicted, for the run that moves most


def fit_measure(errors: Array) -> Array:
    return 1 - np.sqrt(errors)


def score(model: PixelModel, trials: list[Trial]) -> Scores | None:
    """None if no trial is long enough."""
    runs = windows(trials, model.order + STEPS)
    if not runs.size:
        return None
    runs = runs[:, :: runs.shape[1] // _MOST_WINDOWS + 1]
    images, commands = joined(trials)
    past = model.encode(images)[runs[: model.order]]
    features = np.concatenate([past[-1:], model.predict(past, commands[runs[:-1]])])
    frames = runs[model.order - 1 :]
    predicted = [
        np.square(model.decode(z) - images[at]).mean()
        for z, at in zip(features, frames, strict=True)
    ]
    repeated = np.array([np.square(images[frames[0]] - images[at]).mean((1, 2)) for at in frames])
    busiest = repeated.sum(0).argmax()
    example = np.array([images[frames[:, busiest]], model.decode(features[:, busiest])])
    return Scores(np.array(predicted, float), repeated.mean(1, float), example)
