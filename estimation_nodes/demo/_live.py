"""One run of the `magnetic_slam` node on given records, and what came back over DDS."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from fluxnav.srv import SaveMap

from estimation_nodes.core import (
    Array,
    Assessment,
    Finding,
    FluxnavError,
    Record,
    Verdict,
    values_of,
)
from estimation_nodes.demo._graph import live_node
from estimation_nodes.messages import POSE, decode_planar_pose, seconds
from estimation_nodes.ros import LATCHED
from estimation_nodes.sensing import sensor_inputs
from estimation_nodes.slam import SlamParameters


@dataclass(frozen=True)
class Answers:
    stamps: Array
    poses: Array
    deviation: Array
    status: Any
    map_file: Path
    assessment: Assessment


def run_live(
    records: Iterable[Record], parameters: SlamParameters, speed: float, folder: Path
) -> Answers:
    settings = values_of(parameters) | {
        "use_sim_time": True,
        "map_directory": str(folder),
        "map_name": "",
    }
    topics = {
        wanted.record: topic
        for wanted in sensor_inputs(parameters)
        if (topic := getattr(parameters, wanted.parameter))
    }
    with live_node("magnetic_slam", settings, topics) as player:
        poses = player.listen("pose", POSE)
        statuses = player.listen("magnetic_slam/status", "fluxnav/msg/SlamStatus", LATCHED)
        reports = player.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
        player.wait(lambda: statuses, "the node's status")
        player.play(records, speed)
        stale = len(statuses) + 1, len(reports) + 1
        player.wait(
            lambda: len(statuses) > stale[0] and len(reports) > stale[1], "the node's status"
        )
        saved = player.call("magnetic_slam/save_map", SaveMap, name="map", overwrite=True)
    if not saved.success:
        raise FluxnavError(saved.message)
    planar, covariances = zip(
        *(decode_planar_pose(pose, parameters.map_frame) for pose in poses), strict=True
    )
    deviation = np.sqrt([covariance[0, 0] + covariance[1, 1] for covariance in covariances])
    stamps = np.array([seconds(pose.header.stamp) for pose in poses])
    map_file, assessment = Path(saved.message), _assessment(reports[-1].status[0])
    return Answers(stamps, np.array(planar), deviation, statuses[-1], map_file, assessment)


def _assessment(report: Any) -> Assessment:
    values = {each.key: each.value for each in report.values}
    verdict, codes = Verdict[values["verdict"].upper()], filter(None, values["findings"].split(","))
    return Assessment(tuple(Finding(code, values[f"finding: {code}"], verdict) for code in codes))
