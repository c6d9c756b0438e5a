"""Carry one drive on from one `TrajectoryBuilder` to the next.

A new one takes over when the robot is found in a saved map, and whenever much of the path runs
over known ground. The path is then folded into the map, so that neither memory nor the cost of
an update grows with time.
"""

from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Context, Finding, Verdict, compose, invert
from estimation_nodes.field import GpMap, change_findings
from estimation_nodes.inputs import InputChecks, Keyframe, OdometrySample
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam._priors import Handover, PriorMap
from estimation_nodes.slam._resumption import Resumption
from estimation_nodes.slam._trajectory_builder import TrajectoryBuilder

_REVISITS = 2000  # keyframes on known ground, after which the path is folded into the map
_SETTLED = 0.1  # m by which the shape may be uncertain then, for it is fixed afterwards
_OVERDUE = 3  # times as many, after which it is folded anyway
_CATCHING_UP = 8  # keyframes that a node's new builder takes for each that arrives
_HANDED_OVER = np.array([0.05, 0.05, 0.03])  # deviations of the pose
_BETWEEN_TRIALS = 10  # keyframes
_NEW_GROUND = 1.1


class Relay:
    def __init__(
        self,
        parameters: SlamParameters,
        context: Context,
        checks: InputChecks,
        start: OdometrySample,
        resumption: Resumption | None,
        on_fold: Callable[[TrajectoryBuilder], None] | None,
    ) -> None:
        """`on_fold` is given each builder that has had its turn; without it there is no folding."""
        self._parameters, self._context, self._checks = parameters, context, checks
        self.resumption = resumption  # until the robot is found in the saved map
        self.shift: Array | None = None  # that took the path into that map's frame
        self._on_fold = on_fold
        pose = resumption.pose if resumption else start.raw
        self.builder = TrajectoryBuilder(
            parameters, context, start, pose, None, len(checks.sensors)
        )
        self._counts: Counter[str] = Counter()
        self._findings: dict[str, Finding] = {}
        self._folding: tuple[Future[GpMap], Handover] | None = None
        self._successor: TrajectoryBuilder | None = None
        self._axes = checks.correction.axes[0]  # as the successor on trial has them
        self._backlog: deque[Keyframe] = deque()
        self._postponed = self._lock = 0

    @property
    def counts(self) -> dict[str, int]:
        """Of the whole drive."""
        return {name: self._counts[name] + count for name, count in self.builder.counts.items()}

    def findings(self) -> list[Finding]:
        searching = [self.resumption.finding()] if self.resumption else []
        return [*searching, *self.builder.findings(), *self._findings.values()]

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        pose, covariance = self.builder.locate(odom)
        return pose, covariance + self.resumption.covariance if self.resumption else covariance

    def add(self, keyframe: Keyframe) -> None:
        is_handing_over = self.resumption or self._folding or self._successor
        if not is_handing_over and self.builder.skip(keyframe):
            return
        self.builder.add(keyframe, self._checks.correction)
        if dissenter := self.builder.take_dissenter():
            self._checks.leave_out(*dissenter)
        is_placed = self.resumption is not None and self.resumption.add(keyframe)
        if self.resumption and is_placed and self.resumption.lock != self._lock:
            self._successor = None  # it is on trial at a place that the tracker has left
        if self._folding or self._successor:
            self._backlog.append(keyframe)
        elif self.resumption and is_placed:
            self._backlog = deque(self.resumption.keyframes)
            self._axes, self._lock = self.resumption.axes, self.resumption.lock
            self._begin_successor(self.resumption.prior_map(self.builder.poses))
        elif self._on_fold and self._is_due_to_fold():
            self._backlog = deque([keyframe])
            self._fold()
        if self._folding and self._folding[0].done():
            self._collect(*self._folding)
        self._catch_up(_CATCHING_UP if self._context.executor else len(self._backlog))

    def finish(self) -> None:
        self._catch_up(len(self._backlog))
        if self._checks.is_hopeless:
            self.builder.finish_on_odometry()
        else:
            self.builder.finish()

    def _is_due_to_fold(self) -> bool:
        builder = self.builder
        due = _REVISITS + builder.loaded // 10 + self._postponed
        if builder.revisits < due or builder.is_undecided:
            return False
        return builder.revisits >= _OVERDUE * due or builder.deviation < _SETTLED

    def _fold(self) -> None:
        if self.resumption:
            self.resumption.give_up()
        if executor := self._context.executor:
            job = executor.submit(self.builder.snapshot(smoothed=True))
        else:
            self.builder.finish()
            job = Future()
            job.set_result(self.builder.snapshot()())
        self._folding = job, self.builder.handover()

    def _collect(self, job: "Future[GpMap]", handover: Handover) -> None:
        self._folding = None
        try:
            gp_map = job.result()
        except (RuntimeError, np.linalg.LinAlgError) as error:
            self._context.notices.warn("fold", f"Thinning the map failed, and must wait: {error}")
            self._postponed += _REVISITS
            self._backlog.clear()
            return
        assert gp_map.last_pose is not None
        # Trouble in a map that it hardly added to is over when the leg is.
        lasts = not self._context.executor or (
            len(gp_map.positions) > _NEW_GROUND * self.builder.loaded
        )
        for finding in self.builder.findings():
            if lasts or finding.verdict is Verdict.GOOD:
                earlier = self._findings.get(finding.code, finding)
                worse = max(finding, earlier, key=lambda each: each.verdict)
                self._findings[finding.code] = replace(worse, ongoing=False)
        self._findings |= {finding.code: finding for finding in change_findings(gp_map)}
        self._postponed = 0
        self._begin_successor(PriorMap(gp_map, gp_map.last_pose, _HANDED_OVER, handover=handover))

    def _begin_successor(self, old: PriorMap) -> None:
        start, sensors = self._backlog[0].odom, len(self._checks.sensors)
        self._successor = TrajectoryBuilder(
            self._parameters, self._context, start, old.pose, old, sensors
        )

    def _catch_up(self, most: int) -> None:
        if not (successor := self._successor):
            return
        correction = self._checks.correction
        if not (successor.is_handed_over or np.array_equal(self._axes, correction.axes[0])):
            correction = correction.turned(self._axes)
        for _ in range(min(most, len(self._backlog))):
            successor.add(self._backlog.popleft(), correction)
        if self._backlog:
            return
        if successor.is_handed_over and self._on_fold:
            self._on_fold(self.builder)
            self._counts += Counter(self.builder.counts) - Counter(keyframes=successor.keyframes)
            self.builder, self._successor = successor, None
        elif self.resumption:
            self._judge(successor, self.resumption)

    def _judge(self, successor: TrajectoryBuilder, resumption: Resumption) -> None:
        if successor.keyframes % _BETWEEN_TRIALS:
            return
        fits = resumption.is_borne_out(successor.own_readings())
        if fits is False or self.builder.revisits > _OVERDUE * _REVISITS:
            self._successor = None
            resumption.doubt()
        elif fits:
            self._checks.adopt(self._axes)
            self.shift = compose(successor.poses[0], invert(self.builder.poses[0]))
            self.builder, self._successor, self.resumption = successor, None, None
            x, y, _ = successor.poses[-1]
            text = f"Found the robot at x {x:.2f}, y {y:.2f}; the saved map is continued."
            self._context.notices.inform("found", text)
