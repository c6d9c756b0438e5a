"""Sectors and polygons, as users write them in parameters."""

import math
import re

import numpy as np

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._geometry import Array

_HALF_TURN = 3.15  # π, however it was rounded
_CORNER = r"\[([^][,]+),([^][,]+)\]"
_POLYGON = re.compile(rf"\[(?:{_CORNER},?)+\]")
_FARTHEST = 1e9  # m


def parse_sectors(name: str, text: str) -> list[tuple[float, float]]:
    """The start and the width of each, from `0.5 to 0.7, 2.8 to -2.8`."""
    sectors = []
    for item in filter(None, map(str.strip, re.split("[,\n]", text))):
        try:
            start, end = map(float, item.split("to"))
        except ValueError:
            raise FluxnavError(f"{name}: write '{item}' as 'START to END'") from None
        if not (abs(start) < _HALF_TURN and abs(end) < _HALF_TURN):
            raise FluxnavError(f"{name}: '{item}' must be in radians, from -3.14 to 3.14")
        sectors.append((start, end - start if end >= start else max(end - start + math.tau, 0.0)))
    return sectors


def parse_polygons(name: str, text: str) -> list[Array]:
    """The corners of each, written as Nav2 writes a footprint."""
    text = re.sub(r"\s*([][,;])\s*", r"\1", text.replace("\u2212", "-").strip())
    advice = FluxnavError(
        f"{name}: write each polygon as three or more corners in metres, and in YAML put the "
        'whole in quotes, as in "[[0, 0], [2, 0], [2, 1.5]]"'
    )
    if _POLYGON.sub("", text).strip("[],;"):
        raise advice
    try:
        corners = (re.findall(_CORNER, found[0]) for found in _POLYGON.finditer(text))
        polygons = [np.array(each, float) for each in corners]
    except ValueError:
        raise advice from None
    for polygon in polygons:
        if len(polygon) < 3 or not np.abs(polygon).max() < _FARTHEST:
            raise advice
        if np.linalg.matrix_rank(polygon - polygon[0], 1e-6) < 2:
            raise FluxnavError(f"{name}: the corners {polygon.tolist()} lie on one line")
    return polygons


def inside(polygon: Array, points: Array) -> Array:
    """Which points the polygon holds, by the even-odd rule."""
    (x, y), (dx, dy) = polygon.T, (np.roll(polygon, -1, axis=0) - polygon).T
    across, up = points[:, :1] - x, points[:, 1:] - y
    crossed = ((up < 0) != (up < dy)) & ((across * dy < up * dx) == (dy > 0))
    return crossed.sum(1) % 2 == 1
