"""Each mishap in 20 simulated runs of SLAM and 6 of the localizer: errors, verdicts, covariance.

Arguments, if any, are the names of mishaps. It takes up to an hour on two cores.
"""

import sys
import tempfile
from dataclasses import dataclass
from multiprocessing import Pool
from pathlib import Path

import common  # noqa: F401
import numpy as np

from estimation_nodes.core import Verdict
from estimation_nodes.simulation import MISHAPS
from estimation_nodes.simulation._scores import consistency
from evaluation.mishaps import localizer_with, slam_with

WRONG = 0.3  # m


@dataclass
class Score:
    error: float
    is_good: bool
    is_named: bool
    is_silent: bool
    everywhere: tuple  # poses, covariances and truth
    on_mapped_ground: tuple


def score(result, error, truth, counted, mapped):
    parts = result.poses, result.covariances, truth
    return Score(
        error,
        result.assessment.verdict is Verdict.GOOD,
        result.is_named,
        not result.assessment.findings,
        tuple(part[counted] for part in parts),
        tuple(part[mapped] for part in parts),
    )


def slam(mishap, seed):
    result = slam_with(mishap, seed)
    truth = result.truth_in_map
    return score(result, result.smoothed_error, truth, slice(None), result.is_on_mapped_ground)


def localizer(mishap, seed):
    with tempfile.TemporaryDirectory() as folder:
        result = localizer_with(mishap, seed, Path(folder))
    found = result.is_broadcast
    return score(result, result.tracking_error, result.truth, found, found)


def pooled(runs):
    parts = list(map(np.concatenate, zip(*runs, strict=True)))
    return consistency(*parts) if len(parts[0]) else (np.nan, np.nan)


def row(mishap, scores):
    errors = np.array([each.error for each in scores])
    good = np.array([each.is_good for each in scores])
    inside, _ = pooled(each.everywhere for each in scores)
    _, width = pooled(each.on_mapped_ground for each in scores)
    return (
        f"{mishap:14} error {errors.mean():.2f} m, worst {errors.max():.2f} m; good {good.sum()}, "
        f"good but wrong {np.sum(good & (errors > WRONG))}, "
        f"named {sum(each.is_named for each in scores)}, "
        f"no finding {sum(each.is_silent for each in scores)}; "
        f"inside {inside:.0%}, {width:.1f} times too wide on mapped ground"
    )


if __name__ == "__main__":
    with Pool() as pool:
        for estimator, runs in ((slam, 20), (localizer, 6)):
            print(f"{estimator.__name__}, {runs} runs each")
            for name in sys.argv[1:] or MISHAPS:
                cases = [(name, seed) for seed in range(100, 100 + runs)]
                print(row(name, pool.starmap(estimator, cases, 1)), flush=True)
