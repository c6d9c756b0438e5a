import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fluxnav.srv import LoadMap, SaveMap
from helpers import FIELD, FORMATS, as_transform, odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters
from std_srvs.srv import SetBool, Trigger

from estimation_nodes import MagneticField, Odometry, PoseEstimate, Tilt, Transform
from estimation_nodes.core import aligned_error, compose, invert, to_planar, to_transform
from estimation_nodes.maps import load_map
from estimation_nodes.messages import (
    MAP_TOPICS,
    PATH,
    POSE,
    decode_planar_pose,
    decode_transforms,
    planar_transform,
    pose_message,
    seconds,
)
from estimation_nodes.ros import LATCHED, SENSOR, message_class, to_ros
from estimation_nodes.simulation import ring

STATUS = "magnetic_slam/status", "fluxnav/msg/SlamStatus", LATCHED


def planar(messages):
    return np.array([decode_planar_pose(message, "map")[0] for message in messages])


def corrections(graph):
    return [
        t
        for message in graph.transforms
        for t in decode_transforms(message, False)
        if t.frame == "map"
    ]


def saved_sizes(graph):
    return {
        path.name: len(load_map(path).gp_map.positions)
        for path in (graph.folder / "maps").glob("*.npz")
    }


def fresh(player, messages):
    count = len(messages)
    player.wait(lambda: len(messages) > count + 1, "a fresh message")
    return messages[-1]


def test_a_namespaced_node_with_best_effort_inputs_publishes_everything(graph, drive):
    player = graph.start(
        "magnetic_slam", namespace="robot", qos=SENSOR, use_sim_time=True, map_update_interval=1
    )
    shown = {
        topic: player.listen(topic, kind, LATCHED)
        for topic, kind in (MAP_TOPICS | {"path": PATH}).items()
    }
    statuses = player.listen(*STATUS)
    graph.play(list(drive))

    # Best effort may lose a message while a process is starved.
    assert 0.98 * len(drive.truth) < len(graph.poses) <= len(drive.truth)
    index = np.round(
        ([seconds(pose.header.stamp) for pose in graph.poses] - drive.times[0]) * 10
    ).astype(int)
    assert aligned_error(planar(graph.poses)[:, :2], drive.truth[index, :2]) < 0.2
    assert np.linalg.eigvalsh(np.reshape(graph.poses[-1].pose.covariance, (6, 6)))[0] > 0

    status = fresh(player, statuses)
    assert status.hard_iron == pytest.approx([3e-6, -2e-6, 0], abs=1e-6)
    last = corrections(graph)[-1]
    assert (last.child_frame, last.stamp) == ("odom", pytest.approx(drive.times[-1] + 0.2))
    chained = compose(to_planar(to_transform(last.position, last.orientation)), drive.odometry[-1])
    assert chained[:2] == pytest.approx(planar(graph.poses)[-1, :2], abs=1e-6)

    player.wait(
        lambda: all(shown.values()) and len(shown["path"][-1].poses) == status.keyframes, "the map"
    )
    player.settle()
    grid = shown["magnetic_map"][-1]
    assert len(grid.data) == grid.info.width * grid.info.height
    assert (min(grid.data), max(grid.data), grid.header.frame_id) == (-1, 98, "map")
    # Each topic arrives by itself, so the path may be newer than the arrows.
    arrows = shown["magnetic_map/arrows"]
    player.wait(lambda: len(arrows[-1].markers[0].points) > 300, "the whole map's arrows")
    coloured = shown["magnetic_map/heat_map"]
    player.wait(lambda: coloured[-1].width > 1000, "the whole map's colours")
    assert {marker.ns for marker in shown["magnetic_map/legend"][-1].markers} == {
        "strength",
        "uncertainty",
    }

    assert graph.stop(signal.SIGTERM) == 0
    (name, size), *others = saved_sizes(graph).items()
    assert (name, others) == ("map.npz", [])
    assert 0.45 * status.keyframes < size < 0.6 * status.keyframes  # two laps on one track


