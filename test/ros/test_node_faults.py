"""The faults of test_faults.py over DDS, and those that only a live node can have."""

import os
import signal
import time

import numpy as np
import pytest
from faults import ESTIMATORS, FAULTS, case_of, later
from helpers import write_plugin

from estimation_nodes import MagneticFieldArray, Odometry, Positions
from estimation_nodes.demo._graph import usual_topics
from estimation_nodes.messages import record_message, seconds
from estimation_nodes.ros import RELIABLE, to_ros


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_node_outlives_every_fault_reports_silence_and_answers_again(graph, name):
    case = case_of(name, graph.folder)
    player = graph.start(name, usual_topics(case.records), use_sim_time=True, **case.parameters)
    quarter = len(case.records) // 4
    player.play(case.records[:quarter])
    for during, _ in FAULTS.values():
        for record in during(case.records[quarter : quarter + 12]):
            if not (isinstance(record, Positions) and len(record.ids) > 1000):
                player.send(record)
    assert graph.says("silent for")
    assert any(item.key.startswith("warnings") for item in graph.diagnostics[-1].status[0].values)

    again = later(100)(case.records)
    player.play(again)
    player.wait(
        lambda: (
            graph.poses and 0 <= again[-1].stamp + 1e-3 - seconds(graph.poses[-1].header.stamp) < 3
        ),
        "an answer",
    )


SLOW = """
import time
_process = DeadReckoning.process
DeadReckoning.process = lambda self, record: time.sleep(0.05) or _process(self, record)
"""


def test_an_overloaded_node_drops_old_messages_and_says_so(graph, monkeypatch):
    with (write_plugin(graph.folder) / "my_plugin.py").open("a") as plugin:
        plugin.write(SLOW)
    monkeypatch.setenv("PYTHONPATH", f"{graph.folder}:{os.environ['PYTHONPATH']}")
    player = graph.start("estimator", {Odometry: "odom"}, qos=RELIABLE, plugin="dead_reckoning")
    stamps = []

    def burst(count):
        """Out of lock step. However slow the machine, this outruns a node that sleeps on each."""
        for _ in range(count):
            stamps.append(time.time())
            record = Odometry(stamps[-1], np.zeros(3), np.array([0, 0, 0, 1.0]))
            player._inputs[Odometry].publish(to_ros(record_message(record)))

    def repeat(count, pause, until):
        player.wait(lambda: burst(count) or player.spin_until(until, pause), "the node")

    def warnings(key):
        counts = (item for each in graph.diagnostics for item in each.status[0].values)
        return max(
            (int(item.value) for item in counts if item.key == f"warnings: {key}"), default=0
        )

    # Each burst replaces the whole queue, so what the node takes is never old. Yet it must skip,
    # or its reports would wait for ever behind the messages.
    repeat(500, 0.4, lambda: warnings("lost") and warnings("overload"))
    assert warnings("lost") < 30
    player.settle()
    graph.within_reports(lambda: False, reports=1)
    skips = warnings("overload")
    # These bursts fit into the queue, and grow old in it.
    repeat(50, 1.0, lambda: warnings("overload") > skips)
    assert "Cannot keep up with /odom" in graph.log
    assert "message(s) on /odom" in graph.log
    repeat(1, 1.0, lambda: seconds(graph.poses[-1].header.stamp) >= stamps[-1] - 1e-4)
    assert len(graph.poses) < len(stamps) / 2


def test_a_node_ends_cleanly_however_often_it_is_interrupted(graph):
    graph.start("traffic_monitor", {MagneticFieldArray: "mag_array"})
    process = graph.process
    for _ in range(2_000):  # some arrive while an earlier one is being handled
        process.send_signal(signal.SIGINT)
    graph.player.wait(
        lambda: process.send_signal(signal.SIGINT) or process.poll() is not None, "the node's end"
    )
    assert process.returncode == 0
