"""Whose launch arguments are whose; test/ros runs the launch files where `ros2 launch` exists."""

import os
from pathlib import Path

import pytest

from estimation_nodes import FluxnavError
from estimation_nodes.ros import stay_on_this_machine
from estimation_nodes.ros._launch_arguments import is_launched_directly, near_misses, refuse_unknown

FILE = Path("/ws/share/fluxnav/launch/slam.launch.py")
KNOWN = ("params_file", "map", "rviz", "use_sim_time")


@pytest.mark.parametrize(
    ("command", "is_direct"),
    [
        ("fluxnav slam.launch.py rviz:=true", True),
        ("--debug fluxnav -n slam.launch.py", True),
        ("/ws/src/../share/fluxnav/launch/slam.launch.py", True),
        ("my_robot slam.launch.py", False),
        ("/ws/my_robot/slam.launch.py", False),
        (f"my_robot all.launch.py inner:={FILE}", False),
    ],
)
def test_a_file_knows_whether_it_was_launched_or_included(command, is_direct):
    assert (
        is_launched_directly(FILE, ["/opt/ros/bin/ros2", "launch", *command.split()]) is is_direct
    )


@pytest.mark.parametrize(
    ("typed", "said"),
    [
        ("emulate:=true", "slam.launch.py has no argument 'emulate'. It belongs to robot.launch"),
        ("param_file:=a:=b", "'param_file'. Did you mean 'params_file'"),
        ("RVIZ:=true", "Did you mean 'rviz'"),
        ("max_speed:=3", "go in params_file. It takes map, params_file, rviz, use_sim_time"),
    ],
)
def test_an_unknown_argument_is_refused_with_advice(typed, said):
    sound = ["rviz:=true", "launch-prefix:=gdb -ex run", "sigterm_timeout:=60"]
    refuse_unknown(FILE, sound, KNOWN)
    with pytest.raises(FluxnavError, match=said):
        refuse_unknown(FILE, [*sound, typed], KNOWN)


def test_an_included_file_remarks_only_on_what_looks_like_its_own():
    given = {"world": "depot", "param_file": "a.yaml", "params_file": "", "rviz2": "1", "rviz": "1"}
    misspelt, misplaced = near_misses(given | {"emulate": "true", "record": ""}, KNOWN)
    assert misspelt.endswith("ignores the argument 'param_file'. Did you mean 'params_file'?")
    assert misplaced.endswith("ignores the argument 'emulate'. It belongs to robot.launch.py.")


@pytest.mark.parametrize(("distro", "localhost_only"), [("humble", "1"), ("jazzy", None)])
def test_trials_stay_on_this_machine_on_each_distribution(monkeypatch, distro, localhost_only):
    monkeypatch.setattr(os, "environ", {"ROS_DISTRO": distro, "ROS_STATIC_PEERS": "robot"})
    assert stay_on_this_machine(0) == 0
    assert os.environ.pop("ROS_LOCALHOST_ONLY", None) == localhost_only
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert os.environ["ROS_DOMAIN_ID"] == "0"
    assert "ROS_STATIC_PEERS" not in os.environ
