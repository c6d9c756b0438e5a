"""Score estimates against a simulation's truth."""

from collections.abc import Callable

import numpy as np
from scipy.stats import chi2

from estimation_nodes.core import Array, between, wrap


def consistency(poses: Array, covariances: Array, truth: Array) -> tuple[float, float]:
    """The share of true poses inside the 95 % region, and how many times too wide it is."""
    errors = poses - truth
    errors[:, 2] = wrap(errors[:, 2])
    squared = (errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(1)
    bound = chi2.ppf(0.95, 3)
    return float(np.mean(squared < bound)), float(np.sqrt(bound / np.percentile(squared, 95)))


def closure_errors(loops: Array, keyframe_truth: Array) -> Array:
    """Metres by which each loop closure misstates the true motion between its keyframes."""
    true = between(keyframe_truth[loops["old"]], keyframe_truth[loops["new"]])
    return np.linalg.norm((true - loops["motion"])[:, :2], axis=1)


def follow(rows: Array, truth: Callable[[float], Array], gate: float = 1.0) -> list[Array]:
    """For each true target, the rows of tracks.csv nearest to it, with its error appended."""
    stamps = np.unique(rows[:, 0])
    matched: list[list[Array]] = [[] for _ in truth(stamps[0])]
    for stamp in stamps:
        now = rows[rows[:, 0] == stamp]
        for found, pose in zip(matched, truth(stamp), strict=True):
            errors = np.linalg.norm(now[:, 2:4] - pose[:2], axis=1)
            if errors.min() < gate:
                found.append(np.append(now[np.argmin(errors)], errors.min()))
    return [np.reshape(found, (-1, rows.shape[1] + 1)) for found in matched]
