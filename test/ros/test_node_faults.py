"""The faults of test_faults.py over DDS, and those that only a live node can have."""

import os
import time
from dataclasses import replace

import numpy as np
import pytest
from faults import ESTIMATORS, FAULTS, case_of, later
from helpers import write_plugin

from estimation_nodes import Odometry, Positions
from estimation_nodes.demo._graph import PATIENCE, usual_topics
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
    record, sent = Odometry(0.0, np.zeros(3), np.array([0, 0, 0, 1.0])), 0

    def publish():
        """Out of lock step."""
        player._inputs[Odometry].publish(to_ros(record_message(replace(record, stamp=time.time()))))

    def flood(period, until):
        nonlocal sent
        deadline = time.monotonic() + PATIENCE
        while not any(until in item.status[0].message for item in graph.diagnostics):
            assert time.monotonic() < deadline
            publish()
            player.spin_until(lambda: False, period)
            sent += 1

    flood(0.02, "Cannot keep up with /odom")
    flood(0.001, "message(s) on /odom")
    assert len(graph.poses) < sent / 2
    player.wait(
        lambda: (
            publish()
            or player.spin_until(lambda: False, 0.1)
            or time.time() - seconds(graph.poses[-1].header.stamp) < 0.5
        ),
        "fresh answers",
    )
