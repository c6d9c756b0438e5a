"""The occupancy grid over DDS, as Nav2's static layer and map_server take it."""

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from fluxnav.srv import SaveMap
from helpers import FORMATS

from estimation_nodes import MagneticField, Odometry, Scan
from estimation_nodes.demo._graph import Player, stop_node
from estimation_nodes.maps import load_map
from estimation_nodes.messages import GRID
from estimation_nodes.ros import LATCHED
from estimation_nodes.scans import read_map_server
from estimation_nodes.simulation import box, simulate
from estimation_nodes.simulation._routes import route_through
from evaluation.aisles import with_scans
from evaluation.emulated_robot import emulated_robot, laser_robot_file


def occupied(message):
    info = message.info
    cells = np.reshape(message.data, (info.height, info.width))
    assert set(cells.ravel()) == {-1, 0, 100}
    corner = info.origin.position.x, info.origin.position.y
    return corner + info.resolution * (np.argwhere(cells == 100)[:, ::-1] + 0.5)


def test_slam_publishes_the_walls_and_saves_them_beside_the_map(graph):
    topics = {MagneticField: "imu/mag", Odometry: "odom", Scan: "scan"}
    player = graph.start(
        "magnetic_slam", topics, use_sim_time=True, scan_topic="scan", map_update_interval=0.2
    )
    drive = simulate(route_through([(0, 0), (2, 0)]), seed=0)
    graph.play(list(with_scans(drive, [box(8, 4)], 0)))
    grids = player.listen("map", GRID, LATCHED)
    player.wait(lambda: grids, "the grid")
    assert grids[-1].header.frame_id == "map"
    points = occupied(grids[-1]) + drive.truth[0, :2]
    assert np.abs(np.abs(points) - [4, 2]).min(1).max() < 0.08

    assert player.call("magnetic_slam/save_map", SaveMap, name="hall").success
    saved = load_map(graph.folder / "maps/hall.npz").occupancy.grid()
    beside = read_map_server(graph.folder / "maps/hall.occupancy.yaml")
    assert np.array_equal(beside.cells, saved.cells)


def test_the_localizer_serves_the_saved_walls_to_a_late_subscriber(graph):
    path = FORMATS / "map_v1_occupancy.npz"
    player = graph.start("magnetic_localizer", map_file_name=str(path))
    grids = player.listen("map", GRID, LATCHED)
    player.wait(lambda: grids, "the grid")
    expected = load_map(path).occupancy.grid().occupied_points()
    assert np.abs(occupied(grids[-1]) - expected).max() < 1e-4


def test_the_emulated_robot_maps_with_its_laser_alone_and_misses_it_when_it_stops(graph):
    file = laser_robot_file(graph.folder)
    robot = yaml.safe_load(file.read_text())
    kept = "/**/laser_driver", "/**/magnetic_slam"
    file.write_text(yaml.safe_dump({name: robot[name] for name in kept}))
    player = graph.player = Player({})
    heard = player.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")

    def reports():
        return [each.status[0] for each in heard if each.status[0].name == "/magnetic_slam"]

    def keyframes():
        return sum(int(v.value) for r in reports()[-1:] for v in r.values if v.key == "keyframes")

    with emulated_robot(file, graph.folder / "node.log") as nodes:
        player.wait(lambda: keyframes() > 15, "a map")
        begun = len(reports()) - 1
        assert player.call("magnetic_slam/save_map", SaveMap, name="hall").success
        assert stop_node(nodes["laser_driver"]) == 0
        player.wait(lambda: "/scan (silent" in reports()[-1].message, "the warning")
        assert reports()[-1].level == DiagnosticStatus.WARN
    said = " ".join(report.message for report in reports()[begun:])
    assert not any(word in said for word in ("magnet", "field", "imu/mag"))
    for name in ("hall", "emulated"):
        assert list(load_map(graph.folder / f"{name}.npz").layers) == ["laser"]
        assert len(read_map_server(graph.folder / f"{name}.occupancy.yaml").occupied_points()) > 200
