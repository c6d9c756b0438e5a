"""One pass of the smoother, and when the next is due."""

from dataclasses import dataclass, replace

from estimation_nodes.slam.back_end._graph import Graph
from estimation_nodes.slam.back_end._smoother import closure_errors, cost, smooth

AGREES = 16.0  # squared standard deviations within which a closure agrees with the path
_FIRST_PASS, _LEAST_GAP = 20, 12  # keyframes
_LONG = 1500  # keyframes from which passes are rarer, and need one iteration less
# Passes wait for the path to grow by a share, so that all of them together take linear time.
_ROUTINE_GROWTH, _URGENT_GROWTH = 0.3, 0.1
_RARELY = 5.0  # times that growth, on a long path or where a map holds the path
_FROM_SCRATCH = (2.0, 2.0, 0.8, 0.4, 0.2, 0.1, 0.0)


@dataclass(frozen=True)
class Pass:
    """Polish the estimate; if new loop closures disagree with it, let a fresh one compete.

    The challenger forgets how passes were laid on each other, follows odometry and loop
    closures, and aligns the passes again from coarse to fine. It wins only by explaining the
    sensors better, so that neither a wrong match nor a false closure has the last word.
    """

    graph: Graph
    tried: int = 0  # The closures that an earlier pass has already weighed.
    is_rough: bool = False  # Whether passes may lie far enough apart to need coarse matching.
    is_final: bool = False

    def __call__(self) -> Graph:
        is_long = len(self.graph.frames) > _LONG
        blurs = (0.2, 0.1, 0.0) if self.is_rough else (0.0, 0.0)
        best = smooth(self.graph, blurs[is_long:]).fitted()
        if (closure_errors(best)[self.tried :] > AGREES).any():
            best = min(best, smooth(best, _FROM_SCRATCH), key=cost)
        elif not (self.is_final or best.model.on_wheels):
            # On noisy odometry, passes lie loosely until many have come, as the filter knows.
            best = replace(self.graph, builders=best.builders)
        return smooth(best, (0.0, 0.0)[is_long:]) if self.is_final else best


def is_due(size: int, last: int, is_urgent: bool, is_held: bool) -> bool:
    """Whether a path of `size` keyframes, which had `last` at the pass before, needs another."""
    growth = _URGENT_GROWTH if is_urgent else _ROUTINE_GROWTH
    is_rare = size > _LONG or (is_held and not is_urgent)
    return size >= _FIRST_PASS and size - last >= _RARELY**is_rare * max(_LEAST_GAP, growth * last)
