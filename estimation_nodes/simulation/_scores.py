"""Score estimates against a simulation's truth."""

import numpy as np
from scipy.stats import chi2

from estimation_nodes.core._geometry import Array, between, wrap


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
