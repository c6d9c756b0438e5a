"""Start the searches for loop closures and the smoother's passes, and apply their results."""

import math

import numpy as np

from estimation_nodes.core import Array, Buffer, Context
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam.back_end._graph import CLOSURE, Graph
from estimation_nodes.slam.back_end._jobs import Job
from estimation_nodes.slam.back_end._place_recognition import ClosureSearch
from estimation_nodes.slam.back_end._refinement import Pass, is_due
from estimation_nodes.slam.front_end._filter import SlamFilter

_LARGE_CORRECTION = 0.3  # m
_KEYFRAMES_PER_DELAY = 200
_MARGIN = 2.5  # m searched beyond the filter's uncertainty, in case that is wrong
_ADRIFT = 0.2  # m of uncertainty against another pass, below which the filter finds it alone


class BackEnd:
    def __init__(self, parameters: SlamParameters, context: Context) -> None:
        self._parameters, self._context = parameters, context
        self._closures = Buffer(CLOSURE)
        self._pass: tuple[Graph, Job[Graph]] | None = None
        self._search: Job[Array] | None = None
        self._smoothed = self._tried = 0  # The keyframes and closures of the latest pass.
        self._searched = 0.0  # m of path
        self._is_urgent = self._has_moved = False

    @property
    def closures(self) -> Array:
        return self._closures.values

    def close(self, slam: SlamFilter, closure: Array) -> None:
        self._closures.append(closure)
        before = slam.poses(-1)
        if not slam.close_loop(closure):
            self._is_urgent = True
        elif math.dist(slam.poses(-1)[:2], before[:2]) > _LARGE_CORRECTION:
            self._is_urgent = self._has_moved = True

    def exchange(self, slam: SlamFilter) -> None:
        """Take over the work that is finished, and start what is due."""
        size, executor = len(slam.frames), self._context.executor
        due = size + 2 + size // _KEYFRAMES_PER_DELAY
        self._is_urgent |= bool(slam.frames["excess"][-1].any())
        try:
            if (search := self._search) and search.is_done(size):
                self._search = None
                for closure in search.result():
                    self.close(slam, closure)
            if (running := self._pass) and running[1].is_done(size):
                self._pass = None
                self._adopt(slam, running[0], running[1].result())
            if self._search is None and (task := self._next_search(slam)):
                self._search = Job(executor, task, size + 1)
            is_held = slam.is_steady or slam.is_anchored
            if self._pass is None and is_due(size, self._smoothed, self._is_urgent, is_held):
                work = Pass(slam.graph(self.closures), self._tried, self._is_urgent)
                self._smoothed, self._tried = size, len(self.closures)
                self._is_urgent = self._has_moved = False
                self._pass = work.graph, Job(executor, work, due)
        except (RuntimeError, np.linalg.LinAlgError) as error:
            text = f"A smoothing pass failed; the filter carries on: {error}"
            self._context.notices.warn("smoother", text)

    def final_pass(self, slam: SlamFilter) -> Pass:
        return Pass(slam.graph(self.closures), self._tried, is_rough=True, is_final=True)

    def finish(self, slam: SlamFilter) -> None:
        """Smooth thoroughly, here and now."""
        work, self._pass, self._has_moved = self.final_pass(slam), None, False
        self._adopt(slam, work.graph, work())

    def _adopt(self, slam: SlamFilter, given: Graph, result: Graph) -> None:
        if not np.isfinite(result.poses).all():
            self._context.notices.warn("smoother", "A smoothing pass diverged and was discarded.")
            return
        for name, builder in slam.builders.items():
            builder.model = result.builders[name].model
        # After a closure, the pass describes a path that the filter has left behind.
        if not self._has_moved:
            slam.adopt(given, result)

    def _next_search(self, slam: SlamFilter) -> ClosureSearch | None:
        """A search is due where the robot may be on old ground without the filter's knowing it."""
        given, along = self._parameters, slam.frames["travelled"]
        length = given.loop_length
        if not given.do_loop_closing or slam.is_locked or along[-1] < self._searched + length / 2:
            return None
        self._searched = along[-1]
        first, last_old = np.searchsorted(along, [along[-1] - length, along[-1] - 1.5 * length])
        keyframes, distances, deviations = slam.near_uncertain(_MARGIN + length)
        is_old, gaps = keyframes < last_old, distances - 4 * deviations
        is_adrift = is_old & (gaps < _MARGIN) & ((deviations > _ADRIFT) | slam.is_lost)
        if not (is_adrift.any() or (slam.is_anchored and slam.is_lost)):
            return None
        old = np.sort(keyframes[is_old & (gaps < _MARGIN + length)])
        return ClosureSearch(slam.graph(self.closures), old, int(first), given.loop_deviation)
