from dataclasses import replace

import numpy as np

from estimation_nodes import Scan, create_estimator
from estimation_nodes.report import TrackReport
from estimation_nodes.simulation import box
from estimation_nodes.simulation._laser import straight

ROOM = [box(14, 12)]
STILL = straight(0, 0, 0, 0)
ID, YAW, SIZE, MOVING, CONFIDENCE, UNSEEN, ERROR = 1, 4, slice(7, 9), 9, 10, 11, 12


def track(records, **parameters):
    tracker, report = create_estimator("target_tracker", parameters), TrackReport()
    results = [result for record in records for result in tracker.feed(record)] + list(
        tracker.finish()
    )
    for result in results:
        report.add(result)
    return report.rows, results, {notice.key: notice.text for notice in tracker.context.notices}


def ids(rows):
    return set(rows[:, ID].tolist())


def with_scans(scenario, change):
    return [change(record) if isinstance(record, Scan) else record for record in scenario]


def confident(rows):
    return rows[rows[:, CONFIDENCE] >= 0.5]


def movers(rows):
    return ids(rows[rows[:, MOVING] > 0])


def scans_of(scenario):
    return [record for record in scenario if isinstance(record, Scan)]


def coded(value):
    """Changes a scan to how a driver sends it that writes this for no return."""
    return lambda scan: replace(scan, ranges=np.where(np.isinf(scan.ranges), value, scan.ranges))
