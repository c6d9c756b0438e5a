"""Make one map of several drives, each with its own origin and calibration."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Finding, align, between, compose, invert
from estimation_nodes.field import GpMap, absorb, match_sensor
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._audit import contradictions
from estimation_nodes.slam._frames import REVISIT, is_usable, widened
from estimation_nodes.slam._graph import LOOP, SEPARATION, Graph
from estimation_nodes.slam._keyframes import loaded_keyframes
from estimation_nodes.slam._overlap import SPACING, overlap, unexplained
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._priors import Priors
from estimation_nodes.slam._registration import Tie, registrations
from estimation_nodes.slam._smoother import cost, learn, smooth
from estimation_nodes.slam._walls import Walls, links_to, occupancy_of

_BLURS = 0.3, 0.2, 0.15, 0.1, 0.05, 0.0
_TIE = 0.4, 0.4, 0.3  # deviations; ties only hold the drives together until the field does
_SAME_SPOT, _BESIDE = 0.1, 0.5  # m
_SHARED, _UNEXPLAINED = round(8.0 / SPACING), 0.2  # readings, and of their variance
_PROOF, _PROOF_EACH = 40.0, 0.1  # nats in all, and for each keyframe beside the other drive
_FAR = np.array([1e5, 0.0, 0.0])
_MAP_STEP = np.array([0.002, 0.002, 0.001]) ** 2  # by which a saved map may bend at each reading
_ZERO = np.zeros(3)
_VERTICAL_BIAS = _calibration.BIAS.stop - 1  # in a sensor's block


@dataclass(frozen=True)
class Group:
    """Drives that share a frame."""

    members: tuple[int, ...]  # in the order of the graph's drives
    graph: Graph
    placement: Array  # of the graph in the map frame
    walls: tuple[Walls, ...]

    @classmethod
    def of_drive(cls, number: int, graph: Graph, poses: Array, walls: Walls) -> "Group":
        return cls((number,), graph, compose(poses[0], invert(graph.poses[0])), (walls,))

    @classmethod
    def of_map(cls, number: int, gp_map: GpMap) -> "Group":
        """As a drive with very good odometry, and no calibration left to find."""
        frames, places = loaded_keyframes(gp_map, 1), gp_map.positions * [1, 1, 0]
        frames["loaded"], frames["slots"]["lever"][:, 0, 2] = False, gp_map.positions[:, 2]
        frames["step"][1:], frames["step_variance"] = np.diff(places, axis=0), _MAP_STEP
        calibration, spread = np.zeros(size := _calibration.size_for(1)), np.full(size, 1e-6)
        calibration[_calibration.MEAN], spread[_calibration.MEAN] = gp_map.mean, 100.0
        priors = Priors(0 * spread, spread, _ZERO, 0.1, gp_map.model.pass_variance**0.5, True)
        poses, loops = places - places[0], np.empty(0, LOOP)
        graph = Graph(frames, poses, calibration, gp_map.model, loops, priors)
        return cls((number,), graph, places[0], (Walls({}, gp_map.occupancy, places[:, :2]),))

    def poses(self, member: int) -> Array:
        part, _ = self.graph.drives[self.members.index(member)]
        return compose(self.placement, self.graph.poses[part])

    def checked_share(self, member: int) -> float:
        """Of a drive's keyframes, those that lie beside another drive."""
        others = [self.poses(other)[:, :2] for other in self.members if other != member]
        if not others:
            return 0.0
        gaps, _ = cKDTree(np.vstack(others)).query(self.poses(member)[:, :2])
        return float(np.mean(gaps < _BESIDE))

    def gp_map(self, parameters: SlamParameters) -> GpMap:
        """Of the drives as they were given, so that a later one may replace what has changed."""
        gp_map = None
        for _, (part, _) in sorted(zip(self.members, self.graph.drives, strict=True)):
            gp_map = absorb(gp_map, self.graph.gp_map(self.placement, part))
        assert gp_map is not None
        drives = zip(self.walls, map(self.poses, self.members), strict=True)
        floor = occupancy_of(drives, parameters.occupancy_resolution)
        return replace(gp_map, frame=parameters.map_frame, occupancy=floor)

    def findings(self) -> list[Finding]:
        return contradictions(self.graph, self.graph.trail(_ZERO))


