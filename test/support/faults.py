"""A good stream for each estimator, and the ways in which robots spoil streams."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np
from helpers import replay
from magnet_helpers import FOUR, cylinder, recording, waving

from estimation_nodes import (
    MagneticFieldArray,
    Magnets,
    Odometry,
    PoseEstimate,
    Positions,
    Predictions,
    Scan,
    Tracks,
    Transform,
    VehiclePass,
    create_estimator,
)
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation import Actor, Scenario, box, circling, readings, simulate
from estimation_nodes.simulation._laser import Laser, straight
from estimation_nodes.simulation._road import Vehicle, road_field
from estimation_nodes.simulation._routes import route_through

ESTIMATORS = (
    "magnetic_slam", "magnetic_localizer", "target_tracker", "magnet_tracker", "traffic_monitor",
    "motion_predictor",
)  # fmt: skip
UTM = np.array([652_000.0, 6_580_000.0, 0.0])


@dataclass(frozen=True)
class Case:
    records: list
    parameters: dict
    result: type
    is_right: Callable  # of the last result, long after a fault


@cache
def short_drive():
    return simulate(route_through([(0, 0), (3, 0), (3, 1.5)]), seed=3)


def case_of(name, folder):
    if name in ("magnetic_slam", "magnetic_localizer"):
        drive, parameters = short_drive(), {}
        if name == "magnetic_localizer":
            replay(create_estimator("magnetic_slam"), drive)[0][-1].save(folder / "map.npz")
            parameters = {"map_file_name": str(folder / "map.npz"), "set_initial_pose": True}
        return Case(
            list(drive),
            parameters,
            PoseEstimate,
            lambda last: np.hypot(*(last.pose - drive.truth[-1])[:2]) < 0.5,
        )
    if name == "target_tracker":
        walker = Actor(straight(3, -2, 1.2, 1.0))
        scenario = Scenario([box(14, 12)], [walker], circling(0, 0, 1, 0.3), 6, [Laser()])
        return Case(
            list(scenario), {}, Tracks, lambda last: sum(t.moving for t in last.tracks) == 1
        )
    if name == "magnet_tracker":
        gesture = waving(900, centre=(0, 0, 0.12))
        FOUR.save(folder / "array.yaml")
        parameters = {"array_file": str(folder / "array.yaml"), "learning_time": 0.2}
        return Case(
            recording(FOUR, cylinder(gesture, FOUR)),
            parameters,
            Magnets,
            lambda last: np.linalg.norm(last.magnets[0].position - gesture.positions[-1]) < 0.005,
        )
    if name == "traffic_monitor":
        array, times = SensorArray.aligned(("a", "b"), np.eye(2, 3)), np.arange(10, 22, 0.02)
        field = road_field(times, array.positions, [Vehicle(20, -10)])
        records = readings(array, times, field, np.random.default_rng(0), 0.02e-6)
        return Case(records, {}, VehiclePass, lambda last: last.direction == "backward")
    records = [
        Positions(10 + t, (1,), np.array([[t, 0.0, 0.0]]), "map") for t in np.arange(0, 9, 0.1)
    ]
    return Case(
        records, {}, Predictions, lambda last: abs(last.predictions[0].velocity[0] - 1) < 0.2
    )


def with_arrays(record, change):
    arrays = {f.name: getattr(record, f.name) for f in fields(record)}
    return replace(
        record, **{name: change(a) for name, a in arrays.items() if isinstance(a, np.ndarray)}
    )


def resized(record, count):
    if isinstance(record, Scan):
        return replace(record, ranges=np.ones(count))
    if isinstance(record, MagneticFieldArray):
        return replace(record, names=tuple(map(str, range(count))), fields=np.ones((count, 3)))
    if isinstance(record, Positions):
        return replace(record, ids=tuple(range(count)), points=np.ones((count, 3)))
    return with_arrays(record, np.zeros_like)


def moved_away(record):
    if isinstance(record, Odometry | Transform) and record.frame == "odom":
        return replace(record, position=record.position + UTM)
    return replace(record, points=record.points + UTM) if isinstance(record, Positions) else record


def without_frames(records):
    """For a second and a half."""
    back = records[0].stamp + 1.5
    return [
        record for record in records if not isinstance(record, Transform) or record.stamp > back
    ]


def later(seconds):
    return lambda records: [replace(record, stamp=record.stamp + seconds) for record in records]


def each(change):
    return lambda records: [change(record) for record in records]


# What happens to a dozen records, and to all that follow them.
FAULTS = {
    "nan": (each(lambda r: with_arrays(r, lambda a: np.nan * a)), list),
    "infinite": (each(lambda r: with_arrays(r, lambda a: np.full_like(a, np.inf))), list),
    "huge": (each(lambda r: with_arrays(r, lambda a: np.full_like(a, 1e30))), list),
    "empty": (each(lambda r: resized(r, 0)), list),
    "oversized": (lambda records: [*(resized(r, 30_000) for r in records[:3]), *records[3:]], list),
    "out of order": (lambda records: records[::-1], list),
    "repeated": (lambda records: [r for r in records for _ in range(3)], list),
    "zero stamps": (each(lambda r: replace(r, stamp=0.0)), list),
    "a stamp from the future": (lambda records: [*later(1e5)(records[:3]), *records[3:]], list),
    "lost": (lambda records: [], list),
    "lost frames": (list, without_frames),
    "a stall": (later(30), later(30)),
    "the clock jumps ahead": (later(1e6), later(1e6)),
    "the clock jumps back": (later(-9), later(-9)),
    "a jump to UTM coordinates": (each(moved_away), each(moved_away)),
}


def spoilt(records, fault):
    start, (during, after) = len(records) // 4, FAULTS[fault]
    return [*records[:start], *during(records[start : start + 12]), *after(records[start + 12 :])]
