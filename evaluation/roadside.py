"""The traffic monitor against passes that the recordings' authors labelled."""

import numpy as np

from estimation_nodes import create_estimator
from estimation_nodes.core import Notices
from estimation_nodes.recordings import RoadsideTable

_SLACK = 0.5  # s around a labelled span


def passes(folder):
    """How many were labelled, how many of those found, and how many reported beside them."""
    labelled = found = reported = 0
    for truth in sorted(folder.glob("*.truth.csv")):
        table = RoadsideTable(folder / truth.name.replace(".truth", ""), None, None, Notices())
        monitor = create_estimator("traffic_monitor", {})
        vehicles = [vehicle for record in table for vehicle in monitor.feed(record)]
        times = np.array([vehicle.stamp for vehicle in (*vehicles, *monitor.finish())])
        for start, end in np.loadtxt(truth, delimiter=",", skiprows=1, ndmin=2):
            labelled += 1
            found += bool(np.any((times > start - _SLACK) & (times < end + _SLACK)))
        reported += len(times)
    return labelled, found, reported - found