def merge(groups: Sequence[Group], parameters: SlamParameters) -> list[Group]:
    """Join those that overlap. Each result keeps the frame of its first member; most first."""
    left, hopeless = list(groups), set()
    while True:
        pairs = sorted(combinations(left, 2), key=lambda pair: -min(map(_size, pair)))
        for first, second in pairs:
            if (first.members, second.members) in hopeless:
                continue
            if joined := _join(first, second, parameters):
                left = [joined if each is first else each for each in left if each is not second]
                break
            hopeless.add((first.members, second.members))
        else:
            return sorted(left, key=lambda group: (-len(group.members), -_size(group)))


def _size(group: Group) -> int:
    return len(group.graph.frames)


def _join(first: Group, second: Group, parameters: SlamParameters) -> Group | None:
    sensors = max(first.graph.sensors, second.graph.sensors)
    one, other = (_with_sensors(group.graph, sensors) for group in (first, second))
    for graph in _candidates(one, other, parameters):
        later = slice(_size(first), None)
        graph = smooth(graph, _BLURS)
        if _is_borne_out(graph, later):
            graph = smooth(learn(_with_one_gain(graph, later), iterations=2), (0.05, 0.0, 0.0))
            graph = _with_walls_matched(graph, first, second, parameters.occupancy_resolution)
            moved = align(graph.poses[: later.start, :2], first.graph.poses[:, :2])
            members, walls = first.members + second.members, first.walls + second.walls
            return Group(members, graph, compose(first.placement, moved), walls)
    return None


def _with_sensors(graph: Graph, sensors: int) -> Graph:
    """With empty slots for those that its drives did not have."""
    priors, drives = graph.priors, len(graph.drives)
    calibration, guess, spread = (
        _calibration.with_sensors(values.reshape(drives, -1), sensors, filler).ravel()
        for values, filler in (
            (graph.calibration, 0),
            (priors.guess, 0),
            (priors.calibration, 1e-6),
        )
    )
    priors = replace(priors, guess=guess, calibration=spread, sensors=sensors)
    frames = widened(graph.frames, sensors)
    return replace(graph, frames=frames, calibration=calibration, priors=priors)


def _with_walls_matched(graph: Graph, first: Group, second: Group, resolution: float) -> Graph:
    """The field leaves the drives centimetres apart, which would show as double walls."""
    parts = [part for part, _ in graph.drives]
    drives = [(walls, graph.poses[part]) for walls, part in zip(first.walls, parts, strict=False)]
    if not (floor := occupancy_of(drives, resolution)):
        return graph
    frames = graph.frames.copy()
    for walls, part in zip(second.walls, parts[len(drives) :], strict=True):
        for index, link in links_to(floor, graph.poses, _size(first), walls, part.start).items():
            frames["links"][index, REVISIT] = link
    return smooth(replace(graph, frames=frames), (0.0, 0.0, 0.0))


def _candidates(first: Graph, second: Graph, parameters: SlamParameters) -> Iterator[Graph]:
    """The smaller is looked for in the larger, and then the other way round."""
    maps = first.trail(_ZERO), second.trail(_ZERO)
    usable = [np.flatnonzero(is_usable(each.frames).any(1)) for each in (first, second)]
    for sought in (1, 0) if len(second.frames) <= len(first.frames) else (0, 1):
        for ties in registrations(maps[1 - sought], maps[sought]):
            if not sought:
                ties = sorted((_reversed(tie, *maps) for tie in ties), key=lambda tie: tie.index)
            ties = [replace(tie, index=int(usable[1][tie.index])) for tie in ties]
            yield _tied(first, second, ties, parameters)


def _reversed(tie: Tie, path: GpMap, gp_map: GpMap) -> Tie:
    place = compose(tie.motion, path.positions[tie.index])[:2]
    nearest = int(np.argmin(((gp_map.positions[:, :2] - place) ** 2).sum(1)))
    return Tie(nearest, invert(tie.motion), tie.evidence)