def test_odometry_from_tf_tilt_from_an_imu_and_gauss(graph, drive):
    graph.start(
        "magnetic_slam",
        {MagneticField: "compass", Tilt: "imu"},
        field_topic="compass",
        imu_topic="imu",
    )
    records = []
    for record in list(drive)[:401]:
        if isinstance(record, MagneticField):
            records += [
                Tilt(record.stamp, np.array([0, 0, 9.8]), "base_link"),
                replace(record, field=record.field * 1e4),
            ]
        else:
            records.append(as_transform(record) if isinstance(record, Odometry) else record)
    graph.play(records, clock=False)
    assert planar(graph.poses)[-1, :2] == pytest.approx(drive.truth[199, :2], abs=0.5)
    assert "The field is in G" in graph.log
    assert "set use_sim_time" in graph.log
    assert "Levelling with" not in graph.log


def test_services_save_pause_reset_and_continue(graph, drive):
    player = graph.start("magnetic_slam", use_sim_time=True)
    statuses, records = player.listen(*STATUS), list(drive)

    def call(name, kind, /, **fields):
        return player.call(f"magnetic_slam/{name}", kind, **fields)

    assert "no map yet" in call("save_map", SaveMap).message
    graph.play(records[:801])
    assert call("serialize_map", SaveMap, name="room").message == str(
        graph.folder / "maps/room.npz"
    )
    refusal = call("save_map", SaveMap, name="../escape")
    assert (refusal.success, list(graph.folder.glob("*.npz"))) == (False, [])
    assert "inside map_directory" in refusal.message

    assert call("pause_new_measurements", SetBool, data=True).success
    graph.play(records[801:841])  # Keyframes from before the pause still await their readings.
    whole, keyframes = saved_sizes(graph)["room.npz"], fresh(player, statuses).keyframes
    graph.play(records[841:901])
    assert fresh(player, statuses).keyframes == keyframes > 100
    call("pause_new_measurements", SetBool, data=False)

    x, y, yaw = planar(graph.poses)[-1].tolist()
    assert "map.1.npz" in call("reset", Trigger).message
    assert fresh(player, statuses).keyframes == 0
    assert "cannot read" in call("deserialize_map", LoadMap, name="absent").message
    assert call("deserialize_map", LoadMap, name="room", x=x, y=y, yaw=yaw).success
    graph.play(records[901:-60])
    assert "the saved map is continued" in graph.log
    assert call("save_map", SaveMap, name="room").success
    room = load_map(graph.folder / "maps/room.npz").gp_map
    assert len(room.positions) >= whole
    assert np.sum(room.upkeep["passes"] > 1) > 40

    call("reset", Trigger)
    graph.play(records[-60:])
    assert "fuller map" in call("save_map", SaveMap, name="room").message


def test_a_start_that_is_not_confirmed_never_touches_the_loaded_map(graph, drive):
    wrong_start = {"map_file_name": str(FORMATS / "map_v1.npz"), "map_start_pose.x": 30}
    player = graph.start("magnetic_slam", use_sim_time=True, **wrong_start)
    initial_pose = player.create_publisher(message_class(POSE), "initialpose", 1)
    records = list(drive)
    graph.play(records[:61])
    assert planar(graph.poses)[-1, 0] > 30
    player.wait(initial_pose.get_subscription_count, "the node")
    initial_pose.publish(to_ros(pose_message(PoseEstimate(0, np.zeros(3), np.eye(3)), "map")))
    player.wait(lambda: "map.1.npz" in graph.log, "the old map")
    graph.play(records[61:121])
    assert graph.stop() == 0
    assert saved_sizes(graph).keys() == {"map.1.npz", "map.2.npz"}
    first, second = (load_map(graph.folder / f"maps/map.{number}.npz").gp_map for number in (1, 2))
    assert first.positions[:, 0].min() > 29 > 2 > second.positions[:, 0].max()


@pytest.mark.parametrize("simulated", [True, False])
def test_a_looping_bag_saves_the_map_and_starts_over(graph, drive, simulated):
    player = graph.start("magnetic_slam", use_sim_time=simulated)
    records = list(drive)
    graph.play(records[:501])
    player.set_clock(drive.times[0])
    player.settle()
    graph.poses.clear()
    graph.play(records[1:121])
    assert planar(graph.poses)[-1, :2] == pytest.approx(drive.odometry[59, :2], abs=0.1)
    assert graph.stop() == 0
    sizes = saved_sizes(graph)
    assert sizes.keys() == {"map.1.npz", "map.npz"}
    assert sizes["map.1.npz"] > 3 * sizes["map.npz"]


