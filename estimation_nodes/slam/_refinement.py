"""When and how the smoother runs, without the filter ever waiting for it."""

from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace

import numpy as np

from estimation_nodes.slam._graph import Graph
from estimation_nodes.slam._relocation import SEGMENT, relocate
from estimation_nodes.slam._smoother import LOOP_AGREES, cost, learn, loop_errors, smooth

_FIRST_PASS = 20  # keyframes
_LEAST_GAP = 12
_PER_LOADED = 0.02  # keyframes more between passes, which take longer in a large map
_SETTLED = 1500  # keyframes from which passes are rarer, and need one iteration less
# Passes wait for the path to grow by a share, so that all of them together take linear time.
_ROUTINE_GROWTH = 0.3
_URGENT_GROWTH = 0.1
_SETTLED_PATIENCE, _STEADY_PATIENCE = 5.0, 2.5
_KEYFRAMES_PER_DELAY = 200
_FROM_SCRATCH = (2.0, 2.0, 0.8, 0.4, 0.2, 0.1, 0.0)


@dataclass(frozen=True)
class Task:
    graph: Graph
    tried_loops: int = 0  # closures that an earlier pass has already weighed
    rough: bool = False  # whether passes may lie far enough apart to need coarse matching
    lost: bool = False
    final: bool = False


def refine(task: Task) -> tuple[Graph, bool]:
    """Polish the estimate; if new loop closures disagree with it, let a fresh one compete.

    The challenger forgets how passes were laid on each other, follows odometry and loop
    closures, and aligns the passes again from coarse to fine. It wins only by explaining the
    readings better, so that neither a wrong lock nor a false closure has the last word.
    Returns the winner, and whether there was a challenge.
    """
    blurs = (0.2, 0.1, 0.0) if task.rough else (0.0, 0.0)
    best = learn(smooth(task.graph, blurs[_is_long(task.graph) :]), iterations=2)
    if task.lost:
        best = replace(best, loops=np.append(best.loops, relocate(best)))
    if (loop_errors(best)[task.tried_loops :] <= LOOP_AGREES).all():
        # On noisy odometry, passes lie loosely until many have come. The filter allows for that.
        if not (task.final or best.priors.on_wheels):
            best = replace(task.graph, model=best.model)
        return best, False
    return min(best, smooth(best, _FROM_SCRATCH), key=cost), True


def final_pass(task: Task) -> Graph:
    refined, _ = refine(task)
    return smooth(refined, (0.0,) if _is_long(refined) else (0.0, 0.0))


def _is_long(graph: Graph) -> bool:
    return len(graph.frames) - graph.loaded > _SETTLED


@dataclass(frozen=True)
class _Pass:
    given: Graph
    result: "Future[tuple[Graph, bool]]"
    due: int


class Refiner:
    """Runs one pass at a time on an executor.

    Without an executor the pass runs at once, but its result is held back for some keyframes,
    as it would be on a robot. A replay is thereby repeatable and knows no more than a node.
    """

    def __init__(self, executor: Executor | None) -> None:
        self._executor = executor
        self._pass: _Pass | None = None
        self._last_size = self._tried_loops = self._lost_at = 0
        self._urgent = self._challenged = False

    def hurry(self) -> None:
        self._urgent = True

    def report_lost(self, size: int) -> None:
        self._urgent, self._lost_at = True, self._lost_at or size

    def report_found(self) -> None:
        self._lost_at = 0

    def is_due(self, size: int, new: int, is_steady: bool) -> bool:
        """For a graph of `size` keyframes, of which `new` are not from a loaded map."""
        if self._pass or new < _FIRST_PASS:
            return False
        if self._lost_at and size < self._lost_at + SEGMENT * 3 // 4:
            return False  # the stretch to look for must lie after the mishap
        growth = _URGENT_GROWTH if self._urgent else _ROUTINE_GROWTH
        if new > _SETTLED:
            growth = _SETTLED_PATIENCE * (_ROUTINE_GROWTH if self._challenged else growth)
        elif is_steady and not self._urgent:  # earlier passes hold the path
            growth *= _STEADY_PATIENCE
        loaded = size - new
        least = _LEAST_GAP + _PER_LOADED * loaded
        if loaded and not self._urgent:  # the map holds the path, and leaves little to smooth
            growth, least = _SETTLED_PATIENCE * growth, _SETTLED_PATIENCE * least
        return size - self._last_size >= max(least, growth * (self._last_size - loaded))

    def start(self, graph: Graph) -> None:
        task = Task(graph, self._tried_loops, self._urgent, self._lost_at > 0)
        size = self._last_size = len(graph.frames)
        self._urgent, self._lost_at = False, 0
        if self._executor:
            self._pass = _Pass(graph, self._executor.submit(refine, task), size)
        else:
            result: Future[tuple[Graph, bool]] = Future()
            result.set_result(refine(task))
            self._pass = _Pass(
                graph, result, size + 2 + (size - graph.loaded) // _KEYFRAMES_PER_DELAY
            )

    def collect(self, size: int) -> tuple[Graph, Graph] | None:
        """What a finished pass was given and what it made of it; raises what it raised."""
        if self._pass is None or size < self._pass.due or not self._pass.result.done():
            return None
        finished, self._pass = self._pass, None
        refined, self._challenged = finished.result.result()
        self._tried_loops = len(refined.loops)
        return finished.given, refined

    def final_task(self, graph: Graph) -> Task:
        return Task(graph, self._tried_loops, rough=True, lost=self._lost_at > 0, final=True)

    def abandon(self) -> None:
        self._pass = None
