"""The data, scores and rivals of the experiments in the papers on learned motion."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.filters import SparseGp

OUTLIER_STEPS = [15, 30, 75]


def van_der_pol(start: tuple[float, float], steps: int) -> Array:
    """Euler steps of 0.1 with mu = 0.01, whose limit cycle has a radius of about 6.6."""
    path = [start]
    for _ in range(steps):
        x, y = path[-1]
        path.append((x + 0.1 * y, y + 0.1 * (0.01 * (1 - x * x) * y - x)))
    return np.array(path)


def kink(states: Array) -> Array:
    return np.where(states < 4, states + 1, 21 - 4 * states)


def kinked_series(steps: int, random: np.random.Generator) -> tuple[Array, Array]:
    """States and their measurements; both noises have the variance 1."""
    states = random.normal(size=steps)
    for step in range(1, steps):
        states[step] += kink(states[step - 1])
    return states, states + random.normal(size=steps)


def cornering_feature(
    random: np.random.Generator, noise: float = 0.5, outlier: float = 10.0, speed: float = 1.0
) -> tuple[Array, Array]:
    """100 true and measured positions, with a right-angled turn at step 50 and three outliers."""
    headings = np.where(np.arange(100) <= 50, np.pi / 4, -np.pi / 4)
    truth = speed * np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]), axis=0)
    measured = truth + noise * random.normal(size=truth.shape)
    angles = random.uniform(0, 2 * np.pi, len(OUTLIER_STEPS))
    measured[OUTLIER_STEPS] += outlier * np.column_stack([np.cos(angles), np.sin(angles)])
    return truth, measured


def sloping_law(random: np.random.Generator) -> tuple[Array, Array]:
    """The corners of a random, piecewise linear step on [0, 1] and beyond."""
    corners = np.cumsum(np.append(0, random.uniform(0.08, 0.15, 20)))
    return corners, np.cumsum(random.normal(0, 1e-3**0.5, 21))


def prediction_scores(dynamics: SparseGp, states: Array) -> tuple[float, float]:
    """The mean squared error and mean log-likelihood of each state, given the one before."""
    steps, doubts = dynamics.predict(states[:-1])
    squares, variances = (np.diff(states) - steps[:, 0]) ** 2, doubts + dynamics.noise**2
    return squares.mean(), -np.mean(np.log(2 * np.pi * variances) + squares / variances) / 2


def tuned_kalman(measured: Array) -> Array:
    """The estimates of the paper's Kalman filter, at the two variances of highest likelihood."""
    centre = np.zeros((2, 1))
    for width in (10, 1, 0.1):
        logs = centre + width * np.mgrid[-1:1:21j, -1:1:21j].reshape(2, -1)
        costs, estimates = _kalman_bank(measured, *np.exp(logs))
        centre = logs[:, [costs.argmin()]]
    return estimates[:, costs.argmin()]


def _kalman_bank(measured: Array, motion: Array, noise: Array) -> tuple[Array, Array]:
    """The state is the position and the one before."""
    transition = np.array([[2.0, -1.0], [1.0, 0.0]])
    means = np.tile(measured[0], (len(noise), 2, 1))
    covariances = np.tile(10 * np.eye(2), (len(noise), 1, 1))
    costs, estimates = np.zeros(len(noise)), []
    for position in measured:
        means, covariances = transition @ means, transition @ covariances @ transition.T
        covariances[:, 0, 0] += motion
        total, innovation = covariances[:, 0, 0] + noise, position - means[:, 0]
        gain = covariances[:, :, :1] / total[:, None, None]
        means = means + gain * innovation[:, None]
        covariances = covariances - gain * covariances[:, :1]
        costs += len(position) * np.log(total) + np.sum(innovation**2, axis=1) / total
        estimates.append(means[:, 0])
    return costs, np.array(estimates)
