from dataclasses import replace

import numpy as np
import pytest
from helpers import FIELD, FORMATS, as_transform, odometry
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from estimation_nodes import Context, MagneticField, Odometry, Tilt, Transform
from estimation_nodes.inputs import FieldInput, MotionParameters, OdometrySource
from estimation_nodes.slam import Slam


class Run:
    def __init__(self, records, base_frame="", **parameters):
        context = Context()
        given = Slam.Parameters(**parameters)
        odometry = OdometrySource(given, context, "", base_frame)
        source, self.odoms, self.samples = FieldInput(given, odometry, context.notices), [], []
        for record in filter(context._admit, records):
            self.odoms += odometry.add(record)
            if isinstance(record, MagneticField):
                source.add(record)
            self.samples += source.samples()
        self.odoms += odometry.flush()
        self.times = np.array([odom.time for odom in self.odoms])
        self.x = np.array([odom.pose[0] for odom in self.odoms])
        self.notices = {notice.key: notice.text for notice in context.notices}
        self.waiting_for = odometry.waiting_for() + source.waiting_for()


def straight(stamps, places=None, field=FIELD, frame=""):
    places = 0.05 * np.arange(len(stamps)) if places is None else places
    pairs = zip(stamps, places, strict=True)
    return [r for t, x in pairs for r in (odometry(t, x), MagneticField(t, field, frame))]


STAMPS = 100 + 0.1 * np.arange(40)


def test_readings_get_the_pose_at_their_own_stamp():
    records = [
        replace(r, stamp=r.stamp + 0.03) if isinstance(r, MagneticField) else r
        for r in straight(STAMPS)
    ]
    samples = Run(records).samples
    assert len(samples) == 39
    assert [s.odom.pose[0] for s in samples] == pytest.approx(0.015 + 0.05 * np.arange(39))


@pytest.mark.parametrize("fall", [0.45, 86400.0])
def test_a_clock_fault_is_spliced_and_keeps_every_row(fall):
    run = Run(straight(STAMPS - fall * (np.arange(40) >= 20)))
    assert run.times == pytest.approx(STAMPS)
    assert run.x == pytest.approx(0.05 * np.arange(40))
    assert "spliced" in run.notices["clock_fault"]
    assert len(run.samples) >= 36
    assert not any(odom.restarted for odom in run.odoms)


def test_a_fall_with_a_jump_is_a_restart():
    run = Run(straight(STAMPS) * 2)
    assert [index for index, odom in enumerate(run.odoms) if odom.restarted] == [40]
    assert np.diff(run.times) == pytest.approx(0.1)
    assert len(run.samples) >= 76


@pytest.mark.parametrize(
    "strays",
    [
        [odometry(90.0)],
        [odometry(1e9, 1.0)],
        [odometry(STAMPS[i], 0.05 * i) for i in range(12, 18)],
        [odometry(STAMPS[19] + 0.05, np.nan)],
        [Odometry(STAMPS[19] + 0.05, np.zeros(3), np.zeros(4))],
    ],
)
def test_stray_odometry_changes_nothing(strays):
    records = straight(STAMPS)
    run = Run(records[:40] + strays + records[40:])
    assert run.times == pytest.approx(STAMPS)
    assert run.x == pytest.approx(0.05 * np.arange(40))
    assert run.notices.keys() & {"odometry_order", "odometry_invalid"}


def test_a_gap_is_no_jump_and_a_jump_is_bridged():
    later = np.arange(40) >= 20
    assert Run(straight(STAMPS + 60 * later, 20.0 * later)).x[-1] == pytest.approx(20.0)
    run = Run(straight(STAMPS, 0.05 * np.arange(40) + 500 * later))
    assert run.x[-1] == pytest.approx(1.9)
    assert "jumped by 500" in run.notices["odometry_jump"]


def test_frozen_stamps_are_reported():
    run = Run(straight(np.zeros(60)))
    assert len(run.odoms) == 1
    assert {"odometry_frozen", "field_frozen"} <= run.notices.keys()


@given(st.lists(st.tuples(st.floats(-50, 50), st.floats(-5, 5)), min_size=1, max_size=40))
def test_time_never_falls_whatever_the_stamps(rows):
    run = Run(straight(*np.round(rows, 3).T))
    assert (np.diff(run.times) > 0).all()
    assert np.isfinite(run.x).all()


