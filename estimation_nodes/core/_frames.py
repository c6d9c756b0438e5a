"""The tree of coordinate frames, as tf2 keeps it, for both hosts."""

from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._geometry import Array
from estimation_nodes.core._records import Transform
from estimation_nodes.core._rotations import is_pose, to_transform

USUAL_BASES = "base_footprint", "base_link"
_IDENTITY = np.eye(4)
_HISTORY = 30.0  # s
_MOST_SAMPLES = 10_000
_MOST_FRAMES = 2_000
_LATENESS = 1.0  # s; an older transform means that the clock went back


class MissingTransformError(FluxnavError):
    """Two frames are not connected at the time asked for."""


@dataclass
class _Link:
    parent: str
    fixed: Array | None = None
    samples: list[Transform] = field(default_factory=list)

    def insert(self, transform: Transform) -> None:
        samples = self.samples
        if samples and transform.stamp < samples[-1].stamp - _LATENESS:
            samples.clear()
        samples.insert(self._index(transform.stamp), transform)
        if len(samples) > _MOST_SAMPLES or samples[0].stamp < transform.stamp - 2 * _HISTORY:
            del samples[: max(self._index(transform.stamp - _HISTORY), len(samples) // 2)]

    def at(self, stamp: float | None, tolerance: float) -> Array:
        if self.fixed is not None:
            return self.fixed
        first, last = self.samples[0], self.samples[-1]
        stamp = last.stamp if stamp is None else stamp
        if not first.stamp - tolerance <= stamp <= last.stamp + tolerance:
            raise MissingTransformError(
                f"the transform {self.parent} -> {last.child_frame} is known from "
                f"{first.stamp:.3f} to {last.stamp:.3f} s, not at {stamp:.3f} s"
            )
        index = self._index(stamp)
        before = self.samples[max(index - 1, 0)]
        after = self.samples[min(index, len(self.samples) - 1)]
        share = (
            (stamp - before.stamp) / (after.stamp - before.stamp) if after is not before else 0.0
        )
        sign = 1.0 if before.orientation @ after.orientation >= 0 else -1.0
        return to_transform(
            (1 - share) * before.position + share * after.position,
            (1 - share) * before.orientation + share * sign * after.orientation,
        )

    def _index(self, stamp: float) -> int:
        return bisect_left(self.samples, stamp, key=lambda sample: sample.stamp)


class FrameTree:
    """Transforms between named frames over the last half minute."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def __contains__(self, frame: str) -> bool:
        return frame in self._links or any(link.parent == frame for link in self._links.values())

    def add(self, transform: Transform) -> None:
        """Store a transform; raise `FluxnavError` if it is malformed or would close a cycle."""
        parent, child = transform.frame, transform.child_frame
        if not (parent and child and is_pose(transform.position, transform.orientation)):
            raise FluxnavError(f"the transform '{parent}' -> '{child}' is not a valid pose")
        link = self._links.get(child)
        if link is None or link.parent != parent:
            if child in self._ancestry(parent):
                raise FluxnavError(f"the transform {parent} -> {child} would close a cycle")
            if len(self._links) >= _MOST_FRAMES:
                raise FluxnavError(f"the frame tree is full at {_MOST_FRAMES} frames")
            link = self._links[child] = _Link(parent)
        if transform.static:
            link.fixed = to_transform(transform.position, transform.orientation)
        else:
            link.insert(transform)

    def lookup(
        self, target: str, source: str, stamp: float | None = None, tolerance: float = 0.0
    ) -> Array:
        """The 4x4 matrix that takes points from `source` to `target`.

        Without a stamp, the latest of each link is used. A link's first and last samples are
        held for `tolerance` seconds. Raises `FluxnavError` if the frames are not connected.
        """
        down, up = self._ancestry(target), self._ancestry(source)
        if down[-1] != up[-1]:
            raise MissingTransformError(f"no transform connects '{target}' and '{source}'")
        matrix: Array = _IDENTITY.copy()
        for frame in up:
            if frame not in down:
                matrix = self._links[frame].at(stamp, tolerance) @ matrix
        for frame in reversed(down):
            if frame not in up:
                matrix = np.linalg.solve(self._links[frame].at(stamp, tolerance), matrix)
        return matrix

    def base_frame(self, given: str = "") -> str:
        """The robot's frame: the given one, else a usual one that is in the tree, else none."""
        usual = (name for name in USUAL_BASES if name in self)
        return given.strip("/") or next(usual, "")

    def forget_motion(self) -> None:
        """Drop all but the static transforms, which are not sent again after a clock jump."""
        self._links = {name: link for name, link in self._links.items() if link.fixed is not None}

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self._links:
            chain.append(self._links[chain[-1]].parent)
        return chain
