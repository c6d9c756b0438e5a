"""Find where one finished path lies in another's map, stretch by stretch."""

from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, compose, invert, move, rotate
from estimation_nodes.field import GpMap
from estimation_nodes.filters import student_cost
from estimation_nodes.localization import FieldGrid

_STRETCH, _SPACING = 10.0, 0.25  # m of path in a stretch, and between the readings that are used
_SLACK = 0.15  # m, from the search's grid and from bends in either path
_STEP, _YAW_STEP = 0.2, 0.08
_COMPASS_ERROR = 0.3  # rad, between the two mean fields, if the field is even
_FIRST_LOOK, _SURVIVORS = 8, 3000  # readings on which all poses are tried, and poses kept then
_AT_ONCE = 40_000
_INDEPENDENT = 0.4
_LEAST_EVIDENCE, _LEAD, _PLENTY = 4.0, 3.0, 40.0  # nats
_OTHER_PLACE = 1.0  # m
_REACH, _DRIFT, _FARTHEST = 0.6, 0.05, 4.0  # m, and m per m, searched around an expected place
_BIAS = 30.0  # µT, vertical
_ATTEMPTS = 4


@dataclass(frozen=True)
class Tie:
    """Around the reading `index`, `motion` takes the path into the map."""

    index: int
    motion: Array
    evidence: float


def registrations(gp_map: GpMap, path: GpMap) -> list[list[Tie]]:
    """Likeliest first; in each, the ties are in the path's order."""
    floor, found = FieldGrid(gp_map, float(gp_map.positions[0, 2])), []
    stretches = _stretches(path)
    places = floor.places[np.unique(floor.places // _STEP, axis=0, return_index=True)[1]]
    yaws = _likely_turns(gp_map, path)
    # In an order that soon samples the whole path.
    for number in sorted(range(len(stretches)), key=lambda n: f"{n:016b}"[::-1]):
        stretch = stretches[number]
        if seed := _best(floor, path, stretch, places, yaws):
            before = _follow(floor, path, stretches[:number][::-1], seed)
            found.append(
                [*before[::-1], seed, *_follow(floor, path, stretches[number + 1 :], seed)]
            )
        if len(found) >= _ATTEMPTS and max(map(_total, found)) > _PLENTY:
            break
    return sorted(found, key=_total, reverse=True)[:_ATTEMPTS]


def _total(ties: list[Tie]) -> float:
    return sum(tie.evidence for tie in ties)


def _stretches(path: GpMap) -> list[Array]:
    """Indices of readings. Neighbouring stretches share half of them."""
    spaced = np.unique(path.travelled // _SPACING, return_index=True)[1]
    size = int(_STRETCH / _SPACING)
    starts = np.linspace(0, max(len(spaced) - size, 0), max(2 * len(spaced) // size, 1))
    return [spaced[start : start + size] for start in np.unique(starts.astype(int))]


def _likely_turns(gp_map: GpMap, path: GpMap) -> Array:
    """The mean field is a compass, as far as anomalies let it be."""
    means = [complex(*each.readings[:, :2].mean(0)) for each in (gp_map, path)]
    anomaly = np.sqrt(gp_map.model.prior_variance[0])
    error = _COMPASS_ERROR + anomaly / (min(map(abs, means)) + 1e-9)
    turns = np.arange(0, min(error, np.pi), _YAW_STEP)
    return np.asarray(np.angle(means[0] * means[1].conjugate()) + np.union1d(-turns, turns))


def _follow(floor: FieldGrid, path: GpMap, stretches: list[Array], tie: Tie) -> list[Tie]:
    """Look for each stretch near where the tie before it leads."""
    ties = []
    for stretch in stretches:
        middle = stretch[len(stretch) // 2]
        untied = abs(path.travelled[middle] - path.travelled[tie.index])
        steps = int(min(_REACH + _DRIFT * untied, _FARTHEST) / _STEP)
        shifts = _STEP * np.mgrid[-steps : steps + 1, -steps : steps + 1].reshape(2, -1).T
        places = move(tie.motion, path.positions[middle, :2]) + shifts
        yaws = tie.motion[2] + _YAW_STEP * np.arange(-4, 5)
        if found := _best(floor, path, stretch, places, yaws):
            ties.append(tie := found)
    return ties


def _best(floor: FieldGrid, path: GpMap, stretch: Array, places: Array, yaws: Array) -> Tie | None:
    """The pose of the stretch's middle that the field bears out, if it has no rival."""
    middle = int(stretch[len(stretch) // 2])
    offsets = (path.positions[stretch] - path.positions[middle])[:, :2]
    field = path.readings[stretch]
    few = np.linspace(0, len(stretch) - 1, min(_FIRST_LOOK, len(stretch))).astype(int)
    poses = np.empty((0, 3))
    for yaw in yaws:
        for part in np.array_split(places, len(places) // _AT_ONCE + 1):
            tried = np.column_stack([part, np.full(len(part), yaw)])
            poses = _fittest(floor, tried, offsets[few], field[few], poses)
    evidence = _evidence(floor, poses, offsets, field)
    best = poses[np.argmax(evidence)]
    rivals = evidence[np.linalg.norm((poses - best)[:, :2], axis=1) > _OTHER_PLACE]
    finer = best + np.mgrid[-2:3, -2:3, -2:3].reshape(3, -1).T * [_STEP, _STEP, _YAW_STEP] / 3
    refined = _evidence(floor, finer, offsets, field)
    if refined.max() < _LEAST_EVIDENCE or evidence.max() < rivals.max(initial=0) + _LEAD:
        return None
    motion = compose(finer[np.argmax(refined)], invert(path.positions[middle] * [1, 1, 0]))
    return Tie(middle, motion, float(refined.max()))


def _fittest(floor: FieldGrid, tried: Array, offsets: Array, field: Array, kept: Array) -> Array:
    poses = np.vstack([kept, tried])
    if len(poses) <= 4 * _SURVIVORS:
        return poses
    return poses[np.argsort(-_evidence(floor, poses, offsets, field))[:_SURVIVORS]]


def _evidence(floor: FieldGrid, poses: Array, offsets: Array, field: Array) -> Array:
    """Nats by which the map at each pose beats an unmapped place, whatever the vertical bias."""
    mapped = floor.at(move(poses[:, None], offsets).reshape(-1, 2)).reshape(len(poses), -1, 9)
    turned = rotate(poses[:, 2:], field).astype(np.float32)
    unmapped = np.broadcast_to(floor.unmapped.astype(np.float32), mapped.shape)
    fits = [_log_likelihood(turned, each, floor.reading_variance) for each in (mapped, unmapped)]
    return np.asarray(_INDEPENDENT * (fits[0] - fits[1]))


def _log_likelihood(field: Array, mapped: Array, noise: float) -> Array:
    errors, variance = field - mapped[..., :3], mapped[..., 3:6] + _SLACK**2 * mapped[..., 6:]
    variance += noise
    weights = 1 / variance[..., 2]
    bias = (weights * errors[..., 2]).sum(1) / (weights.sum(1) + 1 / _BIAS**2)
    errors[..., 2] -= bias[:, None]
    costs = student_cost((errors**2 / variance).sum(2)) + np.log(variance.prod(2)) / 2
    return np.asarray(-costs.sum(1))
