"""Real nodes in processes of their own, on a DDS domain of their own, on loopback."""

import os
from pathlib import Path

import pytest
from helpers import replay

from estimation_nodes import create_estimator
from estimation_nodes.ros import stay_on_this_machine

stay_on_this_machine()

try:
    import fluxnav.srv  # noqa: F401
    import rclpy
    from live_graph import Graph
except ImportError:
    if os.environ.get("FLUXNAV_REQUIRE_ROS"):
        raise
    collect_ignore_glob = ["test_*.py"]


def pytest_terminal_summary(terminalreporter):
    if "collect_ignore_glob" in globals():
        terminalreporter.write_line("The tests in test/ros need ROS 2; scripts/test sets it up.")


@pytest.fixture(scope="session")
def mapped(tmp_path_factory, drive):
    """The file of the drive's map, and the drive's poses in it."""
    slam = create_estimator("magnetic_slam")
    replay(slam, drive)[0][-1].save(path := tmp_path_factory.mktemp("map") / "map.npz")
    return str(path), slam.trajectory()


@pytest.fixture
def quick_discovery(monkeypatch):
    for name in ("FASTDDS", "FASTRTPS"):  # Fast DDS 3, and its forerunners
        profile = Path(__file__).with_name("discovery.xml")
        monkeypatch.setenv(f"{name}_DEFAULT_PROFILES_FILE", str(profile))


@pytest.fixture
def graph(tmp_path, quick_discovery):
    rclpy.init()
    graph = Graph(tmp_path)
    yield graph
    code = graph.stop() if graph.process and graph.process.poll() is None else 0
    if graph.player:
        graph.player.close()
    rclpy.shutdown()
    print(graph.log)
    assert code == 0
    assert "Traceback" not in graph.log
    assert "Internal error" not in graph.log
