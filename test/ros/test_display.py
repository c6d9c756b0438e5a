"""How often a node draws its map."""

from concurrent.futures import Future
from types import SimpleNamespace

import pytest
import rclpy
from helpers import FORMATS

from estimation_nodes.core import Parameters
from estimation_nodes.maps import load_map, ready
from estimation_nodes.messages import CLOUD
from estimation_nodes.ros import LATCHED, HostNode, _display, message_class


class Easel(HostNode):
    """Draws at once, on clocks that the test turns."""

    stamp = wall = cost = 0.0

    def __init__(self):
        super().__init__("easel")
        self.workers = self

    def choose_parameters(self, values):
        return Parameters

    def frame_names(self):
        return "map", "odom", "base_link"

    def submit(self, function, *arguments):
        (job := Future()).set_result(function(*arguments))
        return job


@pytest.fixture
def easel(monkeypatch):
    rclpy.init()
    node, spent = Easel(), [0.0]

    def process_time():
        spent[0] += node.cost
        return spent[0]

    clocks = SimpleNamespace(monotonic=lambda: node.wall, process_time=process_time)
    monkeypatch.setattr(_display, "time", clocks)
    yield node
    node.destroy_node()
    rclpy.shutdown()


def offer(easel, display, times):
    """The times at which it drew."""
    snapshot, drawn = ready(load_map(FORMATS / "map_v1.npz")), []
    for easel.wall in times:
        if not display.is_busy:
            display.show(snapshot, display.is_watched, path=None, height=None)
            display._deliver()
            drawn.append(easel.wall)
    return drawn


@pytest.mark.parametrize(("cost", "period"), [(0.1, 5), (0.2, 10), (60.0, 15)])
def test_a_costly_map_is_drawn_less_often_but_at_least_every_third_time(easel, cost, period):
    easel.cost, display = cost, _display.MapDisplay(easel, 0.5, with_path=False, interval=5.0)
    assert offer(easel, display, range(0, 60, 5)) == list(range(0, 60, period))


def test_the_first_reader_gets_the_map_at_the_next_offer(easel):
    easel.cost, display = 60.0, _display.MapDisplay(easel, 0.5, with_path=False, interval=5.0)
    assert offer(easel, display, [0]) == [0]
    easel.create_subscription(message_class(CLOUD), "magnetic_map/heat_map", print, LATCHED)
    assert offer(easel, display, [5, 10, 15, 20]) == [5, 20]
