"""Fit the leg model, and write its coefficients to estimation_nodes/targets/_leg_model.py.

usage: scripts/run python scripts/fit_leg_model.py FOLDER

FOLDER holds `legs/positive_*.bag` and `nobody.bag`, recorded and marked by Angus Leigh for
github.com/angusleigh/leg_tracker (BSD-3-Clause). A segment at a mark is a leg. Whatever the left
and rear lasers of `nobody.bag` see is not; its right laser is kept for scoring.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import rankdata

from estimation_nodes.core import Notices, Scan, write_text
from estimation_nodes.messages import decode
from estimation_nodes.scans import Sweep
from estimation_nodes.targets._legs import leg_features
from estimation_nodes.targets._segments import segment

TARGET = Path(__file__).resolve().parents[1] / "estimation_nodes/targets/_leg_model.py"
HIDDEN = 5
AT_MARK = 0.1  # m
NOISE = 0.012  # m that are added, at most
DECAY = 3e-4
HEAD = '''"""A small network that tells legs from other things. Written by scripts/fit_leg_model.py.

Fitted on scans that Angus Leigh recorded and marked for github.com/angusleigh/leg_tracker.
"""

'''


def messages(path, topic):
    with AnyReader([path]) as reader:
        chosen = [each for each in reader.connections if each.topic == topic]
        return [reader.deserialize(raw, each.msgtype) for each, _, raw in reader.messages(chosen)]


def examples(path, topic, marks=None):
    """The features of the marked segments, or of all; also as coarser, noisier lasers see them."""
    rows, rng = [], np.random.default_rng(0)
    for index, message in enumerate(messages(path, topic)):
        scan = decode(Scan, message, topic, 0.0, Notices())
        for step in (1, 2, 3):
            ranges = scan.ranges[::step]
            noise = rng.normal(0, rng.uniform(0, NOISE), len(ranges)) * (ranges > 0.1)
            coarse = replace(
                scan, ranges=ranges + noise, angle_increment=step * scan.angle_increment
            )
            sweep = Sweep(coarse, np.eye(4), np.eye(4), scan.range_max)
            labels = segment(sweep)
            chosen, features = leg_features(sweep, labels)
            if marks:
                places = [complex(pose.position.x, pose.position.y) for pose in marks[index].poses]
                gaps = np.abs((sweep.points @ [1, 1j])[:, None] - np.array(places))
                near = (gaps < AT_MARK).any(1)
                chosen &= np.bincount(labels, near) > np.bincount(labels) / 2
            rows.append(features[chosen])
    return np.vstack(rows)


def unpack(values):
    weights = values[: -2 * HIDDEN - 1].reshape(HIDDEN, -1)
    return weights, values[-2 * HIDDEN - 1 : -HIDDEN - 1], values[-HIDDEN - 1 : -1], values[-1]


def odds(model, features):
    weights, offsets, output, bias = model
    return np.tanh(features @ weights.T + offsets) @ output + bias


def fit(legs, others):
    """Both classes weigh the same, so the result is a likelihood ratio."""
    features = np.vstack([legs, others])
    signs = np.repeat([1, -1], [len(legs), len(others)])
    shares = np.where(signs > 0, 0.5 / len(legs), 0.5 / len(others))
    centre, scale = features.mean(0), features.std(0)
    features = (features - centre) / scale

    def cost(values):
        weights, offsets, output, bias = unpack(values)
        hidden = np.tanh(features @ weights.T + offsets)
        margins = signs * (hidden @ output + bias)
        outer = -shares * signs * expit(-margins)
        inner = outer[:, None] * output * (1 - hidden**2)
        slopes = np.r_[(inner.T @ features).ravel(), inner.sum(0), outer @ hidden, outer.sum()]
        total = shares @ np.logaddexp(0, -margins) + DECAY * values @ values
        return total, slopes + 2 * DECAY * values

    start = np.random.default_rng(0).normal(0, 0.5, HIDDEN * (features.shape[1] + 2) + 1)
    weights, offsets, output, bias = unpack(minimize(cost, start, jac=True, method="L-BFGS-B").x)
    return weights / scale, offsets - weights @ (centre / scale), output, bias


def main(folder):
    legs = [
        examples(path, "/training_scan", messages(path, "/leg_cluster_positions"))
        for path in sorted(folder.glob("legs/positive_*.bag"))
    ]
    *others, held_out = (
        examples(folder / "nobody.bag", f"/{side}_scan") for side in ("left", "rear", "right")
    )
    others = np.vstack(others)
    trial = fit(np.vstack(legs[::2]), others)
    yes, no = odds(trial, np.vstack(legs[1::2])), odds(trial, held_out)
    area = (rankdata(np.r_[yes, no])[: len(yes)].mean() - (len(yes) + 1) / 2) / len(no)
    print(
        f"Held out: {np.mean(yes > 0):.1%} of {len(yes)} legs and {np.mean(no > 0):.1%} of "
        f"{len(no)} other things pass; the area under the ROC curve is {area:.3f}"
    )
    weights, offsets, output, bias = (np.round(x, 3).tolist() for x in fit(np.vstack(legs), others))
    rows = "".join(f"    {tuple(row)},\n" for row in weights)
    rest = f"OFFSETS = {tuple(offsets)}\nOUTPUT = {tuple(output)}\nBIAS = {bias}\n"
    write_text(TARGET, f"{HEAD}WEIGHTS = (\n{rows})\n{rest}")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "nobody.bag").is_file():
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
