"""The nine experiments of the lecture note on finite-state tracking: a walk on a circle."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import entr

from estimation_nodes.filters import GridFilter

_STATES = 100
_NOISE = 0.5  # the half-width of the sensor's uniform noise
# The sensor's place, the chance of a counter-clockwise step, and what the filter assumes of that
# chance and of the noise.
EXPERIMENTS = {
    1: (2.0, 0.50, 0.50, 0.50),
    2: (2.0, 0.55, 0.55, 0.50),
    3: (0.1, 0.55, 0.55, 0.50),
    4: (0.0, 0.55, 0.55, 0.50),
    5: (2.0, 0.55, 0.45, 0.50),
    6: (2.0, 0.55, 0.50, 0.50),
    7: (2.0, 0.55, 0.90, 0.50),
    8: (2.0, 0.55, 0.55, 0.90),
    9: (2.0, 0.55, 0.55, 0.49),
}


@dataclass(frozen=True)
class Outcome:
    """Averages over the last three quarters of a run, unless they are extremes or counts."""

    true_half: float  # probability of the right half of the circle, while well inside one
    near_truth: float  # probability within five states of the truth
    entropy: float
    asymmetry: float  # the most by which a state's probability differed from its mirror image's
    impossible: int


def circle_experiment(number: int, steps: int, seed: int) -> Outcome:
    sensor, chance, assumed_chance, assumed_noise = EXPERIMENTS[number]
    random, states = np.random.default_rng(seed), np.arange(_STATES)
    places = np.exp(2j * np.pi * states / _STATES)
    distances = np.abs(sensor - places)
    truth = (_STATES // 4 + np.cumsum(np.where(random.random(steps) < chance, 1, -1))) % _STATES
    onward = np.roll(np.eye(_STATES), 1, axis=1)
    grid = GridFilter(csr_array(assumed_chance * onward + (1 - assumed_chance) * onward.T))
    beliefs, impossible = np.empty((steps, _STATES)), 0
    for step, measured in enumerate(distances[truth] + random.uniform(-_NOISE, _NOISE, steps)):
        grid.predict()
        impossible += not grid.update(np.abs(measured - distances) <= assumed_noise)
        beliefs[step] = grid.probabilities
    asymmetry = np.abs(beliefs - beliefs[:, -states]).max()
    beliefs, truth = beliefs[steps // 4 :], truth[steps // 4 :, None]
    halves = (1 + np.sign(np.round(places.imag * places[truth].imag, 9))) / 2
    inside = np.abs(places[truth[:, 0]].imag) > 0.5
    near = (states - truth + 5) % _STATES <= 10
    return Outcome(
        true_half=float((beliefs * halves).sum(1)[inside].mean()),
        near_truth=float((beliefs * near).sum(1).mean()),
        entropy=float(entr(beliefs).sum(1).mean()),
        asymmetry=float(asymmetry),
        impossible=impossible,
    )
