"""Where a search of the whole map begins: at every place, and with every likely mount."""

import numpy as np

from estimation_nodes.core import Array, rotate
from estimation_nodes.localization._field_grid import FieldGrid
from estimation_nodes.localization._particle_filter import Bias, Mounts

_FLIPS = np.array([np.eye(3), np.diag([1.0, 1.0, -1.0])])
_LEAST_ODDS = 1e-3


def likely_axes(axes: Array, turns: int, reading: Array, floor: FieldGrid, bias: Bias) -> Array:
    """`axes` under that many even turns about the vertical, and with z as the map has it.

    A drive alone cannot show a half turn or the sign of z, and is slow to show a quarter turn.
    """
    gaps = (_FLIPS @ axes @ reading)[:, 2] - bias.mean[2] - floor.unmapped[2]
    costs = gaps**2 / (2 * (bias.variance[2] + floor.unmapped[5]))
    likely = costs - costs.min() < -np.log(_LEAST_ODDS)
    likely[0] |= turns > 1  # a bias may be far larger than expected
    yaws = 2 * np.pi * np.arange(turns) / turns
    turned = rotate(-yaws[:, None], np.eye(3)).round()
    return np.asarray(turned[:, None] @ _FLIPS[likely] @ axes).reshape(-1, 3, 3)


def scatter(
    floor: FieldGrid, count: int, axes: Array, reading: Array, bias: Bias, rng: np.random.Generator
) -> tuple[Array, Mounts]:
    """Poses all over the map, each turned so that the field points about the right way."""
    places = rng.choice(floor.places, count) + rng.uniform(-0.05, 0.05, (count, 2))
    chosen = np.arange(count) % len(axes)
    mapped, seen = floor.at(places), (axes @ reading - bias.mean)[chosen]
    strength = np.maximum(np.hypot(seen[:, 0], seen[:, 1]), 1e-3)
    spread = 1.5 * np.sqrt(bias.variance[0] + mapped[:, 3]) / strength
    yaws = np.arctan2(mapped[:, 1], mapped[:, 0]) - np.arctan2(seen[:, 1], seen[:, 0])
    yaws += np.where(spread < 0.7, spread + 0.05, np.pi) * rng.standard_normal(count)
    return np.column_stack([places, yaws]), Mounts(axes, chosen)
