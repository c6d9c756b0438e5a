"""The SLAM node's saves, which are smoothed as the command's are."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import rclpy
from fluxnav.srv import SaveMap
from helpers import write_mcap
from rclpy.executors import SingleThreadedExecutor
from rclpy.task import Future
from scipy.spatial import cKDTree

from estimation_nodes.cli import main
from estimation_nodes.core import FluxnavError, Parameters, align, move
from estimation_nodes.demo._graph import Player
from estimation_nodes.maps import load_map
from estimation_nodes.ros import HostNode, _spin


def gap(first, second):
    """The distance within which nine readings in ten have a counterpart in the other map.

    The map's frame follows the poses as they were published, which depend on the machine's speed.
    """
    ours, theirs = (load_map(path).gp_map.positions[:, :2] for path in (first, second))
    assert len(ours) == pytest.approx(len(theirs), rel=0.05)
    tree = cKDTree(theirs)
    for _ in range(10):
        ours = move(align(ours, theirs[tree.query(ours)[1]]), ours)
    return np.quantile(tree.query(ours)[0], 0.9)


@pytest.mark.usefixtures("no_pictures")
def test_the_node_saves_the_map_that_the_command_makes(graph, drive):
    records, maps = list(drive), graph.folder / "maps"
    bag = write_mcap(graph.folder / "bag", records)
    assert main(["slam", str(bag), "--out", str(graph.folder / "out")]) == 0
    player = graph.start("magnetic_slam", use_sim_time=True)
    graph.play(records)
    assert player.call("magnetic_slam/save_map", SaveMap, name="asked").success
    assert graph.stop() == 0
    gaps = [gap(maps / name, graph.folder / "out/map.npz") for name in ("asked.npz", "map.npz")]
    assert max(gaps) < 0.02


def test_a_save_in_progress_at_shutdown_is_finished(graph, drive):
    player = graph.start("magnetic_slam", use_sim_time=True, map_name="")
    client = player.create_client(SaveMap, "magnetic_slam/save_map")
    graph.play(list(drive)[:201])
    player.wait(client.service_is_ready, "the service")
    # With its workers halted, the node cannot finish a save before it is told to end.
    tasks = Path(f"/proc/{graph.process.pid}/task")
    children = [pid for file in tasks.glob("*/children") for pid in file.read_text().split()]
    workers = [pid for pid in children if b"spawn" in Path(f"/proc/{pid}/cmdline").read_bytes()]
    if not workers:
        pytest.skip("this kernel does not list a process's children")
    for pid in workers:
        os.kill(int(pid), signal.SIGSTOP)
    player.meet()
    answer = client.call_async(SaveMap.Request(name="late"))
    player.wait(lambda: "late.npz" in graph.log, "the request")
    graph.play(list(drive)[201:221])
    assert not answer.done()
    graph.process.send_signal(signal.SIGTERM)
    player.wait(lambda: graph.process.poll() is not None, "the node's end")
    assert graph.exit_code() == 0
    assert [file.name for file in (graph.folder / "maps").iterdir()] == ["late.npz"]
    assert len(load_map(graph.folder / "maps/late.npz").gp_map.positions) > 20


class Slow(HostNode):
    def __init__(self):
        super().__init__("slow")
        self.answers = []
        self.serve_slowly("slow", SaveMap, self.begin)
        self.serve("quick", SaveMap, lambda _: "at once")

    def choose_parameters(self, values):
        return Parameters

    def begin(self, request):
        if not request.name:
            raise FluxnavError("no name")
        self.answers.append(Future())
        return self.answers[-1]


@pytest.mark.parametrize("make_executor", [SingleThreadedExecutor, _spin.make_executor])
def test_a_node_carries_on_while_a_slow_service_waits(monkeypatch, request, make_executor):
    monkeypatch.setattr("estimation_nodes.demo._graph.make_executor", make_executor)
    rclpy.init()
    request.addfinalizer(rclpy.shutdown)
    player = Player({})
    request.addfinalizer(player.close)
    player.host(node := Slow())
    assert player.call("slow", SaveMap).message == "no name."
    client = player.create_client(SaveMap, "slow")
    player.wait(client.service_is_ready, "the service")
    calls = [client.call_async(SaveMap.Request(name=name)) for name in "ab"]
    player.wait(lambda: node.unanswered == 2, "both requests")
    assert player.call("quick", SaveMap).message == "at once"
    for number in (1, 0):
        assert not calls[number].done()
        node.answers[number].set_result((True, str(number)))
        player.wait(calls[number].done, "the answer")
        assert calls[number].result().message == str(number)
    assert not node.unanswered
