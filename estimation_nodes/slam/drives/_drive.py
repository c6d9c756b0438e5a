"""Carry one drive on from one segment to the next.

A new segment takes over when the robot is found in a saved map, and whenever much of the path runs
over known ground. The path is then marginalized: it is thinned into the map, which the next segment
takes as given, so that neither memory nor the cost of an update grows with time.
"""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Context, Finding, Verdict, compose, invert
from estimation_nodes.field import change_findings
from estimation_nodes.inputs import OdometrySample
from estimation_nodes.maps import Map
from estimation_nodes.sensing import Keyframe, Prior, SensorSuite
from estimation_nodes.slam._parameters import SlamParameters
from estimation_nodes.slam.back_end._jobs import Job
from estimation_nodes.slam.drives._resumption import Resumption
from estimation_nodes.slam.drives._segment import Handover, LoadedMap, Segment

_REVISITED = 220.0  # m on known ground, after which the path is marginalized
_SETTLED = 0.1  # m by which the shape may be uncertain then, for it is fixed afterwards
_OVERDUE = 3  # times as far, after which it is marginalized anyway
_CATCHING_UP = 8  # keyframes that a node's new segment takes for each that arrives
_HANDED_OVER = np.array([0.05, 0.05, 0.03])  # deviations of the pose
_NEW_GROUND = 1.1
_SPARSE = 0.25, 1.5  # m between keyframes where the map holds the robot, and times their turn


class Drive:
    def __init__(
        self,
        parameters: SlamParameters,
        context: Context,
        suite: SensorSuite,
        start: OdometrySample,
        resumption: Resumption | None,
        on_retired: Callable[[Segment], None] | None,
    ) -> None:
        """`on_retired` is given each marginalized segment. Without it, the drive stays whole."""
        self._parameters, self._context, self._suite = parameters, context, suite
        self.resumption = resumption  # Until the robot is found in the saved map.
        self.shift: Array | None = None  # What took the path into that map's frame.
        self._on_retired = on_retired
        pose = resumption.pose if resumption else start.raw
        self.segment = Segment(parameters, context, suite, (start, pose))
        self._counts: Counter[str] = Counter()
        self._findings: dict[str, Finding] = {}
        self._marginalizing: tuple[Job[Map], Handover] | None = None
        self._successor: Segment | None = None
        self._backlog: deque[Keyframe] = deque()
        self._postponed = 0.0

    @property
    def counts(self) -> dict[str, int]:
        """These are for the whole drive."""
        return {name: self._counts[name] + count for name, count in self.segment.counts.items()}

    def findings(self) -> list[Finding]:
        searching = [self.resumption.finding()] if self.resumption else []
        return [*searching, *self.segment.findings(), *self._findings.values()]

    def locate(self, odom: OdometrySample) -> tuple[Array, Array]:
        pose, covariance = self.segment.locate(odom)
        return pose, covariance + self.resumption.covariance if self.resumption else covariance

    def add(self, keyframe: Keyframe) -> None:
        self.segment.add(keyframe)
        if self._marginalizing or self._successor:
            self._backlog.append(keyframe)
        elif self.resumption and self.resumption.add(keyframe):
            self._backlog = deque(self.resumption.keyframes)
            self._begin_successor(self.resumption.loaded_map(self.segment.poses))
        elif self._on_retired and self._is_due():
            self._backlog = deque([keyframe])
            self._marginalize()
        if self._marginalizing and self._marginalizing[0].is_done(0):
            self._collect(*self._marginalizing)
        self._catch_up(_CATCHING_UP if self._context.executor else len(self._backlog))
        self._space_keyframes()

    def finish(self) -> None:
        self._catch_up(len(self._backlog))
        self.segment.finish()

    def _space_keyframes(self) -> None:
        """Where the map holds the robot firmly, fewer keyframes are enough."""
        given, slam, selector = self._parameters, self.segment.filter, self._suite.selector
        selector.distance, selector.turn = (
            given.minimum_travel_distance,
            given.minimum_travel_heading,
        )
        if slam.is_steady and slam.is_on_known_ground and not self.resumption:
            selector.distance = max(selector.distance, _SPARSE[0])
            selector.turn *= _SPARSE[1]

    def _is_due(self) -> bool:
        segment, due = self.segment, _REVISITED + self._postponed
        if segment.filter.revisited < due or segment.is_undecided:
            return False
        return segment.filter.revisited >= _OVERDUE * due or segment.deviation < _SETTLED

    def _marginalize(self) -> None:
        if self.resumption:
            self.resumption.give_up()
        if not (executor := self._context.executor):
            self.segment.finish()
        snapshot = self.segment.snapshot(self.segment.findings(), smoothed=bool(executor))
        self._marginalizing = Job(executor, snapshot, 0), self.segment.handover()

    def _collect(self, job: Job[Map], handover: Handover) -> None:
        self._marginalizing = None
        try:
            saved = job.result()
        except (RuntimeError, np.linalg.LinAlgError) as error:
            self._context.notices.warn("thinning", f"Thinning the map must wait: {error}")
            self._postponed += _REVISITED
            self._backlog.clear()
            return
        assert saved.last_pose is not None
        # Trouble in a map that it hardly added to is over when the segment is.
        before = self.segment.loaded.saved if self.segment.loaded else None
        lasts = not (self._context.executor and before) or (
            len(saved.places) > _NEW_GROUND * len(before.places if before else ())
        )
        for finding in self.segment.findings():
            if lasts or finding.verdict is Verdict.GOOD:
                earlier = self._findings.get(finding.code, finding)
                worse = max(finding, earlier, key=lambda each: each.verdict)
                self._findings[finding.code] = replace(worse, ongoing=False)
        self._findings |= {finding.code: finding for finding in change_findings(saved.gp_map)}
        self._postponed = len(saved.places) / 50  # A larger map takes longer to thin.
        start = Prior(saved.last_pose, _HANDED_OVER)
        saved = replace(saved, assessment=before.assessment if before else None)
        self._begin_successor(LoadedMap(saved, start, handover=handover))

    def _begin_successor(self, loaded: LoadedMap) -> None:
        start = self._backlog[0]._odom, loaded.start.mean
        self._successor = Segment(self._parameters, self._context, self._suite, start, loaded)

    def _catch_up(self, most: int) -> None:
        if not (successor := self._successor):
            return
        for _ in range(min(most, len(self._backlog))):
            successor.add(self._backlog.popleft())
        if self._backlog:
            return
        if successor.loaded and successor.loaded.handover and self._on_retired:
            self._on_retired(self.segment)
            self._counts += Counter(self.segment.counts) - Counter(keyframes=successor.keyframes)
        else:
            self.shift = compose(successor.poses[0], invert(self.segment.poses[0]))
            self.resumption, (x, y, _) = None, successor.poses[-1]
            text = f"Found the robot at x {x:.2f}, y {y:.2f}; the saved map is continued."
            self._context.notices.inform("found", text)
        self.segment, self._successor = successor, None
