"""Gather what calibration needs from the tracker's results, in bounded memory."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from estimation_nodes.field import SensorArray
from estimation_nodes.magnets._calibration import Waving
from estimation_nodes.magnets._estimate import Magnets
from estimation_nodes.magnets._tracker import MagnetTracker

_MOST_READINGS = 50_000


def gather(tracker: MagnetTracker, results: Iterable[Magnets]) -> tuple[SensorArray, Waving]:
    """The array with the background of the first sighting, and frames from all the recording."""
    array, stride = tracker.array, 1
    kept: list[Magnets] = []
    for count, result in enumerate(result for result in results if result.magnets):
        if count == 0:
            array = replace(array, backgrounds=array.to_sensor_axes(tracker.background.level))
        if count % stride == 0:
            kept.append(result)
        if len(kept) * len(array.names) > _MOST_READINGS:
            kept, stride = kept[::2], 2 * stride
    return array, Waving(
        np.array([result._readings for result in kept]),
        np.array([result.magnets[0].position for result in kept]),
        np.array([result.magnets[0].moment for result in kept]),
        tracker.background.noise,
    )