def test_it_says_what_it_waits_for_and_survives_nonsense(graph, drive):
    player = graph.start("magnetic_slam", use_sim_time=True)
    assert graph.says("/clock")
    assert graph.says("odometry on 'odom'")
    records = list(drive)
    graph.play(records[1:61])
    assert graph.says("no transform connects 'base_link' and 'magnetometer'")
    for nonsense in (
        odometry(1003.01, np.nan),
        odometry(1003.02, 1e300),
        odometry(5.0),
        MagneticField(1003.0, FIELD * np.inf, "magnetometer"),
        Transform(1003.0, np.zeros(3), np.zeros(4), "", "x"),
        drive.mount,
    ):
        player.send(nonsense)
    graph.play(records[61:201])
    assert planar(graph.poses)[-1, :2] == pytest.approx(drive.truth[99, :2], abs=0.3)
    assert graph.says("/odom (silent for")
    assert "not a valid pose" in graph.log
    assert "Waiting for" in graph.log


def test_mapping_mode_takes_another_slams_frame_and_broadcasts_nothing(graph, drive):
    player = graph.start("magnetic_slam", use_sim_time=True, mode="mapping")
    truth = drive.truth + np.array([20, 0, 0])
    player.send(drive.mount)
    for index, record in enumerate(list(drive)[1:601]):
        if isinstance(record, Odometry):
            correction = compose(truth[index // 2], invert(drive.odometry[index // 2]))
            player.send(planar_transform(correction, record.stamp, "map", "odom"))
        player.send(record)
    player.settle()
    saved = player.call("magnetic_slam/save_map", SaveMap)
    assert load_map(Path(saved.message)).gp_map.positions[-1, :2] == pytest.approx(
        truth[299, :2], abs=0.35
    )
    assert {round(t.stamp, 3) for t in corrections(graph)} <= set(drive.times[:300].round(3))
    assert not graph.poses


def test_parameters_come_from_a_preset_and_a_file_and_are_described(graph):
    (file := graph.folder / "p.yaml").write_text(
        "/**:\n  ros__parameters:\n    max_speed: 7\n    robot_name: a\n"
    )
    player = graph.start("magnetic_slam", arguments=("--params-file", str(file)), preset="handheld")
    values = player.call(
        "magnetic_slam/get_parameters", GetParameters, names=["max_speed", "drift_per_second"]
    ).values
    assert values[0].double_value == 7.0
    assert values[1].double_value > 0.003
    (described,) = player.call(
        "magnetic_slam/describe_parameters", DescribeParameters, names=["max_speed"]
    ).descriptors
    assert (described.additional_constraints, described.read_only) == ("0.1 to 1000", True)
    assert "Ignoring the parameter 'robot_name'" in graph.log


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"max_sped": 1}, "Did you mean 'max_speed'"),
        ({"map_file_name": "absent.npz"}, "cannot read absent.npz"),
    ],
)
def test_a_bad_start_is_explained(graph, parameters, message):
    graph.launch("magnetic_slam", **parameters)
    assert graph.exit_code() == 1
    assert message in graph.log


@pytest.mark.parametrize("has_tracker", [True, False])
def test_what_a_file_gives_every_node_does_not_stop_it(graph, drive, has_tracker):
    ring(4).save(array := graph.folder / "array.yaml")
    text = f"/**: {{ros__parameters: {{array_file: {array}, scan_topic: scan}}}}\n"
    text += "magnet_tracker: {ros__parameters: {max_delay: 0.1}}\n" * has_tracker
    (file := graph.folder / "p.yaml").write_text(text)
    player = graph.start("magnetic_slam", arguments=("--params-file", str(file)), use_sim_time=True)
    graph.play(list(drive)[:201])
    assert player.count_subscribers("mag_array") == (not has_tracker)
    assert ("magnet_tracker's" if has_tracker else "so the one magnetometer") in graph.log
    assert graph.stop() == 0
    assert saved_sizes(graph)["map.npz"] > 20
