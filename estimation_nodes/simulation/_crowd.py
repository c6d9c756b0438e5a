"""People who walk round a corner, in both directions, as a tracker would report them."""

import numpy as np

from estimation_nodes.core import Array, Positions

_RATE = 10  # Hz
_LEG = 4.0  # m of straight corridor before and after the bend
_HEADWAY = 3.0  # s between people, on average
_NOISE = 0.03  # m


def corner_crowd(duration: float, random: np.random.Generator) -> list[Positions]:
    """Each person has a lane and a pace of their own, and sways."""
    seen: list[dict[int, Array]] = [{} for _ in range(round(duration * _RATE))]
    for person, first in enumerate(random.integers(0, len(seen), round(duration / _HEADWAY)), 1):
        for frame, point in zip(seen[first:], _walk(random, person % 2 == 0), strict=False):
            frame[person] = point
    return [
        Positions(step / _RATE, tuple(frame), np.reshape(list(frame.values()), (-1, 3)), "map")
        for step, frame in enumerate(seen)
    ]


def _walk(random: np.random.Generator, backwards: bool) -> Array:
    radius, speed = random.uniform(0.8, 2.0), random.uniform(0.9, 1.5)
    bend = radius * np.pi / 2
    along = np.arange(-_LEG, bend + _LEG, speed / _RATE)
    within = np.clip(along, 0, bend)
    sway = 0.08 * np.sin(along + random.uniform(0, 2 * np.pi))
    path = (radius + sway + 1j * (along - within)) * np.exp(1j * within / radius)
    points = np.column_stack([path.real, path.imag, np.zeros(len(path))])
    points[:, :2] += random.normal(0, _NOISE, (len(path), 2))
    return points[::-1] if backwards else points
