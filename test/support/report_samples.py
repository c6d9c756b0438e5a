"""Reports of made-up runs, in which the right place of everything is known."""

import numpy as np

from estimation_nodes.core import Occupancy
from estimation_nodes.field import Raster
from estimation_nodes.report import Page, SlamReport, TrackReport, lay_out
from estimation_nodes.targets import TrackEstimate, Tracks

HOSTILE = '</script><img src=x onerror="window.broken=1">'
CORNER = np.array([500_000.0, 6_000_000.0])  # as far out as UTM, which single precision blurs


def written(path, render, assessment=None, figures=None, warnings=(), notes=(), source="a run"):
    page = Page("A report", source)
    parts = {"figures": figures or {}, "warnings": warnings, "notes": notes}
    lay_out(page, render, assessment, **parts, parameters={"resolution": 0.123456})
    page.write(path)
    return path


def hall_drive(seconds=40, rate=5):
    """To and fro along y = 2 in a hall of 20 by 6 m, at 0.5 m/s, with a wall along y = 5.

    The field is 40 µT where x is under 10 m and 60 µT beyond, and unknown above y = 4.
    """
    times = np.arange(0, seconds + 1e-9, 1 / rate)
    x = 20 - np.abs(20 - times / 2 % 40)
    poses = np.column_stack([CORNER[0] + x, np.full(len(x), CORNER[1] + 2), 0 * x])
    field = np.zeros((30, 100, 3))
    field[:, :50, 0], field[:, 50:, 0], field[20:] = 40, 60, np.nan
    raster = Raster(np.append(CORNER, 0), 0.2, field, field[..., 1] + 0.5)
    hits = np.zeros((120, 400), int)
    hits[100] = 9
    floor = Occupancy(CORNER, 0.05, hits, np.ones_like(hits), np.zeros((120, 400, 2)))
    calibration = {"hard_iron_uT": {"value": [3.01234, -2.0], "deviation": [0.12345, 0.2]}}
    deviation = np.full(len(x), 0.1)
    return SlamReport(
        100 + times, poses, poses, deviation, poses, raster, calibration, poses[:1, :2], floor=floor
    )


def walker(number, place, velocity, kind="person"):
    angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    outline = place + 0.25 * np.column_stack([np.cos(angles), np.sin(angles)])
    state = np.append(place, 0), np.append(velocity, 0), np.eye(6)
    return TrackEstimate(number, kind, *state, outline, np.full(32, 0.02), 0.5, 0.5, True)


def corridor_run(seconds=30, rate=4):
    """The laser drives along y = 0 at 1 m/s, by a wall along y = 2. Track 1 keeps 2 m ahead of it,
    and from 10 to 20 s track 2 walks back along y = -1 from x = 22."""
    report = TrackReport()
    for time in np.arange(0, seconds + 1e-9, 1 / rate):
        tracks = [walker(1, CORNER + [time + 2, 0], [1, 0])]
        if 10 <= time <= 20:
            tracks.append(walker(2, CORNER + [22 - 1.2 * (time - 10), -1], [-1.2, 0], HOSTILE))
        wall = CORNER + np.column_stack([time + np.arange(-3, 3, 0.025), np.full(240, 2.02)])
        report.add(Tracks(1000 + time, "odom", tracks, wall, CORNER + [time, 0]))
    return report
