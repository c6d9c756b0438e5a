"""What SLAM and mapping from known poses have in common."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from estimation_nodes.core import Array, Context, Estimator
from estimation_nodes.inputs import OdometrySample
from estimation_nodes.maps import FieldMap, Map, load_map
from estimation_nodes.sensing import SensorSuite, WithSensors, sensor_inputs
from estimation_nodes.slam._parameters import SlamParameters


@dataclass(frozen=True)
class MapCutShort:
    """The input restarted or ended; this is the map made until then."""

    saved: Map


class MapBuilder(Estimator):
    Parameters = WithSensors(SlamParameters, for_slam=True)  # type: ignore[assignment]
    inputs = ()
    parameters: SlamParameters

    def __init__(self, parameters: Any = None, context: Context | None = None) -> None:
        super().__init__(parameters, context)
        given = self.parameters
        self.inputs = sensor_inputs(given)  # type: ignore[assignment]
        spacing = given.minimum_travel_distance, given.minimum_travel_heading
        self.suite = SensorSuite(given, self.context, (given.odom_frame, given.base_frame), spacing)
        self._forget()
        if given.map_file_name:
            pose = np.array(
                [given.map_start_pose__x, given.map_start_pose__y, given.map_start_pose__yaw]
            )
            self.load(load_map(Path(given.map_file_name).expanduser()), pose)

    def process(self, record: object) -> Sequence[object]:
        return self._take_all(self.suite.add(record))

    def finish(self) -> Sequence[object]:
        results = self._take_all(self.suite.odometry.flush())
        self.complete()
        if self.is_apart and (own := self.own_snapshot()):
            results.append(MapCutShort(own()))
        snapshot = self.snapshot()
        return [*results, FieldMap(snapshot())] if snapshot else results

    def restart(self) -> Sequence[object]:
        self.suite.odometry.restart()
        return self._start_over()

    def waiting_for(self) -> str:
        return self.suite.waiting_for()

    def reset(self) -> None:
        """Drop the map."""
        self.suite.start_over()
        self._forget()

    @abstractmethod
    def load(self, saved: Map, pose: Array) -> None:
        """Drop the current map and continue a saved one, in which the robot now has `pose`."""

    @property
    @abstractmethod
    def path(self) -> Array:
        """The poses of the latest keyframes."""

    @property
    @abstractmethod
    def keyframes(self) -> int:
        """Their number since the last reset or load."""

    @abstractmethod
    def snapshot(self, smoothed: bool = False) -> Callable[[], Map] | None:
        """A quick copy of the state, which makes the map when called, in any process."""

    @property
    def is_apart(self) -> bool:
        """Whether the robot has yet to be found in the loaded map, which `snapshot` gives as is."""
        return False

    def own_snapshot(self, smoothed: bool = False) -> Callable[[], Map] | None:
        """That of the map which holds this drive's observations."""
        return self.snapshot(smoothed) if self.keyframes else None

    @abstractmethod
    def complete(self) -> None:
        """Do the slow, last work on a map whose input has ended."""

    @abstractmethod
    def _forget(self) -> None: ...

    @abstractmethod
    def _take(self, odom: OdometrySample) -> Sequence[object]: ...

    def _take_all(self, samples: Sequence[OdometrySample]) -> list[object]:
        results: list[object] = []
        for odom in samples:
            results += self._start_over() if odom.restarted else []
            results += self._take(odom)
        return results

    def _start_over(self) -> list[object]:
        if self.context.executor is None:
            self.complete()
        return self._cut_short()

    def _cut_short(self) -> list[object]:
        snapshot = self.own_snapshot()
        self.reset()
        if snapshot is None:
            return []
        self.context.notices.warn("restart", "The input started over, so a new map begins.")
        return [MapCutShort(snapshot())]