@pytest.mark.parametrize(("scale", "unit"), [(1e4, "G"), (1e6, "uT"), (1e9, "nT")])
def test_a_wrong_unit_is_recognised_and_reported(scale, unit):
    run = Run(straight(STAMPS, field=FIELD * scale))
    assert run.samples[0].reading == pytest.approx(FIELD * 1e6)
    assert f"in {unit}," in run.notices["field_unit"]


def test_raw_counts_are_doubted_until_scaled():
    records = straight(STAMPS, field=FIELD * 1.2e7)
    assert "field_scale" in Run(records).notices["field_unit"]
    assert Run(records, field_scale=1 / 1.2e7).samples[0].reading == pytest.approx(FIELD * 1e6)


def test_the_calibration_file_is_applied():
    run = Run(straight(STAMPS), calibration_file=str(FORMATS / "calibration_v1.yaml"))
    assert run.samples[0].reading == pytest.approx([1.25 * 8, 0.8 * 8, -46])


def test_a_spike_is_dropped_and_a_step_is_not():
    records = straight(STAMPS[:20]) + straight(STAMPS[20:], np.ones(20), field=FIELD + 20e-6)
    records[21] = replace(records[21], field=FIELD * 3)
    strengths = [round(sample.reading[0]) for sample in Run(records).samples]
    assert strengths == [10] * 19 + [30] * 19


@pytest.mark.parametrize("source", ["odometry", "imu"])
def test_mount_and_tilt_are_taken_out(source):
    tilt, mount = Rotation.from_euler("xyz", [0.2, -0.15, 0]), Rotation.from_euler("xyz", [2, 1, 3])
    attitude = Rotation.from_euler("z", 1.0) * (
        tilt if source == "odometry" else Rotation.identity()
    )
    records = [Transform(0, np.array([0.1, 0, 0.5]), mount.as_quat(), "base_link", "board", True)]
    for stamp in STAMPS:
        records += [
            Tilt(stamp, (tilt * mount).inv().apply([0, 0, 9.8]), "board"),
            MagneticField(stamp, (tilt * mount).inv().apply(FIELD), "board"),
            Odometry(stamp, np.zeros(3), attitude.as_quat(), "odom", "base_link"),
        ]
    sample = Run(records, imu_topic="imu" * (source == "imu")).samples[-1]
    assert sample.reading == pytest.approx(FIELD * 1e6)
    assert sample.lever == pytest.approx(tilt.apply([0.1, 0, 0.5]))


def test_odometry_comes_from_tf_unless_a_topic_has_it():
    records = straight(STAMPS)
    on_tf = [as_transform(r) if isinstance(r, Odometry) else r for r in records]
    other = replace(on_tf[0], child_frame="dock", stamp=100.05)
    assert Run([*on_tf[:2], other, *on_tf[2:]]).x == pytest.approx(0.05 * np.arange(40))
    both = [record for pair in zip(on_tf, records, strict=True) for record in pair]
    assert Run(both).x == pytest.approx(0.05 * np.arange(40))


@pytest.mark.parametrize(
    ("records", "awaited"),
    [
        (straight(STAMPS)[::2], "field readings on 'imu/mag'"),
        (straight(STAMPS)[1::2], "odometry on 'odom' or as the transform odom -> base_footprint"),
        (straight(STAMPS, frame="compass"), "no transform connects 'base_link' and 'compass'"),
        (straight(STAMPS)[::2] + straight(STAMPS + 130)[1::2], "129.9 s ahead of"),
    ],
)
def test_waiting_is_explained(records, awaited):
    assert awaited in Run(records).waiting_for


def test_a_topic_that_trails_the_frames_at_the_start_is_no_clock_fault():
    context, odoms = Context(), [odometry(0.1 * step, x=0.02 * step) for step in range(40)]
    source = OdometrySource(MotionParameters(), context, "", "")
    records = filter(context._admit, [*map(as_transform, odoms[15:20]), *odoms])
    stamps = [item.stamp for record in records for item in source.add(record)]
    assert stamps == [each.stamp for each in odoms[15:]]
    assert not [notice for notice in context.notices if notice.is_warning]
