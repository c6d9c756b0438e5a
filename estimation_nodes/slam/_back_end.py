"""What corrects the filter from behind: loop closures, and the smoother's passes."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Buffer, Context
from estimation_nodes.slam._filter import SlamFilter
from estimation_nodes.slam._graph import LOOP, Graph
from estimation_nodes.slam._refinement import Refiner, final_pass

_LARGE_CORRECTION = 0.3  # m


class BackEnd:
    def __init__(self, context: Context) -> None:
        self.refiner, self._notices = Refiner(context.executor), context.notices
        self._loops = Buffer(LOOP)
        self._moved_since_pass = False

    @property
    def loops(self) -> Array:
        return self._loops.values

    def close_loop(self, slam: SlamFilter, loop: Array | None) -> None:
        if loop is None:
            return
        self._loops.append(loop)
        before = slam.submaps.poses(-1)
        if not slam.close_loop(loop):
            self.refiner.hurry()
        elif np.linalg.norm((slam.submaps.poses(-1) - before)[:2]) > _LARGE_CORRECTION:
            self.refiner.hurry()
            self._moved_since_pass = True

    def exchange(self, slam: SlamFilter, new: int) -> None:
        """Take over a finished pass and start one that is due. `new` keyframes are not loaded."""
        size = len(slam.frames)
        try:
            if finished := self.refiner.collect(size):
                given, result = finished
                # After a closure, the pass describes a path that the filter has left behind.
                stale = replace(given, model=result.model)
                self._adopt(slam, given, stale if self._moved_since_pass else result)
            if self.refiner.is_due(size, new, slam.is_steady):
                self._moved_since_pass = False
                self.refiner.start(slam.graph(self.loops))
        except (RuntimeError, np.linalg.LinAlgError) as error:
            text = f"A smoothing pass failed; the filter carries on: {error}"
            self._notices.warn("smoother", text)

    def finish(self, slam: SlamFilter) -> None:
        """Smooth thoroughly, here and now."""
        given = slam.graph(self.loops)
        self.refiner.abandon()
        self._adopt(slam, given, final_pass(self.refiner.final_task(given)))

    def _adopt(self, slam: SlamFilter, given: Graph, result: Graph) -> None:
        if not (np.isfinite(result.poses).all() and np.isfinite(result.model.weights).all()):
            self._notices.warn("smoother", "A smoothing pass diverged and was discarded.")
            return
        slam.adopt(given, result)
        self._loops.extend(result.loops[len(given.loops) :])
