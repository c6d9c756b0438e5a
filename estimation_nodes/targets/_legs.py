"""How much each segment of a sweep looks like a leg, or like two that touch."""

import numpy as np

from estimation_nodes.core import Array, perpendicular
from estimation_nodes.scans import Sweep
from estimation_nodes.targets import _leg_model as model

FEWEST_POINTS = 3
WIDEST = 0.5  # m
_ROOM = 0.4  # m to the next thing, beyond which more room says nothing


def leg_odds(sweep: Sweep, labels: Array) -> Array:
    """The log odds for each label; NaN for a segment too small or too large to be judged."""
    judged, features = leg_features(sweep, labels)
    hidden = np.tanh(features @ np.transpose(model.WEIGHTS) + model.OFFSETS)
    return np.where(judged, hidden @ model.OUTPUT + model.BIAS, np.nan)


def leg_features(sweep: Sweep, labels: Array) -> tuple[Array, Array]:
    """Whether each segment can be judged, and a row of its measures, each of order one."""
    counts = np.bincount(labels)

    def mean(values: Array) -> Array:
        return np.bincount(labels, values) / np.maximum(counts, 1)

    offsets = sweep.points - sweep.origin
    centres = np.column_stack([mean(offsets[:, 0]), mean(offsets[:, 1])])
    distances = np.maximum(np.linalg.norm(centres, axis=1), 1e-6)
    ahead, offsets = (centres / distances[:, None])[labels], offsets - centres[labels]
    depth, across = (offsets * ahead).sum(1), (offsets * perpendicular(ahead)).sum(1)
    spread, beam = mean(across**2) + 1e-12, distances * sweep.spacing
    width = np.sqrt(12 * spread + beam**2)
    # The depth is split into a slope, a parabola and the rest.
    slope = mean(depth * across) / spread
    parabola = across**2 - spread[labels]
    level = depth - slope[labels] * across
    bulge = mean(level * parabola) / np.sqrt(mean(parabola**2) + 1e-18)
    roughness = np.sqrt(np.maximum(mean(level**2) - bulge**2, 0))

    before = np.roll(labels, 1)
    first = np.flatnonzero(labels != before)
    gaps = np.linalg.norm(sweep.points[first] - sweep.points[first - 1], axis=1)
    room = np.full((2, len(counts)), _ROOM)
    room[0, labels[first]] = room[1, before[first]] = np.minimum(gaps, _ROOM)
    features = [
        10 * width,
        np.log(np.maximum(counts, 1)),
        np.minimum(np.abs(slope), 3),
        10 * bulge / width,
        100 * np.minimum(roughness, 0.03),
        np.minimum(counts * beam / width, 1),
        10 * room.min(0),
    ]
    extent = np.hypot(width, np.sqrt(12 * mean(depth**2)))
    return (counts >= FEWEST_POINTS) & (extent < WIDEST), np.column_stack(features)
