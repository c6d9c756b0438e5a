"""Which topics of a bag are read: of every type that can serve, and no others."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FIELD, odometry, topic_of, write_mcap
from other_types import as_pose, as_vector
from rosbags.rosbag2 import StoragePlugin, Writer

from estimation_nodes import FluxnavError, MagneticField, Odometry
from estimation_nodes.core import Notices, from_yaw
from estimation_nodes.messages import record_message
from estimation_nodes.recordings import open_recording, write_bag
from estimation_nodes.recordings._bag_writer import _fill
from estimation_nodes.sensing import sensor_inputs
from estimation_nodes.slam import Slam

HASH = "RIHS01_" + 64 * "0"
POSE_TYPES = ("PoseStamped", "PoseWithCovarianceStamped")


def read(path, notices=None, **parameters):
    given = Slam.Parameters(**parameters)
    return list(open_recording(path, sensor_inputs(given), given, notices or Notices()))


def bag_of(path, messages):
    write_bag(path, ((topic, 1.0, message) for topic, message in messages.items()))
    return path


@pytest.mark.parametrize("storage", [StoragePlugin.MCAP, StoragePlugin.SQLITE3])
@pytest.mark.parametrize(
    "definition", ["", "wstring name", "missing_msgs/Part part", "not a definition at all ("]
)
def test_a_topic_that_is_not_used_may_hold_anything(tmp_path, storage, definition):
    record, notices = MagneticField(1.0, FIELD), Notices()
    with Writer(bag := tmp_path / "bag", version=8, storage_plugin=storage) as writer:
        odd = writer.add_connection(
            "/dock/_action/feedback", "dock/action/Dock_FeedbackMessage", msgdef=definition,
            rihs01=HASH,
        )  # fmt: skip
        writer.write(odd, 10**9, b"\xff no CDR")
        _fill(writer, [("/imu/mag", 1.0, record_message(record))])
    if storage is StoragePlugin.MCAP:  # as rosbag2 marks a type whose definition it cannot find
        file, known = next(bag.glob("*.mcap")), b"FeedbackMessage\x07\0\0\0ros2msg"
        assert known in file.read_bytes()
        file.write_bytes(file.read_bytes().replace(known, known.replace(b"ros2msg", b"unknown")))
    assert read(bag, notices)[0].field == pytest.approx(FIELD)
    assert not any(notice.is_warning for notice in notices)


def test_a_vector_is_a_field_if_its_topic_says_so_or_the_user_does(tmp_path):
    field, other = (as_vector(MagneticField(1.0, scale * FIELD, "imu")) for scale in (1, 2))
    bag = bag_of(tmp_path / "a", {"/imu/rpy": other, "/image_shift": other, "/magnetic": field})
    (record,) = read(bag)
    assert (record.frame, *record.field) == ("imu", *FIELD)
    bag = bag_of(tmp_path / "b", {"/imu/rpy": other, "/sensor": field})
    with pytest.raises(FluxnavError, match=r"field_topic=TOPIC:\n  /imu/rpy .*\n  /sensor "):
        read(bag)
    assert read(bag, field_topic="sensor")[0].field == pytest.approx(FIELD)


@pytest.mark.parametrize("name", POSE_TYPES)
def test_a_pose_is_odometry_unless_it_is_a_goal_or_there_is_odometry(tmp_path, name):
    def places(folder, messages, **parameters):
        field = {"/imu/mag": record_message(MagneticField(1.0, FIELD))}
        records = read(bag_of(tmp_path / folder, messages | field), **parameters)
        return [(r.position[0], *r.orientation) for r in records if isinstance(r, Odometry)]

    pose, goal = (as_pose(odometry(1.0, x, yaw=0.5), name) for x in (1, 2))
    assert places("a", {"/mocap": pose, "/goal_pose": goal}) == [(1, *from_yaw(0.5))]
    assert places("b", {"/initialpose": goal}) == []
    both = {"/mocap": pose, "/wheels": record_message(odometry(1.0, 3))}
    assert places("c", both)[0][0] == 3
    assert places("d", both, odom_topic="mocap")[0][0] == 1
    with pytest.raises(FluxnavError, match="-p odom_topic=TOPIC"):
        places("e", {"/left": pose, "/right": goal})


@pytest.mark.parametrize(("command", "frame"), [("slam", "odom"), ("slam", "map"), ("map", "map")])
def test_vectors_and_poses_give_the_map_that_the_usual_types_give(
    tmp_path, fluxnav, drive, monkeypatch, command, frame
):
    monkeypatch.setattr("estimation_nodes.report.Page.picture", lambda *_: None)  # for speed
    records = [
        replace(record, frame=frame) if isinstance(record, Odometry) else record
        for record in list(drive)[:301]
    ]
    forms = {MagneticField: as_vector, Odometry: as_pose}
    write_bag(
        tmp_path / "other",
        ((topic_of(r), r.stamp, forms.get(type(r), record_message)(r)) for r in records),
    )
    maps = []
    for bag in (write_mcap(tmp_path / "usual", records), tmp_path / "other"):
        fluxnav(command, bag, "--out", out := bag.with_suffix(".out"))
        with np.load(out / "map.npz") as arrays:
            maps.append(np.hstack([arrays["magnetic/positions"], arrays["magnetic/readings"]]))
    assert len(maps[0]) > 10
    assert maps[1] == pytest.approx(maps[0])
