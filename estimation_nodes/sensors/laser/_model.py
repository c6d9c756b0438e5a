"""The laser as a sensor model."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from estimation_nodes.core import (
    Array,
    Finding,
    Input,
    MissingTransformError,
    Occupancy,
    Scan,
    Verdict,
    between,
)
from estimation_nodes.maps import Layer
from estimation_nodes.scans import ScanPipeline, ScanPoints
from estimation_nodes.sensing import Keyframe, SensorModel
from estimation_nodes.sensors.laser._builder import WallBuilder
from estimation_nodes.sensors.laser._chain import ScanChain, ScanObservation
from estimation_nodes.sensors.laser._matcher import WallMatcher
from estimation_nodes.sensors.laser._parameters import LaserParameters, LaserSlamParameters

_KEPT = 300  # scans; a keyframe may come seconds after its time
_NEAR = 0.5  # s between a scan and the keyframe that it is used for
_MISMATCH = (
    "The scans do not move as the odometry does, so they are left out and add no walls. "
    "Check the transform from the base to the laser: it may be turned, or upside down."
)


class Laser(SensorModel):
    """A 2D laser scanner, matched to walls."""

    Parameters = LaserParameters
    SlamParameters = LaserSlamParameters
    inputs = (Input(Scan, "scan_topic"),)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._pipeline = ScanPipeline(self.parameters.max_laser_range, self.context.notices)
        self._chain = ScanChain(self._pipeline)
        self._scans: deque[Scan] = deque(maxlen=_KEPT)
        self._lack = f"scans on '{self.parameters.scan_topic}'"  # It is empty while they come.

    def add(self, record: Scan) -> None:
        if self._pipeline.accept(record) and self._mount(record, None) is not None:
            self._scans.append(record)

    def is_ready(self, keyframe: Keyframe) -> bool:
        """A scan from after the keyframe shows that no nearer one will come."""
        if self._lack or not self._scans or not (latest := self._odometry.latest):
            return bool(self._lack)
        timing = self._pipeline.timing
        after = next((s for s in self._scans if timing.middle(s) >= keyframe.stamp), None)
        return after is not None and latest.stamp > timing.middle(after) + _NEAR / 4

    def observe(self, keyframe: Keyframe) -> ScanObservation | None:
        seen = self._chain.add(
            keyframe._odom, self._odometry.model, partial(self._scan_at, keyframe)
        )
        return None if self._chain.is_refuted else seen

    def builder(self, layer: Layer | None) -> WallBuilder:
        return WallBuilder(layer, self.parameters.occupancy_resolution, self._chain.is_refuted)

    def matcher(self, layer: Layer) -> WallMatcher:
        return WallMatcher(Occupancy.from_arrays(layer))

    def revise(self, builder: WallBuilder) -> bool:
        return self._chain.is_refuted and not builder.is_refuted

    def waiting_for(self) -> str:
        return self._lack

    def findings(self) -> list[Finding]:
        if self._chain.is_refuted:
            return [Finding("scan_mismatch", _MISMATCH, Verdict.DOUBTFUL, ongoing=True)]
        usual = "Unless no wall was in range, check the laser's driver and its clock."
        remedy, is_ongoing = (
            f"It lacks {self._lack}." if self._lack else usual,
            self._outages.is_ongoing,
        )
        return [
            Finding(
                "silent_laser",
                f"No usable scans came for {metres:.1f} m. {remedy}",
                Verdict.DOUBTFUL,
                is_ongoing,
            )
            for metres in self._outages.notable("silent" * is_ongoing).values()
        ]

    def _mount(self, scan: Scan, stamp: float | None) -> Array | None:
        try:
            mount, self._lack = self._odometry.mount(scan.frame, stamp), ""
        except MissingTransformError as error:
            self._lack = f"a transform: {error}"
            return None
        return mount

    def _scan_at(self, keyframe: Keyframe, fit: Callable[[Array], float]) -> ScanPoints | None:
        """Take the usable scan that is nearest in time. It and those before it are used up."""
        odom, middle = keyframe._odom, self._pipeline.timing.middle

        def motion(stamp: float) -> Array | None:
            then = self._odometry.at(stamp)
            return between(odom.pose, then.pose) if then and then.jump is odom.jump else None

        near = [scan for scan in self._scans if abs(scan.stamp - odom.stamp) < _NEAR]
        for scan in sorted(near, key=lambda each: abs(middle(each) - odom.stamp)):
            mount = self._mount(scan, middle(scan))
            if mount is not None and (found := self._pipeline.points(scan, mount, motion, fit)):
                while self._scans.popleft() is not scan:
                    pass
                return found
        return None
