"""Robots in namespaces, with a shared /tf or with one each."""

import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT, as_transform

from estimation_nodes import MagneticField, Odometry
from estimation_nodes.demo._graph import Player
from estimation_nodes.messages import TRANSFORMS, planar_transform, record_message
from estimation_nodes.ros import RELIABLE, STATIC, message_class, to_ros

needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")


def links(messages):
    return {
        (each.header.frame_id, each.child_frame_id)
        for message in messages
        for each in message.transforms
    }


def test_a_second_broadcaster_and_an_unheard_tf_topic_are_reported(graph, drive):
    player = graph.start("magnetic_slam", namespace="r1", use_sim_time=True, map_name="")
    graph.play(list(drive)[:41])
    player.wait(lambda: graph.transforms, "map -> odom")
    player.send(planar_transform(np.zeros(3), drive.times[20], "map", "r2/odom"))
    player.settle()
    assert "Another node" not in graph.log

    # A twin that stands at the same place sends the very same transform.
    twin = player.create_publisher(message_class(TRANSFORMS), "/tf", RELIABLE)
    player.create_publisher(message_class(TRANSFORMS), "tf", RELIABLE)
    player.meet()
    twin.publish(graph.transforms[0])
    assert graph.says("Another node broadcasts map -> odom on /tf")
    assert graph.says("Transforms are published on /r1/tf, and this node uses /tf")


def test_a_robot_with_a_tf_of_its_own_is_heard_and_answered_there(graph, drive):
    moved = "-r", "/tf:=tf", "-r", "/tf_static:=tf_static", "-r", "__ns:=/r1"
    graph.launch("magnetic_slam", *moved, use_sim_time=True, map_name="")
    player = graph.connect("magnetic_slam", {MagneticField: "imu/mag"}, "r1", frames=False)
    assert graph.says("the other nodes publish their transforms on /tf")
    shared, own = player.listen("/tf", TRANSFORMS), player.listen("tf", TRANSFORMS)
    moving = player.create_publisher(message_class(TRANSFORMS), "tf", RELIABLE)
    fixed = player.create_publisher(message_class(TRANSFORMS), "tf_static", STATIC)
    player.meet()
    player.publish(fixed, to_ros(record_message(drive.mount)))
    for record in list(drive)[1:41]:
        if isinstance(record, Odometry):
            player.publish(moving, to_ros(record_message(as_transform(record))))
        else:
            player.send(record)
    player.wait(lambda: ("map", "odom") in links(own), "map -> odom")
    assert not shared
    assert "Another node" not in graph.log


@needs_launch
@pytest.mark.parametrize("convention", ["namespaced_tf", "frame_prefix"])
def test_two_emulated_robots_keep_out_of_each_others_way(graph, convention):
    text = (ROOT / "config/robot.yaml").read_text().replace("map_name: map ", 'map_name: "" ')
    (params := graph.folder / "robot.yaml").write_text(text)
    (both := graph.folder / "both.launch.py").write_text(
        "from launch import LaunchDescription\n"
        "from launch.actions import GroupAction, IncludeLaunchDescription\n"
        "def generate_launch_description():\n"
        "    return LaunchDescription([GroupAction([IncludeLaunchDescription(\n"
        f"        '{ROOT}/launch/robot.launch.py', launch_arguments=[('namespace', name),\n"
        f"        ('{convention}', {'name' if convention == 'frame_prefix' else repr('true')})],\n"
        "    )]) for name in ('r1', 'r2')])\n"
    )
    command = ["ros2", "launch", str(both), "emulate:=true", f"params_file:={params}"]
    with (graph.folder / "node.log").open("wb") as log:
        graph.process = subprocess.Popen(command, stdout=log, stderr=log)
    player = graph.player = Player({})
    tree = [("map", "odom"), ("odom", "base_link")]
    if convention == "frame_prefix":
        wanted = {"/tf": {(f"{r}/{a}", f"{r}/{b}") for r in ("r1", "r2") for a, b in tree}}
    else:
        wanted = {"/r1/tf": set(tree), "/r2/tf": set(tree), "/tf": set()}
    heard = {topic: player.listen(topic, TRANSFORMS) for topic in wanted}
    tracks = [player.listen(f"/{r}/tracks", "fluxnav/msg/TrackArray") for r in ("r1", "r2")]
    player.wait(lambda: all(links(heard[t]) >= wanted[t] for t in wanted) and all(tracks), "both")
    assert {topic: links(messages) for topic, messages in heard.items()} == wanted
    assert graph.stop() == 0
    assert "Another node" not in graph.log
