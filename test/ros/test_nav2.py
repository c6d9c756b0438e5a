"""The localizer in amcl's place, and as a guard beside it."""

import shutil
import subprocess
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from helpers import FORMATS, odometry
from lifecycle_msgs.srv import GetState

from estimation_nodes import Odometry
from estimation_nodes.core import Occupancy
from estimation_nodes.demo._graph import Player
from estimation_nodes.localization import LocalizerParameters, PoseFile
from estimation_nodes.maps import WALLS_LAYER, load_map, save_map
from estimation_nodes.messages import (
    GRID,
    PARTICLES,
    POSE,
    TRANSFORMS,
    decode_planar_pose,
    seconds,
)
from estimation_nodes.ros import LATCHED, message_class
from estimation_nodes.simulation import Building, Outing, Robot
from estimation_nodes.simulation._routes import route_through
from evaluation.guard import NEXT_AISLE, StandIn
from evaluation.mishaps import map_along

LOCALIZER = "magnetic_localizer"
needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    """A map whose last pose is not where the drive starts, and that drive."""
    route, rng = route_through([(0, 0), (5, 0), (5, 3), (0, 3)]), np.random.default_rng(4)
    building = Building.around(route, rng)
    file = map_along(Outing(route, building, rng), tmp_path_factory.mktemp("room"))
    hits = np.eye(4, dtype=np.uint8)
    walls = Occupancy(np.zeros(2), 0.05, hits, 1 - hits, np.zeros((4, 4, 2), np.uint8))
    layers = {**load_map(file).layers, WALLS_LAYER: walls.to_arrays()}
    save_map(replace(load_map(file), layers=layers, last_pose=route[-1]), file)
    return str(file), Robot().drive(route, building, rng)


def place(message):
    return decode_planar_pose(message, "map")[0][:2]


def figures(graph):
    return {each.key: each.value for each in graph.diagnostics[-1].status[0].values}


def test_it_starts_from_the_saved_pose_and_says_so_until_the_field_agrees(graph, room):
    map_file, drive = room
    settings = {"map_file_name": map_file, "pose_directory": str(graph.folder)}
    saved = PoseFile.of(LocalizerParameters(**settings), load_map(map_file), "/r1")
    saved.save(drive.truth[0] + [0.1, 0.1, 0])
    settings |= {"role": "nav2", "remember_pose": True, "use_sim_time": True}
    player, records = graph.start(LOCALIZER, namespace="r1", **settings), list(drive)
    initial_pose = player.create_publisher(message_class(POSE), "initialpose", 1)
    assert player.call("amcl/get_state", GetState).current_state.label == "active"

    unfilled = message_class(POSE)()
    unfilled.header.frame_id = "map"
    initial_pose.publish(unfilled)
    player.settle()
    graph.play(records[:3])
    player.wait(lambda: graph.transforms, "map -> odom")
    late = player.listen("amcl_pose", POSE, LATCHED)
    player.wait(lambda: late, "the latched pose")
    assert place(late[0]) == pytest.approx(drive.truth[0, :2] + 0.1, abs=0.03)
    assert graph.says("Unconfirmed")
    grids = player.listen("map", GRID, LATCHED)
    player.wait(lambda: grids, "the walls")
    assert list(grids[0].data[:2]) == [100, 0]

    graph.play(records[3:441])
    assert graph.within_reports(lambda: figures(graph)["confirmed"] == "True")
    assert "Unconfirmed" not in graph.diagnostics[-1].status[0].message
    there = pytest.approx(drive.truth[219, :2], abs=0.15)
    assert graph.within_reports(lambda: saved.load()[:2] == there)  # so a crash loses little
    graph.play(records[441:461])
    assert graph.stop() == 0
    assert saved.load()[:2] == pytest.approx(place(graph.poses[-1]), abs=1e-3)


def test_a_damaged_file_gives_way_to_the_maps_pose_and_a_wrong_pose_to_the_field(graph, room):
    map_file, drive = room
    (graph.folder / "map.pose.yaml").write_bytes(bytes(64))
    settings = {"map_file_name": map_file, "pose_directory": str(graph.folder)}
    graph.start(LOCALIZER, role="nav2", remember_pose=True, use_sim_time=True, **settings)
    records = list(drive)
    graph.play(records[:3])
    assert place(graph.poses[-1]) == pytest.approx(drive.truth[-1, :2], abs=0.05)
    assert "Not starting from the saved pose" in graph.log
    graph.play(records[3:501])
    assert place(graph.poses[-1]) == pytest.approx(drive.truth[249, :2], abs=0.15)


