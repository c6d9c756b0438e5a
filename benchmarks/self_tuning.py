"""Table 1 of Ichimura: against a likelihood-tuned Kalman filter, and the filter as published.

The paper shows its path only as a picture. Ours moves 1 a step and turns a right angle at step 50.
The ratio depends much on the sizes of noise and outliers, so several are tried.
"""

import time

import common  # noqa: F401
import numpy as np

from estimation_nodes import SelfTuningFilter
from estimation_nodes.filters import resample
from estimation_nodes.simulation._motion_experiments import cornering_feature, tuned_kalman

SEEDS = 20
SIZES = (0.5, 10), (0.5, 20), (0.5, 5), (0.25, 5), (1, 10), (0.5, 0)


def as_published(measured, random, count=10_000):
    """With the paper's settings, but the median for the mode."""
    states = measured[0] + random.normal(0, 10**0.5, (2, count, 2))
    logs, estimates = random.uniform(-8, 8, (2, count, 1)), []
    for position in measured:
        drift = np.sqrt([[[0.006]], [[0.034]]]) * random.standard_cauchy(logs.shape)
        logs = np.clip(logs + drift, -30, 30)
        motion, noise = np.exp(logs / 2)
        ahead = 2 * states[0] - states[1] + motion * random.standard_cauchy((count, 2))
        weights = np.prod(noise / ((position - ahead) ** 2 + noise**2), axis=1)
        chosen = resample(weights / weights.sum(), count, random)
        states, logs = np.array([ahead[chosen], states[0, chosen]]), logs[:, chosen]
        estimates.append(np.median(states[0], axis=0))
    return np.array(estimates)


def trial(seed, noise, outlier):
    random = np.random.default_rng(seed)
    truth, measured = cornering_feature(random, noise, outlier)
    cleaner, start = SelfTuningFilter(seed=seed), time.process_time()
    ours = np.array([cleaner.update(position) for position in measured])
    middle = time.process_time()
    published = as_published(measured, random)
    times = 10 * (middle - start), 10 * (time.process_time() - middle)
    return *(np.mean((e - truth) ** 2) for e in (ours, published, tuned_kalman(measured))), *times


print(f"MSE over {SEEDS} seeds; the paper has 0.118 against 0.269, a ratio of 0.44")
for noise, outlier in SIZES:
    ours, published, kalman, *times = np.transpose([trial(s, noise, outlier) for s in range(SEEDS)])
    ratios = ours / kalman
    print(
        f"noise {noise}, outliers {outlier}: ours {ours.mean():.3f}, Kalman {kalman.mean():.3f}, "
        f"ratio {ratios.mean():.2f} ± {ratios.std():.2f} (worst {ratios.max():.2f}); "
        f"as published, median ratio {np.median(published / kalman):.2f}"
    )
print("A step takes {:.2f} ms; as published {:.2f} ms.".format(*np.mean(times, axis=1)))
