"""Take new readings into a map, so that it grows with its area and not with time."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.spatial import cKDTree

from estimation_nodes.core import Array
from estimation_nodes.field._gain import match_sensor
from estimation_nodes.field._map import UPKEEP, GpMap
from estimation_nodes.field._neighbours import BREAK

_RADIUS = 0.1, 0.25  # m; a reading this near an earlier pass improves that instead of being added
_SMOOTH = 0.35  # of the field's correlation length
_SAME_SPOT = 0.03  # m, for readings of one pass
_OTHER_PASS = 1.0  # m of path
_MOST_PASSES = 30
_POSE_ERROR = 0.04, 0.02  # m and rad
_SMOOTHED, _STRETCH = 5, 151  # readings along a pass
_DISAGREES, _DRIFTS = 12.0, 0.7  # squared standard deviations; the second for two passes alike
_MISPLACED = 0.4  # of the field's spread, as the median error over a stretch
_RELEARNED = 0.25  # of a map's size, which must be added for the new model to count
_UNSETTLED = 2.0  # m
_STALE = 0.6  # m around a change, within which readings that were not visited count for less


def absorb(old: GpMap | None, new: GpMap) -> GpMap:
    """One planar map of both. `new` lies in the frame of `old`.

    Readings on known ground are averaged into those that are there. Where two passes in a row
    contradict the map in the same way, they replace it.
    """
    if old is None or old.upkeep is not None:
        return _absorb(old, new) if len(new.positions) or old is None else old
    return absorb(_absorb(None, old), new)


def _absorb(old: GpMap | None, new: GpMap) -> GpMap:
    radius = float(np.clip(_SMOOTH * new.model.correlation_length, *_RADIUS))
    is_added = _adds_ground(old, new, radius)
    judge = old or _joined(None, new, is_added)
    is_judged = np.isfinite(judge.distance(judge.project(new.positions), radius))
    is_judged &= (~is_added | (old is not None)) & (new.outlier_variance == 0)
    expected, variance = np.zeros((2, *new.readings.shape))
    expected[is_judged], variance[is_judged] = judge.predict(new.positions[is_judged])
    if old:
        matched = match_sensor(new.readings[is_judged], expected[is_judged], new.model)
        new = replace(new, readings=matched(new.readings), mean=old.mean)

    errors, misfits = np.zeros_like(expected), np.zeros(len(expected))
    is_sound = np.ones(len(expected), bool)
    if is_judged.any():
        raw = (new.readings - expected)[is_judged]
        errors[is_judged] = uniform_filter1d(raw, _SMOOTHED, axis=0, mode="nearest")
        misfits = (errors**2 / (variance + _reading_variance(new))).sum(1)
        typical = median_filter(np.linalg.norm(raw, axis=1), _STRETCH, mode="reflect")
        allowed = (
            _MISPLACED * np.linalg.norm(judge.readings.std(0)) + 2 * new.model.reading_variance**0.5
        )
        # What lies between readings is as well placed as the nearest of them.
        judged_at, everywhere = np.flatnonzero(is_judged), np.arange(len(expected))
        is_sound = np.interp(everywhere, judged_at, typical < allowed) > 0.5
    if old:
        is_added &= is_sound
    kept = _joined(old, new, is_added)
    if old and is_added.sum() < _RELEARNED * len(old.positions):
        kept = replace(kept, model=old.model)
    visitors = np.flatnonzero(~is_added & is_sound & (new.outlier_variance == 0))
    if len(visitors):
        _revisit(kept, new, visitors, errors, misfits, radius)
    return replace(kept)  # without the trees that were built on the old positions


def _adds_ground(old: GpMap | None, new: GpMap, radius: float) -> Array:
    """Which readings have none from an earlier pass near them."""
    is_added = np.ones(len(new.positions), bool)
    if old:
        is_added = np.isinf(old.distance(old.project(new.positions), radius))
    cells: dict[tuple[int, int], list[tuple[float, float, float]]] = {}
    rows = np.column_stack([new.positions[:, :2], new.travelled]).tolist()
    for index in np.flatnonzero(is_added).tolist():
        x, y, along = rows[index]
        i, j = int(x // radius), int(y // radius)
        if any(
            math.hypot(x - a, y - b) < (radius if along - at > _OTHER_PASS else _SAME_SPOT)
            for di in (0, -1, 1)
            for dj in (0, -1, 1)
            for a, b, at in cells.get((i + di, j + dj), ())
        ):
            is_added[index] = False
        else:
            cells.setdefault((i, j), []).append((x, y, along))
    return is_added


def _joined(old: GpMap | None, new: GpMap, chosen: Array) -> GpMap:
    """With arrays of its own. Gaps along the path are shortened, since they too grow with time."""
    upkeep = np.zeros(chosen.sum(), UPKEEP)
    upkeep["passes"] = 1
    steps = np.minimum(np.diff(new.travelled[chosen], prepend=-np.inf), 2 * BREAK)
    parts = {
        "positions": (old or new).project(new.positions[chosen]),
        "readings": new.readings[chosen],
        "travelled": np.cumsum(steps) + (old.travelled[-1] if old else -2 * BREAK),
        "outlier_variance": new.outlier_variance[chosen],
        "upkeep": upkeep,
    }
    if old:
        parts = {name: np.concatenate([getattr(old, name), part]) for name, part in parts.items()}
    return replace(new, **parts)  # type: ignore[arg-type]


def _reading_variance(gp_map: GpMap) -> Array:
    """Of each reading, with what an error of the pose does where the field is as steep as here."""
    readings, model = gp_map.readings, gp_map.model
    steps = np.maximum(np.diff(gp_map.travelled, prepend=-np.inf), 0.05)
    slopes = (np.diff(readings, axis=0, prepend=readings[:1]) ** 2).mean(1) / steps**2
    steepness = model.gradient_variance + uniform_filter1d(slopes, 2 * _SMOOTHED)
    turned = np.outer((readings[:, :2] ** 2).sum(1), [1, 1, 0]) * _POSE_ERROR[1] ** 2 / 2
    return np.asarray(model.reading_variance + steepness[:, None] * _POSE_ERROR[0] ** 2 + turned)


def _revisit(
    kept: GpMap, new: GpMap, visitors: Array, errors: Array, misfits: Array, radius: float
) -> None:
    """Let each pass have its say on the kept readings that it came by, in place."""
    tree = cKDTree(kept.positions[:, :2])
    distances, owners = tree.query(new.positions[visitors, :2])
    order = np.lexsort((visitors, owners))
    order = order[distances[order] <= radius]
    if not len(order):
        return
    visitors, owners = visitors[order], owners[order]
    is_first = np.diff(owners, prepend=-1) > 0
    is_start = is_first | (np.diff(new.travelled[visitors], prepend=0) > _OTHER_PASS)
    table = np.column_stack([new.positions[:, :2], new.readings, errors, misfits])
    starts = np.flatnonzero(is_start)
    visits = np.add.reduceat(table[visitors], starts) / np.diff(starts, append=len(owners))[:, None]
    owners, number = owners[starts], np.arange(len(starts))
    turns = number - np.maximum.accumulate(number * is_first[starts])

    assert kept.upkeep is not None
    moved, change_before = np.zeros_like(kept.readings), kept.upkeep["change"].copy()
    for turn in range(turns.max() + 1):
        _weigh(kept, owners[turns == turn], visits[turns == turn], moved)
    changed = np.flatnonzero(kept.upkeep["change"] != change_before)
    if len(changed):
        gaps, nearest = cKDTree(kept.positions[changed]).query(kept.positions)
        # Around a change the path was bent, so its readings have to settle anew.
        kept.upkeep["passes"][gaps < _UNSETTLED] = 1
        stale = np.setdiff1d(np.flatnonzero(gaps < _STALE), owners)
        doubt = kept.upkeep["change"][changed[nearest[stale]]] ** 2
        kept.outlier_variance[stale] = np.maximum(kept.outlier_variance[stale], doubt)


def _weigh(kept: GpMap, owners: Array, visits: Array, moved: Array) -> None:
    """One visit each. `moved` is what earlier visits have done to the readings that judge these."""
    assert kept.upkeep is not None
    state = kept.upkeep[owners]
    places, readings, judged, misfits = np.split(visits, [2, 5, 8], axis=1)
    errors = judged - moved[owners]
    misfit = misfits[:, 0] * _squared(errors) / (_squared(judged) + 1e-9)
    disagrees = misfit > _DISAGREES
    is_seconded = _squared(errors - state["rival"]) < _squared(errors + state["rival"]) / 6
    is_drifting = is_seconded & (misfit > _DRIFTS)
    is_doubted = kept.outlier_variance[owners] > 0
    is_changed = disagrees & is_seconded

    passes = np.where(is_drifting, 0.5, state["passes"])
    share = np.where(is_changed | is_doubted, 1.0, ~disagrees / (passes + 1))[:, None]
    kept.positions[owners, :2] += share * (places - kept.positions[owners, :2])
    kept.readings[owners] += share * (readings - kept.readings[owners])
    kept.outlier_variance[owners] = 0
    moved[owners] += share * errors

    counted = np.where(disagrees, state["passes"], np.minimum(passes + 1, _MOST_PASSES))
    state["passes"] = np.where(share[:, 0] == 1, 1, counted)
    state["rival"] = errors * (1 - share)
    state["change"] = np.where(is_changed, np.sqrt(_squared(errors)), state["change"])
    kept.upkeep[owners] = state


def _squared(vectors: Array) -> Array:
    return np.asarray((vectors**2).sum(1))