def _tied(first: Graph, second: Graph, ties: list[Tie], parameters: SlamParameters) -> Graph:
    """One graph, in which the second's path is bent to pass through the ties."""
    count, indices = len(first.frames), np.array([tie.index for tie in ties])
    motions = np.array([tie.motion for tie in ties])
    motions[:, 2] = np.unwrap(motions[:, 2])
    which = np.interp(np.arange(len(second.poses)), indices, np.arange(len(ties)))
    low, high = (compose(motions[f(which).astype(int)], second.poses) for f in (np.floor, np.ceil))
    poses = np.vstack([first.poses, low + (which % 1)[:, None] * (high - low)])

    loops = np.zeros(len(ties), LOOP)
    loops["new"], loops["deviation"] = count + indices, _TIE
    loops["old"] = cKDTree(first.poses[:, :2]).query(poses[loops["new"], :2])[1]
    loops["motion"] = between(poses[loops["old"]], poses[loops["new"]])
    own_loops, frames = second.loops.copy(), second.frames.copy()
    own_loops["old"], own_loops["new"] = own_loops["old"] + count, own_loops["new"] + count
    frames["travelled"] += first.frames["travelled"][-1] + SEPARATION - frames["travelled"][0]

    # The second's first drive no longer defines the vertical bias, the scale or the mean field.
    calibration, spread = second.calibration.copy(), second.priors.calibration.copy()
    calibration[_calibration.OF_BUILDING], spread[_calibration.OF_BUILDING] = 0.0, 1e-6
    spread[_calibration.SCALE] = max(parameters.distance_scale_error, spread[_calibration.SCALE])
    spread[_calibration.COMMON + _VERTICAL_BIAS] = max(parameters.hard_iron, 1.0)
    priors = replace(
        first.priors,
        guess=np.append(first.priors.guess, second.priors.guess),
        calibration=np.append(first.priors.calibration, spread),
        on_wheels=first.priors.on_wheels and second.priors.on_wheels,
    )
    graph = Graph(
        np.concatenate([first.frames, frames]),
        poses,
        np.append(first.calibration, calibration),
        first.model,
        np.concatenate([first.loops, own_loops, loops]),
        priors,
        (*first.starts, *(count + start for start in (0, *second.starts))),
    )
    readings, expected = _where_they_meet(graph, slice(count, None), _BESIDE)
    offset = np.median((readings - expected)[:, 2]) if len(readings) else 0.0
    theirs = graph.calibration[first.calibration.size :].reshape(len(second.drives), -1)
    _calibration.of_sensors(theirs)[..., _VERTICAL_BIAS] += offset
    return graph


def _where_they_meet(graph: Graph, later: slice, reach: float) -> tuple[Array, Array]:
    """The later readings near the earlier ones, and what those predict for them."""
    old, new = graph.gp_map(_ZERO, slice(later.start)), graph.gp_map(_ZERO, later)
    near = np.flatnonzero(np.isfinite(old.distance(old.project(new.positions), reach)))
    near = near[:: len(near) // 1000 + 1]
    return new.readings[near], old.predict(new.positions[near])[0]


def _is_borne_out(graph: Graph, later: slice) -> bool:
    """Whether the drives explain each other's readings better than each explains its own."""
    old, new = graph.gp_map(_ZERO, slice(later.start)), graph.trail(_ZERO, later)
    shared = overlap(old, new)
    if len(shared) < _SHARED or unexplained(old, new, shared) > _UNEXPLAINED:
        return False
    apart = graph.poses.copy()
    apart[later] += _FAR
    gaps, _ = cKDTree(graph.poses[: later.start, :2]).query(graph.poses[later, :2])
    evidence = cost(replace(graph, poses=apart)) - cost(graph)
    return bool(evidence > _PROOF + _PROOF_EACH * np.sum(gaps < _BESIDE))


def _with_one_gain(graph: Graph, later: slice) -> Graph:
    match = match_sensor(*_where_they_meet(graph, later, _SAME_SPOT), graph.model)
    frames = graph.frames.copy()
    calibration = graph.calibration.reshape(len(graph.drives), -1).copy()
    frames["slots"]["reading"][later] *= match.gain
    theirs = _calibration.of_sensors(calibration[graph.starts.index(later.start) + 1 :])
    theirs[..., _calibration.BIAS] = match.gain * theirs[..., _calibration.BIAS] - match.offset
    return replace(graph, frames=frames, calibration=calibration.ravel())
