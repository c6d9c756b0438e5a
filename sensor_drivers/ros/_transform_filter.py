"""Passes a bag's transforms on to /tf, but for those that a replayed estimator makes anew."""

import sys
from dataclasses import dataclass
from typing import Any

from estimation_nodes.core import Parameters, parameter
from estimation_nodes.messages import TRANSFORMS, frame_name
from estimation_nodes.ros import RELIABLE, SENSOR, HostNode, run
from sensor_drivers.core import items


@dataclass(frozen=True)
class FilterParameters(Parameters):
    source_topic: str = parameter(
        "/recorded_tf", "The topic on which the bag plays its transforms."
    )
    stale_frames: str = parameter(
        "map", "Recorded transforms from these parent frames are dropped."
    )


class TransformFilter(HostNode):
    def __init__(self) -> None:
        super().__init__("transform_filter")
        self._stale = set(items(self.settings.stale_frames))
        self._outlet = self.advertise("/tf", TRANSFORMS, RELIABLE)
        self.subscribe(self.settings.source_topic, TRANSFORMS, self._forward, SENSOR)

    def choose_parameters(self, values: dict[str, object]) -> type[Any]:
        return FilterParameters

    def _forward(self, message: Any) -> None:
        message.transforms = [
            item
            for item in message.transforms
            if frame_name(item.header.frame_id) not in self._stale
        ]
        if message.transforms:
            self._outlet.publish(message)


if __name__ == "__main__":
    sys.exit(run(TransformFilter))
