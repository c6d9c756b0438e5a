"""An occupancy grid from scans alone, and whether its walls are straight and single."""

from functools import partial

import numpy as np

from estimation_nodes.core import Input, Notices, Scan, between, from_planar
from estimation_nodes.recordings import open_recording
from estimation_nodes.scans import ScanOdometry, ScanPoints, ScanTiming, Sweep, thin, trace
from estimation_nodes.slam import Slam

COVARIANCE = np.diag([0.05, 0.05, 0.1]) ** 2  # of the guess that the laser moves as it just did


def without_odometry(bag):
    """The floor, and the laser's path."""
    wanted, parameters = [Input(Scan, "scan_topic")], Slam.Parameters(scan_topic="scan")
    odometry, views, path, step = ScanOdometry(), [], [np.zeros(3)], np.zeros(3)
    timing = ScanTiming()

    def unbent(scan, order):
        """About the sweep's middle, where an error of the step does not move the pose."""
        halves = -order * step / 2, order * step / 2
        ends = map(from_planar, halves)
        return thin(Sweep(scan, *ends, 10.0).points)

    def fit(scan, order):
        return odometry.agreement(unbent(scan, order), step, COVARIANCE)

    for scan in open_recording(bag, wanted, parameters, Notices()):
        if isinstance(scan, Scan):
            timing.learn_order(scan, step[2] / timing.sweep(scan), partial(fit, scan))
            odometry.add(points := unbent(scan, timing.order(scan)), step, COVARIANCE)
            step = (step + between(path[-1], odometry.pose)) / 2
            path.append(odometry.pose)
            if odometry.is_anchor:
                views.append((odometry.pose, ScanPoints(points, np.zeros(2))))
    return trace(views, [], 0.05), np.array(path)


def longest_wall(floor):
    """Along the line with the most occupied cells: their extent and scatter in metres, and the
    number of cells beside it, for each on it, as a second wall would leave them."""
    points = floor.grid().occupied_points() @ [1, 1j]
    turned = points * np.exp(-1j * np.radians(np.arange(0, 180, 0.25)))[:, None]
    bins = np.floor((turned.imag - turned.imag.min()) / 0.1).astype(int)
    row = np.argmax([np.bincount(each).max() for each in bins])
    along, across = turned[row].real, turned[row].imag
    across = across - np.median(across[bins[row] == np.bincount(bins[row]).argmax()])
    on = np.abs(across) < 0.1
    low, high = np.percentile(along[on], [5, 95])
    beside = (along > low) & (along < high) & ~on & (np.abs(across) < 0.4)
    return high - low, across[on].std(), beside.sum() / on.sum()
