"""Mishaps reach /diagnostics, and the level stays raised for as long as they last."""

from copy import deepcopy
from dataclasses import replace

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from helpers import odometry

from estimation_nodes import Odometry
from estimation_nodes.core import between
from estimation_nodes.simulation import MISHAPS
from evaluation.mishaps import outing


@pytest.fixture(params=["magnetic_slam", "magnetic_localizer"])
def node(request, graph, mapped):
    given = {"map_file_name": mapped[0]} if request.param == "magnetic_localizer" else {}
    graph.start(request.param, use_sim_time=True, **given)
    return graph


def latest(graph):
    """The values of a report that is newer than all that was played."""
    count = len(graph.diagnostics)
    graph.player.wait(lambda: len(graph.diagnostics) > count + 1, "diagnostics")
    status = graph.diagnostics[-1].status[0]
    return {each.key: each.value for each in status.values} | {"message": status.message}


def test_a_frozen_sensor_is_an_alarm_while_it_lasts_and_a_finding_after(node, drive):
    frozen = deepcopy(drive)
    frozen.readings[400:550] = frozen.readings[400]
    records = list(frozen)
    node.play(records[:801])
    assert latest(node)["findings"] in ("", "unchecked")
    node.play(records[801:1081])
    assert "repeated one reading" in latest(node)["message"]
    node.play(records[1081:])
    told = latest(node)
    assert (told["verdict"], told["findings"]) == ("doubtful", "frozen_sensor")
    assert "repeated one reading" not in told["message"]


def test_a_reboot_is_named(node, drive):
    anew, back = between(drive.odometry[520], drive.odometry), drive.times[520]
    poses = dict(zip(drive.times.tolist(), anew, strict=True))
    records = [
        odometry(r.stamp, *poses[r.stamp]) if isinstance(r, Odometry) and r.stamp >= back else r
        for r in drive
        if not (isinstance(r, Odometry) and back - 1.5 < r.stamp < back)
    ]
    node.play(records)
    assert "started over at zero" in latest(node)["finding: odometry_reset"]


def test_a_mirrored_mount_is_an_alarm_with_its_remedy(node, drive):
    node.play(list(replace(drive, readings=drive.readings * [1, -1, -1])))
    told = latest(node)
    assert "mirrored_axes" in told["findings"]
    assert "`axes` to x,-y,-z" in told["message"]
    assert "upside down" in node.log


def test_slam_reports_an_error_for_as_long_as_its_verdict_is_bad(graph):
    graph.start("magnetic_slam", use_sim_time=True)
    graph.play(MISHAPS["foreign_field"](outing(2, 40.0)).records)
    assert latest(graph)["verdict"] == "bad"
    assert graph.diagnostics[-1].status[0].level == DiagnosticStatus.ERROR
