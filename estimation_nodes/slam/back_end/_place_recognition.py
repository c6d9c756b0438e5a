"""Find a stretch of path among other keyframes, by localizing it in what those saw."""

from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, between, compose
from estimation_nodes.inputs import OdometrySample
from estimation_nodes.localization import State, Tracker
from estimation_nodes.sensing import Keyframe
from estimation_nodes.slam._odometry import keyframe_steps
from estimation_nodes.slam.back_end._graph import CLOSURE, Graph

_HEADING_ERROR = 0.15  # rad
_MOST = 250  # hypotheses
_BESIDE = 2.0  # m


def recognize(
    mapped: tuple[Graph, Array], sought: tuple[Graph, Array], path: Array, searches: Container[int]
) -> Iterator[tuple[int, Array]]:
    """Yield the sought keyframes that fit among the mapped ones, each with its pose there.

    `path` has a pose for each sought keyframe, and `searches` are those at which to search.
    """
    (graph, among), (own, keyframes) = mapped, sought
    matchers, observations = {}, {}
    for name, builder in graph.builders.items():
        if matcher := builder.matcher(graph.view(name), among):
            matchers[name] = matcher
            observations[name] = own.builders[name].recall(own.view(name), keyframes)
    tracker, is_due = Tracker(matchers, own.model, _MOST), False
    times = np.cumsum(own.frames["duration"][keyframes])
    for number, keyframe in enumerate(keyframes.tolist() if matchers else ()):
        pose, seen = path[number], {name: each[number] for name, each in observations.items()}
        odom = OdometrySample(number, pose, np.zeros(3), 0.0, pose, moving_time=times[number])
        is_due |= keyframe in searches
        adoptions = tracker.adoptions
        is_due &= not tracker.update(Keyframe(odom, seen), is_due)
        if tracker.adoptions > adoptions or (tracker.state is State.TRACKING and tracker.fit > 0):
            yield keyframe, tracker.pose


@dataclass(frozen=True)
class ClosureSearch:
    """Looks for the path from keyframe `first` on among the `old` keyframes and the loaded map."""

    graph: Graph
    old: Array
    first: int
    deviation: float

    def __call__(self) -> Array:
        """Return one closure, or none."""
        graph, frames = self.graph, self.graph.frames[self.first :]
        # The stretch takes its shape from odometry, which no false match has bent.
        steps, path = keyframe_steps(frames, graph.drives[0][1])[0], np.zeros((len(frames), 3))
        for index in range(1, len(frames)):
            path[index] = compose(path[index - 1], steps[index])
        keyframes, along = self.first + np.arange(len(frames)), frames["travelled"]
        # The first half proposes places, and the second tests them.
        middle = self.first + int(np.searchsorted(along, (along[0] + along[-1]) / 2))
        found = list(recognize((graph, self.old), (graph, keyframes), path, [middle]))
        if not found:
            return np.empty(0, CLOSURE)
        (new, pose), old = found[len(found) // 2], -1
        gaps = np.hypot(*(graph.poses[self.old] - pose)[:, :2].T)
        if gaps.min(initial=np.inf) < _BESIDE:
            pose = between(graph.poses[old := int(self.old[gaps.argmin()])], pose)
        return np.array(
            [(old, new, pose, (self.deviation, self.deviation, _HEADING_ERROR))], CLOSURE
        )