def test_a_guard_speaks_only_on_initialpose_and_does_not_heed_itself(graph, room):
    map_file, drive = room
    settings = {"role": "guard", "use_sim_time": True}
    player = graph.start(LOCALIZER, map_file_name=map_file, **settings)
    given, own = player.listen("initialpose", POSE), player.listen(f"{LOCALIZER}/pose", POSE)
    other = StandIn(drive, None)
    player.meet()

    def drive_until(count, records):
        for record in records:
            for transform in other.transforms(record) if isinstance(record, Odometry) else ():
                player.send(transform)
            player.send(record)
            if len(given) == count:
                break
        player.settle()
        assert len(given) == count
        other.take(seconds(given[-1].header.stamp), decode_planar_pose(given[-1], "map")[0])

    drive_until(1, records := iter(drive))
    other.offset = NEXT_AISLE
    drive_until(2, records)
    (first, first_error), (second, second_error) = other.given
    assert max(first_error, second_error) < 0.2
    assert second - first < 3  # had it taken its own pose, it would have needed new proof
    assert graph.says("Corrected the other localizer by 2.")
    assert (figures(graph)["confirmed"], figures(graph)["corrections"]) == ("True", "1")

    # Whoever gives a pose in rviz may have moved the robot, so the guard must check anew.
    user = player.create_publisher(message_class(POSE), "initialpose", 1)
    player.meet()
    own[-1].pose.pose.position.x += 0.1
    user.publish(own[-1])
    assert graph.within_reports(lambda: figures(graph)["confirmed"] == "False")

    shown = player.listen("magnetic_map", GRID, LATCHED)
    player.wait(lambda: shown, "the maps")
    player.meet()
    offered = player.get_publisher_names_and_types_by_node(LOCALIZER, "/")
    offered += player.get_service_names_and_types_by_node(LOCALIZER, "/")
    public = {name for name, _ in offered if not name.startswith("/magnetic_")}
    assert public == {"/initialpose", "/diagnostics", "/rosout", "/parameter_events"}


@needs_launch
def test_the_launch_file_puts_it_in_amcls_place(graph, room, monkeypatch):
    monkeypatch.setenv("HOME", str(graph.folder))
    command = ["ros2", "launch", "fluxnav", "nav2.launch.py", f"map:={room[0]}", "namespace:=r1"]
    with (graph.folder / "node.log").open("wb") as log:
        graph.process = subprocess.Popen([*command, "obstacles:=true"], stdout=log, stderr=log)
    player = graph.player = Player({Odometry: "odom"}, "r1", frames=False)
    transforms = player.listen("tf", TRANSFORMS)
    assert player.call("amcl/get_state", GetState).current_state.label == "active"
    player.wait(player.is_connected, "the localizer")
    stamps = iter(range(1, 10**9))
    player.wait(lambda: player.send(odometry(next(stamps) / 10)) or transforms, "map -> odom")
    player.wait(lambda: {"target_tracker", "motion_predictor"} < {*player.get_node_names()}, "all")
    if find_spec("nav2_msgs"):
        assert dict(player.get_topic_names_and_types())["/r1/particle_cloud"] == [PARTICLES]
    assert graph.stop() == 0
    assert (graph.folder / ".ros/fluxnav/map.r1.pose.yaml").exists()


def test_without_any_pose_it_gives_nav2_none(graph):
    settings = {"map_file_name": str(FORMATS / "map_v1.npz"), "pose_directory": str(graph.folder)}
    player = graph.start(LOCALIZER, role="nav2", remember_pose=True, **settings)
    player.play([odometry(1.0), odometry(1.1)], clock=False)
    assert graph.says("Searching for the robot")
    assert "The map has no walls" in graph.diagnostics[-1].status[0].message
    assert (graph.poses, graph.transforms) == ([], [])
    assert graph.stop() == 0
    assert not list(graph.folder.glob("*.yaml"))
