"""CLEAR MOT figures in simulated scenes, as means over seeds that took no part in tuning.

Each is given for the confident tracks, and again without scan matching and the learning of the
robot's own parts.
"""

import common  # noqa: F401
import numpy as np

from evaluation import tracking

SEEDS = range(100, 110)
PLAIN = {"scan_matching": False, "learn_own_parts": False}

for scene in tracking.SCENES:
    for label, changes in (("", {}), (", plain", PLAIN)):
        runs = [tracking.figures(tracking.simulated(scene, seed, **changes)) for seed in SEEDS]
        means = (f"{key} {np.mean([run[key] for run in runs]):.3f}" for key in runs[0])
        worst = min(run["mota"] for run in runs)
        print(f"{scene}{label}: {', '.join(means)}; worst mota {worst:.3f}", flush=True)
