"""Make one map of several drives, each with its own origin and calibration."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.spatial import cKDTree

from estimation_nodes.core import Array, Finding, align, between, compose, invert, travelled
from estimation_nodes.inputs import OdometryModel
from estimation_nodes.maps import Layer, Map
from estimation_nodes.sensing import LayerBuilder, Prior
from estimation_nodes.slam._odometry import FRAME, ODOMETRY, SCALE, SIZE
from estimation_nodes.slam.back_end._audit import sensor_findings
from estimation_nodes.slam.back_end._graph import CLOSURE, SEPARATION, Graph
from estimation_nodes.slam.back_end._place_recognition import recognize
from estimation_nodes.slam.back_end._smoother import cost, smooth
from estimation_nodes.slam.drives._snapshot import map_of

_BLURS = 0.3, 0.2, 0.15, 0.1, 0.05, 0.0
_TIE = 0.4, 0.4, 0.3  # deviations; ties only hold the drives together until the sensors do
_TIES_APART, _SHARED = 1.0, 4  # m between ties, and the fewest that join two drives
_BESIDE = 0.5  # m
_PROOF, _PROOF_EACH = 40.0, 0.1  # nats in all, and for each keyframe beside the other drive
_MAP_STEP = np.array([0.002, 0.002, 0.001]) ** 2  # by which a saved map may bend at each place


@dataclass(frozen=True)
class Group:
    """Drives that share a frame."""

    members: tuple[int, ...]  # In the order of the graph's drives.
    graph: Graph
    placement: Array  # Of the graph in the map frame.
    rigid: Mapping[str, Layer]  # The layers of a saved map that cannot follow a merge.

    @classmethod
    def of_drive(cls, number: int, graph: Graph, poses: Array) -> "Group":
        return cls((number,), graph, compose(poses[0], invert(graph.poses[0])), {})

    @classmethod
    def of_map(
        cls, number: int, saved: Map, builders: Mapping[str, LayerBuilder], model: OdometryModel
    ) -> "Group":
        """A map counts as a drive with very good odometry. The `builders` must be empty."""
        poses, rigid = np.pad(saved.trail, ((0, 0), (0, 1))), dict(saved.layers)
        frames = np.zeros(len(poses), FRAME)
        frames["step"][1:], frames["variance"] = np.diff(poses, axis=0), _MAP_STEP
        frames["travelled"] = travelled(poses)
        for name, builder in builders.items():
            if builder.restore(saved.layers.get(name), poses):
                rigid.pop(name, None)
        priors = {ODOMETRY: Prior(*np.zeros((2, SIZE)))} | {n: b.prior for n, b in builders.items()}
        calibration = np.concatenate([prior.mean for prior in priors.values()])
        known = priors, Prior(poses[0], np.zeros(3)), builders, np.empty(0, CLOSURE), model
        return cls((number,), Graph(frames, poses, calibration, *known), np.zeros(3), rigid)

    def poses(self, member: int) -> Array:
        part, _ = self.graph.drives[self.members.index(member)]
        return compose(self.placement, self.graph.poses[part])

    def checked_share(self, member: int) -> float:
        """The share of a drive's keyframes that lie beside another drive."""
        others = [self.poses(other)[:, :2] for other in self.members if other != member]
        if not others:
            return 0.0
        gaps, _ = cKDTree(np.vstack(others)).query(self.poses(member)[:, :2])
        return float(np.mean(gaps < _BESIDE))

    def findings(self) -> list[Finding]:
        return sensor_findings(self.graph)

    def map(self, frame: str, findings: Sequence[Finding]) -> Map:
        built = map_of(self.graph, self.placement, frame, findings, None)
        return replace(built, layers={**built.layers, **self.rigid})


def merge(groups: Sequence[Group]) -> list[Group]:
    """Join those that overlap. Each result keeps the frame of its first member; most first."""
    left, hopeless = list(groups), set()
    while True:
        pairs = sorted(combinations(left, 2), key=lambda pair: -min(map(_size, pair)))
        for first, second in pairs:
            if (first.members, second.members) in hopeless:
                continue
            if joined := _join(first, second):
                left = [joined if each is first else each for each in left if each is not second]
                break
            hopeless.add((first.members, second.members))
        else:
            return sorted(left, key=lambda group: (-len(group.members), -_size(group)))


def _size(group: Group) -> int:
    return len(group.graph.frames)


