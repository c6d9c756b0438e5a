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


def weaving(time):
    """The pose of a robot that drives straight at first, and then turns to and fro."""
    return np.array([0.3 * time - 1, 0, 0.5 * (1 - np.cos(2 * max(time - 0.5, 0)))])


def swept(laser, time, robot, walls, rng, stated=1):
    """A scan whose last beam was taken first, over the 0.1 s around `time`.

    If `stated` is 1, its driver claims the opposite order, and if it is 0, gives no beam times.
    """
    blocks = np.array_split(np.arange(laser.beams), 30)
    times = time + np.linspace(0.05, -0.05, len(blocks))
    scans = [laser.scan(time - 0.05 * stated, robot(each), walls, rng) for each in times]
    ranges = np.hstack([scan.ranges[block] for scan, block in zip(scans, blocks, strict=True)])
    return replace(scans[0], ranges=ranges, time_increment=stated * 0.1 / (laser.beams - 1))
