"""A magnetic map and its walls, as layers of a `Plan`."""

import numpy as np

from estimation_nodes.core import Array, Occupancy
from estimation_nodes.field import Raster
from estimation_nodes.report._colours import DOUBT_SHADES, INK, STRENGTH_SHADES, palette
from estimation_nodes.report._numbers import shown
from estimation_nodes.report._plan import Plan

_LEVELS = 64
_CLIPPED = 2  # per cent at each end of a scale, so that a few hot spots cannot flatten it
_ARROWS_ACROSS = 28
_FREE = np.array([[255, 255, 255]])
_WALLS = "#566072"
_BARB = 0.35 * np.exp(2.6j)  # against the shaft


def mapped_area(raster: Raster | None, floor: Occupancy | None = None) -> Array:
    """Corners of what is worth seeing. A few far returns, as through a window, are not."""
    corners = [np.empty((0, 2))]
    if raster:
        size = raster.resolution * np.flip(raster.deviation.shape)
        corners += [raster.origin[:2], raster.origin[:2] + size]
    if floor and floor.is_occupied.any():
        corners.append(np.percentile(_wall_cells(floor), [1, 99], axis=0))
    return np.vstack(corners)


def add_map(plan: Plan, raster: Raster | None, floor: Occupancy | None = None) -> None:
    if floor is not None and floor.passes.size:
        plan.image("", floor.passes > 0, _FREE, floor.corner, floor.resolution)
    if raster:
        _add_strength(plan, raster)
    if floor is not None:
        plan.cells("Walls", _wall_cells(floor), floor.resolution, _WALLS)


def _add_strength(plan: Plan, raster: Raster) -> None:
    # The scale is set by the surer half. At its rim, a map guesses at extremes never measured.
    known = raster.deviation[np.isfinite(raster.deviation)]
    is_sure = raster.deviation <= (np.median(known) if len(known) else 0)
    strength = raster.strength
    _add_shading(plan, "Field strength", raster, strength, strength[is_sure], STRENGTH_SHADES)


def add_uncertainty(plan: Plan, raster: Raster) -> None:
    known = raster.deviation[np.isfinite(raster.deviation)]
    _add_shading(plan, "Standard deviation", raster, raster.deviation, known, DOUBT_SHADES)


def add_directions(plan: Plan, raster: Raster) -> None:
    stride = max(raster.deviation.shape) // _ARROWS_ACROSS + 1
    rows, columns = stride * np.argwhere(np.isfinite(raster.deviation[::stride, ::stride])).T
    shafts = raster.field[rows, columns, :2] @ [1, 1j]
    shafts *= 0.9 * stride * raster.resolution / np.abs(shafts).max(initial=1e-3)
    tips = np.tile(raster.centres(rows, columns) @ [1, 1j] + shafts / 2, 3)
    steps = np.concatenate([-shafts, shafts * _BARB, shafts * _BARB.conjugate()])
    starts, steps = (np.column_stack([part.real, part.imag]) for part in (tips, steps))
    plan.strokes("Direction", starts, steps, INK, 0.8)


def _wall_cells(floor: Occupancy) -> Array:
    return floor.corner + floor.resolution * (np.argwhere(floor.is_occupied)[:, ::-1] + 0.5)


def _add_shading(
    plan: Plan, name: str, raster: Raster, values: Array, typical: Array, shades: tuple[str, ...]
) -> None:
    if not len(typical):
        return
    low, high = np.percentile(typical, [_CLIPPED, 100 - _CLIPPED])
    is_known = np.isfinite(values)
    indices = np.zeros(values.shape, np.uint8)
    shares = np.clip((values[is_known] - low) / max(high - low, 1e-9), 0, 1)
    indices[is_known] = 1 + np.round((_LEVELS - 1) * shares)
    bar = f'<i class="shades" style="background:linear-gradient(90deg,{",".join(shades)})"></i>'
    key = f": ≤ {shown(low)}{bar}≥ {shown(high)} µT"
    plan.image(name, indices, palette(shades, _LEVELS), raster.origin, raster.resolution, key)