def _join(first: Group, second: Group) -> Group | None:
    count = _size(first)
    for keyframes, motions in _registrations(first.graph, second.graph):
        graph = smooth(_tied(first.graph, second.graph, keyframes, motions), _BLURS)
        if _is_borne_out(graph, count):
            graph = smooth(graph.fitted(), (0.05, 0.0, 0.0))
            placement = compose(
                first.placement, align(graph.poses[:count, :2], first.graph.poses[:, :2])
            )
            return Group(first.members + second.members, graph, placement, first.rigid)
    return None


def _registrations(first: Graph, second: Graph) -> Iterator[tuple[Array, Array]]:
    """Keyframes of the second, and the motion that takes each into the first's frame.

    The smaller is looked for in the larger, and then the other way round.
    """
    for sought in sorted((second, first), key=lambda graph: len(graph.frames)):
        other = first if sought is second else second
        found: list[tuple[int, Array]] = []
        for part, _ in sought.drives:
            own = np.arange(part.start, part.stop)
            everything = other, np.arange(len(other.frames))
            found += recognize(everything, (sought, own), sought.poses[own], range(part.stop))
        keyframes: Array = np.array([keyframe for keyframe, _ in found], np.intp)
        kept = np.unique(sought.frames["travelled"][keyframes] // _TIES_APART, return_index=True)[1]
        if len(kept) < _SHARED:
            continue
        keyframes, poses = keyframes[kept], np.array([pose for _, pose in found])[kept]
        motions = compose(poses, invert(sought.poses[keyframes]))
        if sought is first:
            keyframes, motions = (
                cKDTree(second.poses[:, :2]).query(poses[:, :2])[1],
                invert(motions),
            )
        yield np.sort(keyframes), motions[np.argsort(keyframes)]


def _tied(first: Graph, second: Graph, keyframes: Array, motions: Array) -> Graph:
    """One graph, in which the second's path is bent to pass through the ties."""
    count = len(first.frames)
    motions[:, 2] = np.unwrap(motions[:, 2])
    which = np.interp(np.arange(len(second.poses)), keyframes, np.arange(len(keyframes)))
    low, high = (compose(motions[f(which).astype(int)], second.poses) for f in (np.floor, np.ceil))
    poses = np.vstack([first.poses, low + (which % 1)[:, None] * (high - low)])

    ties, own, frames = (
        np.zeros(len(keyframes), CLOSURE),
        second.closures.copy(),
        second.frames.copy(),
    )
    ties["new"], ties["deviation"] = count + keyframes, _TIE
    ties["old"] = cKDTree(first.poses[:, :2]).query(poses[ties["new"], :2])[1]
    ties["motion"] = between(poses[ties["old"]], poses[ties["new"]])
    own["old"], own["new"] = own["old"] + count, own["new"] + count
    frames["travelled"] += first.frames["travelled"][-1] + SEPARATION - frames["travelled"][0]

    # The second's first drive no longer defines the scale.
    mean, deviation = np.hstack(
        [(p.mean, p.deviation) for p in (first.priors[ODOMETRY], second.priors[ODOMETRY])]
    )
    deviation[len(first.drives) * SIZE + SCALE] = second.model.parameters.distance_scale_error
    builders = {name: each.joined(second.builders[name]) for name, each in first.builders.items()}
    priors = {ODOMETRY: Prior(mean, deviation)} | {name: b.prior for name, b in builders.items()}
    calibration = [
        np.concatenate([each.calibration[each.part(name)] for each in (first, second)])[
            : len(prior.mean)
        ]
        for name, prior in priors.items()
    ]
    return Graph(
        np.concatenate([first.frames, frames]),
        poses,
        np.concatenate(calibration),
        priors,
        first.start,
        builders,
        np.concatenate([first.closures, own, ties]),
        first.model if second.model.on_wheels else second.model,
        (*first.starts, *(count + start for start in (0, *second.starts))),
    )


def _is_borne_out(graph: Graph, count: int) -> bool:
    """Whether the drives explain each other's observations better than each explains its own."""
    apart = graph.poses.copy()
    apart[count:, 0] += 1e5
    gaps, _ = cKDTree(graph.poses[:count, :2]).query(graph.poses[count:, :2])
    evidence = cost(replace(graph, poses=apart)) - cost(graph)
    return bool(evidence > _PROOF + _PROOF_EACH * np.sum(gaps < _BESIDE))
