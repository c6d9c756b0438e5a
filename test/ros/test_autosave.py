"""The SLAM node's maps survive kill -9."""

import signal

import numpy as np
from helpers import FORMATS, shifted

from estimation_nodes.core import align, compose
from estimation_nodes.maps import load_map
from estimation_nodes.messages import decode_planar_pose
from estimation_nodes.simulation import Building, Robot
from estimation_nodes.simulation._routes import route_through, sweep

BEFORE = sweep(32, 5, 0.5)
AFTER = route_through([(4, 2.5), (1, 0.3), (4.5, 0.5), (0.5, 2.5), (4, 2), (4, 6), (1, 6), (1, 1)])


def files(graph):
    return sorted(path.name for path in (graph.folder / "maps").glob("*.npz"))


def poses(graph):
    return np.array([decode_planar_pose(message, "map")[0] for message in graph.poses])


def test_a_killed_node_resumes_and_ends_with_one_consistent_map(graph):
    rng, autosave = np.random.default_rng(0), graph.folder / "maps/map.autosave.npz"
    building = Building.around(np.vstack([BEFORE, AFTER]), rng)
    settings = {"use_sim_time": True, "resume": True, "autosave_period": 0.5}
    player = graph.start("magnetic_slam", **settings)
    graph.play(list(Robot().drive(BEFORE, building, rng)))
    frame, last = align(BEFORE[:, :2], poses(graph)[:, :2]), poses(graph)[-1]
    player.wait(
        lambda: autosave.exists() and np.allclose(load_map(autosave).last_pose, last, atol=0.5),
        "the autosave",
    )
    assert "no saved map to resume" in graph.log
    graph.stop(signal.SIGKILL)
    player.close()

    graph.start("magnetic_slam", **settings)
    graph.play(shifted(Robot().drive(AFTER, building, rng), 300))
    assert np.linalg.norm((poses(graph)[-1] - compose(frame, AFTER[-1]))[:2]) < 0.3
    assert graph.stop() == 0
    assert files(graph) == ["map.npz"]
    places = compose(frame, np.vstack([BEFORE, AFTER]))[::10]
    true = 1e6 * building.field(np.vstack([BEFORE, AFTER])[::10] * [1, 1, 0] + [0, 0, 0.1])[:, 2]
    assert (
        np.std(load_map(graph.folder / "maps/map.npz").gp_map.predict(places)[0][:, 2] - true)
        < 0.2 * true.std()
    )


def test_a_start_without_resume_keeps_the_last_autosave(graph):
    (graph.folder / "maps").mkdir()
    (graph.folder / "maps/map.autosave.npz").write_bytes(
        left := (FORMATS / "map_v1.npz").read_bytes()
    )
    graph.start("magnetic_slam")
    assert files(graph) == ["map.1.npz"]
    assert (graph.folder / "maps/map.1.npz").read_bytes() == left


def test_a_robot_in_another_building_never_replaces_the_saved_map(graph, drive):
    (graph.folder / "maps").mkdir()
    (graph.folder / "maps/map.npz").write_bytes(good := (FORMATS / "map_v1.npz").read_bytes())
    player = graph.start("magnetic_slam", use_sim_time=True, resume=True, autosave_period=0.5)
    graph.play(list(drive)[:601])
    assert graph.says("has not been found in the saved map")
    player.wait(lambda: "map.apart.autosave.npz" in files(graph), "the autosave")
    assert graph.stop() == 0
    assert files(graph) == ["map.1.npz", "map.npz"]
    assert (graph.folder / "maps/map.npz").read_bytes() == good
