"""CLEAR MOT figures of the target tracker, in simulated scenes and against labelled recordings."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from estimation_nodes import create_estimator
from estimation_nodes.core import CONFIDENT, between
from estimation_nodes.simulation._clutter import cluttered_room, crossing, glossy_corridor

SMALL = {"targets": "custom"}
# A scene from a seed, the tracker's parameters, and the gate in metres.
SCENES = {
    "cluttered room": (cluttered_room, {"targets": "person"}, 0.5),
    "glossy corridor": (glossy_corridor, {"targets": "person"}, 0.5),
    "cars": (crossing, {}, 1.5),
    "scale cars": (partial(crossing, length=0.45, width=0.2), SMALL, 0.3),
}
_VISIBLE = 3  # points


def clear_mot(frames, gate):
    """Counts over scans, each given as its labels, the targets too faint for one, and its tracks.

    All three are dicts from id to place. A track on a faint target is neither right nor wrong.
    """
    counts, held = Counter(), {}
    for labels, faint, tracks in frames:
        names, ids = [*labels, *faint], list(tracks)
        gaps = np.abs(np.subtract.outer([*labels.values(), *faint.values()], [*tracks.values()]))
        kept = np.equal.outer([held.get(name, -1) for name in names], ids)
        pairs = zip(
            *linear_sum_assignment(np.where(gaps < gate, gaps - gate * kept, 1e3)), strict=True
        )
        matched = {names[i]: (ids[j], gaps[i, j]) for i, j in pairs if gaps[i, j] < gate}
        found = {name: match for name, match in matched.items() if name in labels}
        counts.update(
            labels=len(labels),
            misses=len(labels) - len(found),
            false_tracks=len(tracks) - len(matched),
            switches=sum(held.get(name, now) != now for name, (now, _) in found.items()),
            metres=sum(gap for _, gap in found.values()),
        )
        held |= {name: now for name, (now, _) in found.items()}
    return counts


def figures(counts):
    """Shares of the labels, and the mean error of those that were found."""
    shares = {key: counts[key] / counts["labels"] for key in ("misses", "false_tracks", "switches")}
    error = counts["metres"] / max(counts["labels"] - counts["misses"], 1)
    return {"mota": 1 - sum(shares.values()), **shares, "error_m": error}


def score(scenario, results, gate):
    """Of the confident tracks. A target is labelled while three beams hit it."""

    def frame(result):
        labels, faint = {}, {}
        points = np.pad(result.points, ((0, 0), (0, 1)))
        poses = scenario.truth_in_odom(result.stamp)
        for number, (actor, pose) in enumerate(zip(scenario.actors, poses, strict=True)):
            half = [0.3, 0.2] if actor.outline is None else actor.outline.max(0)
            hits = (np.abs(between(pose, points)[:, :2]) < np.add(half, 0.05)).all(1).sum()
            (labels if hits >= _VISIBLE else faint)[number] = complex(*pose[:2])
        sure = [track for track in result.tracks if track.confidence >= CONFIDENT]
        return labels, faint, {track.id: complex(*track.pose[:2]) for track in sure}

    return clear_mot(map(frame, results), gate)


def simulated(name, seed, duration=None, **changes):
    scene, parameters, gate = SCENES[name]
    scenario = scene(seed)
    scenario = replace(scenario, duration=duration or scenario.duration)
    tracker = create_estimator("target_tracker", parameters | changes)
    results = [result for record in scenario for result in tracker.feed(record)]
    return score(scenario, results, gate)
