"""Find the objects that explain a frame, with no guess of where they are."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice, pairwise, permutations

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Body, Placement
from estimation_nodes.magnets._dipole import coupling
from estimation_nodes.magnets._fit import LEAST_REDUNDANCY, Fit, fit, scales
from estimation_nodes.magnets._frame import LEAST_MISFIT, Frame, is_plausible
from estimation_nodes.magnets._rotation import IDENTITY, pointing
from estimation_nodes.magnets._volume import Volume

_POINT = Body("point")
_SHRINKINGS = (1.0, 0.5, 0.25)  # the field has finer detail near the sensors
_CANDIDATES = 300  # at each of them
_STARTS, _FAR_STARTS = 5, 2
_FAR = (1.0, 10.0)  # array diameters from its middle
_MINIMA = 3  # close to a rigid body, the best point may be on the wrong side of the array
_ROLLS, _MOST_PARTS = 4, 3
_SEARCH_MISFIT = 0.05  # keeps the nearest sensor from drowning the rest
_GOOD_MISFIT = 0.02  # a fit this good needs no other start, and no further object
_WORTH_AN_OBJECT = 4.0  # the factor by which one more must lower the cost per degree of freedom


class Search:
    """Point dipoles are added one by one; after each, the bodies are tried in their places."""

    def __init__(
        self, sensors: Array, volume: Volume, bodies: Sequence[Body], least_signal: float
    ) -> None:
        self._volume, self._least_signal = volume, least_signal
        self._rigid = [body for body in bodies if body.is_rigid]
        self._singles = [body for body in bodies if not body.is_rigid]
        self.effort = 0  # of the last search: steps, times the objects in each
        self.outside: Fit | None = None  # of the last search, if it found the source far outside
        self._candidates = _candidates(sensors, volume)
        self._far_candidates = _far_candidates(sensors, volume.array_size)

    def find(self, frame: Frame) -> Fit | None:
        """Single dipoles come back unnamed, as any of them may be any magnet."""
        frame = frame.with_misfit(_SEARCH_MISFIT)
        best: Fit | None = None
        points: list[Fit] = []
        self.effort, self.outside = 0, None
        for count in range(1, len(self._rigid) + len(self._singles) + 1):
            if frame.size - count * _POINT.freedoms < LEAST_REDUNDANCY:
                break
            known = points[0] if points else None
            afar = islice(_starts(frame, self._far_candidates, None), 0 if known else _FAR_STARTS)
            starts = chain(_starts(frame, self._candidates, known), afar)
            if not (points := _distinct(self._fits(frame, starts))):
                break
            found = _least(chain.from_iterable(map(self._embodied, points[:_MINIMA])))
            if found and min(map(frame.signal_to_noise, found.placements)) > self._least_signal:
                if best is None or _WORTH_AN_OBJECT * found.badness < best.badness:
                    best = found
                if _is_within(_GOOD_MISFIT, best):
                    break
        if self.outside and not _is_clearly_best(self.outside, best):
            self.outside = None
        # What is left inside would be an impostor, unless the source outside is a further one.
        is_impostor = best and self.outside and len(best.placements) >= len(self.outside.placements)
        return None if is_impostor else best

    def _fits(self, frame: Frame, starts: Iterable[Sequence[Placement]]) -> Iterator[Fit]:
        """Those that end near the volume, up to the first that is good."""
        for start in starts:
            found = fit(frame, start)
            self.effort += found.steps * len(start)
            if all(self._volume.is_near(item.position) for item in found.placements):
                yield found
                if _is_within(_GOOD_MISFIT, found):
                    return
            elif self.outside is None or found.badness < self.outside.badness:
                self.outside = found

    def _embodied(self, points: Fit) -> Iterator[Fit]:
        """Every way to let rigid bodies stand for some of the points.

        From afar a rigid body is a point, so the ways that suit the stated strengths go first,
        and among those the simplest.
        """
        count = len(points.placements)
        ways = [
            dict(zip(places, bodies, strict=True))
            for size in range(max(count - len(self._singles), 0), min(count, len(self._rigid)) + 1)
            for places in combinations(range(count), size)
            for bodies in permutations(self._rigid, size)
        ]
        for way in sorted(ways, key=lambda way: self._mismatches(points, way)):
            found = self._with_bodies(points, way.items())
            if found and found.redundancy >= LEAST_REDUNDANCY:
                yield found

    def _mismatches(self, points: Fit, way: dict[int, Body]) -> int:
        return sum(
            not any(
                body.could_have(point.strength)
                for body in ([way[place]] if place in way else self._singles)
            )
            for place, point in enumerate(points.placements)
        )

    def _with_bodies(self, found: Fit, bodies: Iterable[tuple[int, Body]]) -> Fit | None:
        for place, body in bodies:
            before, after = found.placements[:place], found.placements[place + 1 :]
            starts = [(*before, one, *after) for one in _body_starts(found.placements[place], body)]
            if (best := _least(self._fits(found.frame, starts))) is None:
                return None
            found = best
        return found


def _starts(frame: Frame, candidates: Array, known: Fit | None) -> Iterator[list[Placement]]:
    """The field is linear in the moment, so every candidate place is scored at its best."""
    couplings = coupling(frame.sensors - candidates[:, None]) * frame.weights[..., None]
    couplings = couplings.reshape(len(candidates), frame.size, 3)
    placed = list(known.placements) if known else []
    target = (frame.fields * frame.weights).ravel()
    if known:
        # What the known dipoles could explain by moving a little is no sign of another.
        target, jacobian = frame.linearize(placed)
        basis = np.linalg.qr(jacobian)[0]
        couplings = couplings - basis @ (basis.T @ couplings)
    transposed = couplings.swapaxes(1, 2)
    grams, overlaps = transposed @ couplings, transposed @ target
    grams += 1e-9 * np.trace(grams, axis1=1, axis2=2)[:, None, None] * IDENTITY
    moments = np.linalg.solve(grams, overlaps[..., None])[..., 0]
    scores = (moments * overlaps).sum(1)
    for _ in range(_STARTS):
        index = int(scores.argmax())
        yield _balanced(frame, [*placed, _point(candidates[index], moments[index])])
        distances = np.linalg.norm(candidates - candidates[index], axis=1)
        nearest = np.linalg.norm(frame.sensors - candidates[index], axis=1).min()
        scores[distances <= nearest / 2] = -np.inf
    # Two magnets close together first look like one between them.
    for index, one in enumerate(placed):
        for shift in scales(frame, [one])[0] / 2 * IDENTITY:
            halves = [_point(one.position + side * shift, one.moment) for side in (-1, 1)]
            yield _balanced(frame, [*placed[:index], *placed[index + 1 :], *halves])


def _is_clearly_best(outside: Fit, inside: Fit | None) -> bool:
    """A changed background looks like a source that is very far away, so it is a rival too."""
    frame = outside.frame
    level = np.average(frame.fields, 0, frame.weights[:, 0] ** 2)
    uniform = float(np.square((frame.fields - level) * frame.weights).sum()) / (frame.size - 3)
    return _WORTH_AN_OBJECT * outside.badness < min(uniform, inside.badness if inside else np.inf)


def _distinct(fits: Iterable[Fit]) -> list[Fit]:
    """The best first, and each minimum once."""
    ranked = sorted(fits, key=lambda found: found.cost)
    return ranked[:1] + [
        worse for better, worse in pairwise(ranked) if worse.cost > 1.02 * better.cost
    ]


def _body_starts(point: Placement, body: Body) -> Iterator[Placement]:
    """From afar the point is the whole body; close to a sensor it is one of its magnets."""
    parts = zip(body.offsets, body.moments, strict=True)
    for offset, moment in [(np.zeros(3), IDENTITY[0]), *islice(parts, _MOST_PARTS)]:
        strength = point.strength / max(float(np.linalg.norm(moment)), 0.1)
        for step in range(_ROLLS):
            rotation = point.rolled(2 * np.pi * step / _ROLLS).rotation @ pointing(moment).T
            yield Placement(body, point.position - rotation @ offset, rotation, strength)


def _least(fits: Iterable[Fit]) -> Fit | None:
    """The cheapest, or the first that leaves nothing to explain.

    A good fit is not enough: a rigid body and a single magnet in each other's places make one.
    """
    best = None
    for found in fits:
        if best is None or found.cost < best.cost:
            best = found
            if _is_within(LEAST_MISFIT, best):
                break
    return best


def _point(position: Array, moment: Array) -> Placement:
    return Placement(_POINT, position, pointing(moment), float(np.linalg.norm(moment)) + 1e-12)


def _balanced(frame: Frame, points: list[Placement]) -> list[Placement]:
    """The same places, with the moments that fit best together."""
    columns = np.concatenate([coupling(frame.sensors - point.position) for point in points], 2)
    weighted = (columns * frame.weights[..., None]).reshape(frame.size, -1)
    moments = np.linalg.lstsq(weighted, (frame.fields * frame.weights).ravel(), rcond=None)[0]
    return list(map(_point, (point.position for point in points), moments.reshape(-1, 3)))


def _is_within(misfit: float, found: Fit) -> bool:
    strict = found.frame.with_misfit(misfit)
    residual = found.residual.reshape(-1, 3) * strict.weights / found.frame.weights
    return is_plausible(2 * float(np.vdot(residual, residual)), found.redundancy)


def _candidates(sensors: Array, volume: Volume) -> Array:
    rng = np.random.default_rng(0)
    low, high = volume.corners
    middle = np.clip(sensors.mean(0), low, high)
    spread = [
        middle + shrinking * (rng.uniform(low, high, (_CANDIDATES, 3)) - middle)
        for shrinking in _SHRINKINGS
    ]
    tree = cKDTree(sensors)
    spacings = tree.query(sensors, 2)[0][:, 1:]
    beside = [sensors + side * axis * spacings / 3 for axis in IDENTITY for side in (-1, 1)]
    candidates = volume.nearest(np.vstack([*spread, *beside]))
    return candidates[tree.query(candidates)[0] > 1e-3 * volume.array_size]


def _far_candidates(sensors: Array, array_size: float) -> Array:
    """All around, whatever the volume: starts inside it can all miss a magnet outside."""
    directions = np.random.default_rng(0).normal(size=(_CANDIDATES, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return sensors.mean(0) + array_size * np.geomspace(*_FAR, _CANDIDATES)[:, None] * directions
