"""What SLAM and mapping from known poses have in common."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimation_nodes.core import Array, Context, Estimator, Input, Record
from estimation_nodes.field import FieldMap, GpMap, load_map
from estimation_nodes.inputs import (
    INPUTS,
    FieldSample,
    OdometrySample,
    Synchronizer,
    inputs_for,
)
from estimation_nodes.slam._parameters import SlamParameters


@dataclass(frozen=True)
class MapCutShort:
    """The input restarted or ended; this is the map made until then."""

    gp_map: GpMap


class MapBuilder(Estimator):
    Parameters = SlamParameters
    inputs: Sequence[Input] = INPUTS
    parameters: SlamParameters

    def __init__(
        self, parameters: SlamParameters | None = None, context: Context | None = None
    ) -> None:
        super().__init__(parameters, context)
        given = self.parameters
        self.inputs = inputs_for(self.inputs, given)
        self.synchronizer = Synchronizer(given, self.context, given.odom_frame, given.base_frame)
        self.paused = False
        self.reset()
        if given.map_file_name:
            pose = np.array(
                [given.map_start_pose__x, given.map_start_pose__y, given.map_start_pose__yaw]
            )
            self.load(load_map(Path(given.map_file_name).expanduser()), pose)

    def process(self, record: Record) -> Sequence[object]:
        return self._take_all(self.synchronizer.add(record))

    def finish(self) -> Sequence[object]:
        results = self._take_all(self.synchronizer.flush())
        self._complete()
        if self.is_apart and (own := self.own_snapshot()):
            results.append(MapCutShort(own()))
        snapshot = self.snapshot()
        return [*results, FieldMap(snapshot())] if snapshot else results

    def restart(self) -> Sequence[object]:
        self.synchronizer.restart()
        return self._start_over()

    def waiting_for(self) -> str:
        return self.synchronizer.waiting_for()

    @abstractmethod
    def reset(self) -> None:
        """Drop the map."""

    @abstractmethod
    def load(self, gp_map: GpMap, pose: Array) -> None:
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
    def snapshot(self) -> Callable[[], GpMap] | None:
        """A quick copy of the state, which makes the map when called, in any process."""

    @property
    def is_apart(self) -> bool:
        """Whether the robot has yet to be found in the loaded map, which `snapshot` gives as is."""
        return False

    def own_snapshot(self) -> Callable[[], GpMap] | None:
        """Of the map that holds this drive's readings."""
        return self.snapshot() if self.keyframes else None

    @abstractmethod
    def _take(self, item: OdometrySample | FieldSample) -> Sequence[object]: ...

    def _complete(self) -> None:
        """Slow, last work on a map whose input has ended."""

    def _take_all(self, items: Sequence[OdometrySample | FieldSample]) -> list[object]:
        results: list[object] = []
        for item in items:
            if isinstance(item, OdometrySample) and item.restarted:
                results += self._start_over()
            if isinstance(item, OdometrySample) or not self.paused:
                results += self._take(item)
        return results

    def _start_over(self) -> list[object]:
        if self.context.executor is None:
            self._complete()
        return self._cut_short()

    def _cut_short(self) -> list[object]:
        snapshot = self.own_snapshot()
        self.reset()
        if snapshot is None:
            return []
        self.context.notices.warn("restart", "The input started over, so a new map begins.")
        return [MapCutShort(snapshot())]
