"""What a node logs while it waits, and how loudly."""

import re
from types import SimpleNamespace

import pytest
import rclpy
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from estimation_nodes.core import Assessment, Finding, Verdict
from estimation_nodes.ros import _health


class Bench:
    """A node's health, on a wall clock that the test turns."""

    def __init__(self, capfd, monkeypatch):
        self._capfd, self._wall = capfd, 0.0
        monkeypatch.setattr(_health, "time", SimpleNamespace(monotonic=lambda: self._wall))
        self.node = Node("bench")
        self.health = _health.Health(self.node)

    def simulate(self, with_publisher=True):
        self.node.set_parameters([Parameter("use_sim_time", value=True)])
        if with_publisher:
            self.node.create_publisher(Clock, "/clock", 1)

    def run(self, seconds, waiting_for="", heard=(), clock=None):
        """The levels of what was logged. `clock` is the simulated time at the start, if it runs."""
        for second in range(seconds):
            self._wall += 1
            if clock:
                self.node.get_clock().set_ros_time_override(
                    Time(seconds=clock + second, clock_type=self.node.get_clock().clock_type)
                )
            for topic in heard:
                self.health.heard(topic)
            self.health.report(waiting_for, "", {})
        return self.levels()

    def levels(self):
        return re.findall(r"\[(\w+)\] \S+ \[bench\]", self._capfd.readouterr().err)


@pytest.fixture
def bench(capfd, monkeypatch):
    rclpy.init()
    bench = Bench(capfd, monkeypatch)
    yield bench
    bench.node.destroy_node()
    rclpy.shutdown()


def test_a_starting_node_says_what_it_waits_for_and_warns_later(bench):
    assert bench.run(9, "odometry") == ["INFO"]
    assert bench.run(15, "odometry") == ["WARN", "WARN"]


def test_an_input_that_falls_silent_is_a_warning_at_once(bench):
    assert bench.run(1, heard=["/odom"]) == []
    assert bench.run(3) == ["WARN"]


def test_a_paused_simulation_is_no_warning_but_a_sensor_that_fails_in_a_running_one_is(bench):
    bench.simulate()
    assert bench.run(30, "/clock") == ["INFO"] * 3
    assert bench.run(5, heard=["/odom", "/scan"], clock=100) == []
    assert bench.run(20) == ["INFO"] * 2
    assert "WARN" in bench.run(3, heard=["/odom"], clock=105)


def test_simulated_time_without_a_simulator_is_a_warning(bench):
    bench.simulate(with_publisher=False)
    assert bench.run(12, "/clock") == ["INFO", "WARN"]


def test_a_usual_stage_is_a_warning_only_once_it_lasts_too_long(bench):
    for usual, levels in ((True, ["INFO"]), (True, []), (False, ["WARN"]), (False, [])):
        search = Finding("not_in_map", "Not found.", Verdict.BAD, ongoing=True, usual=usual)
        bench.health.assess(Assessment((search,)))
        assert bench.levels() == levels
