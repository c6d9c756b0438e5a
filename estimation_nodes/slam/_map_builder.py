"""What SLAM and mapping from known poses have in common."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimation_nodes.core._estimator import Context, Estimator
from estimation_nodes.core._geometry import Array
from estimation_nodes.core._records import Record
from estimation_nodes.field._map import FieldMap, Survey, load_survey
from estimation_nodes.inputs._keyframer import Keyframer
from estimation_nodes.inputs._odometer import Fix
from estimation_nodes.inputs._parameters import INPUTS
from estimation_nodes.inputs._synchronizer import Sample, Synchronizer
from estimation_nodes.slam._parameters import SlamParameters


@dataclass(frozen=True)
class MapCutShort:
    """The input restarted; this is the map made until then."""

    survey: Survey


class MapBuilder(Estimator):
    Parameters = SlamParameters
    inputs = INPUTS
    parameters: SlamParameters

    def __init__(
        self, parameters: SlamParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        given = self.parameters
        self.synchronizer = Synchronizer(given, self.context, given.odom_frame, given.base_frame)
        self.paused = False
        self.reset()
        if given.map_file_name:
            pose = np.array(
                [given.map_start_pose__x, given.map_start_pose__y, given.map_start_pose__yaw]
            )
            self.load(load_survey(Path(given.map_file_name).expanduser()), pose)

    def process(self, record: Record) -> Sequence[object]:
        return self._take_all(self.synchronizer.add(record))

    def finish(self) -> Sequence[object]:
        results = self._take_all(self.synchronizer.flush())
        self._complete()
        snapshot = self.snapshot()
        return [*results, FieldMap(snapshot())] if snapshot else results

    def restart(self) -> Sequence[object]:
        self.synchronizer.restart()
        return self._start_over()

    def waiting_for(self) -> str:
        return self.synchronizer.waiting_for()

    def reset(self) -> None:
        given = self.parameters
        self._keyframer = Keyframer(given.minimum_travel_distance, given.minimum_travel_heading)

    @abstractmethod
    def load(self, survey: Survey, pose: Array) -> None:
        """Drop the current map and continue a saved one, in which the robot now has `pose`."""

    @property
    @abstractmethod
    def path(self) -> Array:
        """The poses of the keyframes made since the last reset or load."""

    @property
    @abstractmethod
    def keyframes(self) -> int:
        """The length of `path`."""

    @abstractmethod
    def snapshot(self) -> Callable[[], Survey] | None:
        """A quick copy of the state, which makes the map when called, in any process."""

    @abstractmethod
    def _take(self, item: Fix | Sample) -> Sequence[object]: ...

    def _complete(self) -> None:
        """Slow, last work on a map whose input has ended."""

    def _take_all(self, items: Sequence[Fix | Sample]) -> list[object]:
        results: list[object] = []
        for item in items:
            if isinstance(item, Fix) and item.restarted:
                results += self._start_over()
            if isinstance(item, Fix) or not self.paused:
                results += self._take(item)
        return results

    def _start_over(self) -> list[object]:
        if self.context.executor is None:
            self._complete()
        snapshot = self.snapshot() if self.keyframes else None
        self.reset()
        if snapshot is None:
            return []
        self.context.notices.warn("restart", "The input started over, so a new map begins.")
        return [MapCutShort(snapshot())]
