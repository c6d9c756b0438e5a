"""What a launch checks before it starts anything."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
import rclpy
from ament_index_python.packages import get_packages_with_prefixes
from helpers import FORMATS, ROOT, odometry, write_mcap

from estimation_nodes import FluxnavError
from estimation_nodes.ros._launch_parameters import (
    check_launch,
    check_node,
    full_name,
    parameters_of,
    values_in,
)
from estimation_nodes.ros._launch_programs import playable_bag, require_bag_tool, require_executable

needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")
SECTIONS = ["/**", "/*", "a", "/a", "/r/a", "r/a", "/*/a", "/**/a", "/r/*", "/r/**", "/r/s/a", "b"]
PARENT = """
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription, Shutdown, TimerAction
from launch_ros.actions import SetParameter

def generate_launch_description():
    return LaunchDescription([
        ExecuteProcess(cmd=["sleep", "600"]),
        *[SetParameter("map_file_name", name) for name in {maps!r}],
        IncludeLaunchDescription({file!r}, launch_arguments=[("lamp", "on")]),
        TimerAction(period=1.0, actions=[Shutdown()]),
    ])
"""


def test_a_node_is_checked_with_the_values_that_ros_gives_it(tmp_path, request):
    rclpy.init()
    request.addfinalizer(rclpy.shutdown)
    (file := tmp_path / "p.yaml").write_text(
        "".join(f"{key}:\n  ros__parameters:\n    p{n}: {n}\n" for n, key in enumerate(SECTIONS))
    )
    for namespace in ("", "r", "r/s"):
        node = rclpy.create_node(
            "a",
            namespace=namespace,
            cli_args=["--ros-args", "--params-file", str(file)],
            automatically_declare_parameters_from_overrides=True,
        )
        found = {name: item.value for name, item in node.get_parameters_by_prefix("").items()}
        node.destroy_node()
        assert values_in(file, full_name("a", namespace)) == {
            name: value for name, value in found.items() if name.startswith("p")
        }


def test_a_parameter_file_is_refused_only_if_ros_refuses_it(tmp_path):
    file, section = tmp_path / "p.yaml", "/**:\n  ros__parameters:\n    a: [1, 2]\n"
    file.write_text(2 * section)
    assert values_in(file, "/a") is None
    file.write_text(section.replace("2", "2.5"))
    with pytest.raises(FluxnavError, match=r"ROS cannot read .*p.yaml: Sequence should be of same"):
        values_in(file, "/a")
    file.write_text("max_speed: 2")
    with pytest.raises(FluxnavError, match="Write it under 'a:' and 'ros__parameters:'"):
        values_in(file, "/a")


def test_namespaces_nest_as_in_launch():
    assert full_name("a", "r/", "/fleet") == "/fleet/r/a"
    assert full_name("a", "/r", "/fleet") == "/r/a"
    with pytest.raises(FluxnavError, match="'my robot' must be like"):
        full_name("a", "my robot")
    with pytest.raises(FluxnavError, match="'front-left_laser_driver' must be a letter"):
        full_name("front-left_laser_driver", "")


@pytest.mark.parametrize(
    ("node", "values", "said"),
    [
        ("magnetic_slam", {"calibration_file": "absent"}, "calibration_file: absent does not"),
        ("magnetic_slam", {"map_file_name": str(ROOT)}, "is a folder"),
        ("magnetic_slam", {"map_file_name": str(ROOT / "LICENSE")}, "LICENSE"),
        ("magnetic_slam", {"preset": "handhold"}, "Did you mean 'handheld'"),
        ("magnetic_slam", {"max_sped": 1}, "Did you mean 'max_speed'"),
        ("magnetic_slam", {"mode": "mapping", "odom_topic": "a b"}, "'a b' is no valid name"),
        ("target_tracker", {"scan_topic": "front, 2nd"}, "'2nd' is no valid name"),
        ("magnetic_localizer", {}, "needs a map"),
        ("magnet_tracker", {}, "array_file"),
        ("motion_predictor", {"model": "absent.npz"}, "absent.npz"),
        (
            "motion_predictor",
            {"model_directory": str(FORMATS), "model_name": "map_v1"},
            "map_v1.npz is not a fluxnav model",
        ),
        ("target_tracker", {"extent_model": "elipse"}, "Did you mean 'ellipse'"),
    ],
)
def test_what_would_end_a_node_is_found_beforehand(node, values, said):
    with pytest.raises(FluxnavError, match=said):
        check_node(node, parameters_of(node, {"wheel_radius": 0.1, **values}))


@pytest.mark.parametrize(
    ("node", "values"),
    [
        ("magnetic_slam", {"mode": "mapping", "preset": "handheld", "use_sim_time": True}),
        ("magnetic_localizer", {"map_file_name": str(FORMATS / "map_v1.npz")}),
        ("target_tracker", {"scan_topic": "~/front, /rear"}),
        ("motion_predictor", {"model_name": "not_yet_learned"}),
    ],
)
def test_sound_parameters_pass_and_the_check_writes_nothing(tmp_path, monkeypatch, node, values):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    check_node(node, parameters_of(node, values))
    assert list(tmp_path.iterdir()) == []


def test_missing_programs_are_named_with_their_package(tmp_path, monkeypatch):
    require_executable("fluxnav", "magnetic_slam")
    for name in ("AMENT_PREFIX_PATH", "PATH"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("ROS_DISTRO", "humble")
    with pytest.raises(FluxnavError, match=r"rviz2 is not installed.*apt install ros-humble-rviz2"):
        require_executable("rviz2", "rviz2")
    with pytest.raises(FluxnavError, match="apt install ros-humble-ros2bag"):
        require_bag_tool("play")
    with pytest.raises(FluxnavError, match="apt install ros-humble-rosbag2-storage-mcap"):
        playable_bag(str(write_mcap(tmp_path / "bag", [odometry(1.0)])))


@pytest.mark.parametrize(
    ("files", "named", "said"),
    [
        (["metadata.yaml", "a_0.db3.zstd"], "", None),
        (["a_0.db3"], "a_0.db3", None),
        (["a_0.db3"], "", "ros2 bag reindex"),
        (["metadata.yaml"], "", "not a ROS 2 bag"),
        (["a.bag"], "a.bag", "rosbags-convert"),
        ([], "absent", "does not exist"),
    ],
)
def test_a_bag_must_be_one_that_ros_can_play(tmp_path, files, named, said):
    for name in files:
        (tmp_path / name).touch()
    if said:
        with pytest.raises(FluxnavError, match=said):
            playable_bag(str(tmp_path / named))
    else:
        assert playable_bag(str(tmp_path / named)) == str(tmp_path / named)


def launch(folder, *words):
    """To a file, since a pipe would wait for any process left behind."""
    with (folder / "launch.log").open("wb") as log:
        done = subprocess.run(["ros2", "launch", *words], stdout=log, stderr=log, timeout=120)
    return done.returncode, (folder / "launch.log").read_text()


@needs_launch
@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("slam.launch.py emulate:=true", "has no argument 'emulate'"),
        ("robot.launch.py emulat:=true", "Did you mean 'emulate'"),
        ("robot.launch.py emulate:=true mode:=localization", "needs a map"),
        ("pendulum.launch.py model:=absent.npz", "absent.npz does not exist"),
        ("tracking.launch.py rviz:=true", "rviz2 is not installed"),
        ("robot.launch.py emulate:=true rviz:=true", "rviz2 is not installed"),
    ],
)
def test_a_launch_that_cannot_work_starts_nothing(tmp_path, monkeypatch, words, said):
    # An index with every package but rviz2.
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (tmp_path / "lib").mkdir()
    for package, prefix in get_packages_with_prefixes().items():
        if package != "rviz2":
            (index / package).touch()
            for folder in ("lib", "share"):
                (tmp_path / folder / package).symlink_to(Path(prefix, folder, package))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    code, log = launch(tmp_path, "fluxnav", *words.split())
    assert code == 1
    assert said in log
    assert "process started" not in log
    assert "Traceback" not in log


@needs_launch
@pytest.mark.parametrize("maps", [[str(FORMATS / "map_v1.npz")], []], ids=["works", "fails"])
def test_an_included_file_takes_its_parents_arguments_and_leaves_nothing_behind(tmp_path, maps):
    # The parent has the name of the file that it includes, as users' files often do.
    ours, parent = ROOT / "launch/localization.launch.py", tmp_path / "localization.launch.py"
    parent.write_text(PARENT.format(file=str(ours), maps=maps))
    code, log = launch(
        tmp_path, str(parent), "world:=depot", "name_space:=r", "sigterm_timeout:=60"
    )
    assert code == (0 if maps else 1)
    assert ("[magnetic_localizer-2]: process started" if maps else "needs a map") in log
    assert ("ignores the argument 'name_space'" in log) == bool(maps)
    sleeper = log.partition("[sleep-1]: process started with pid [")[2].partition("]")[0]
    with pytest.raises(ProcessLookupError):
        os.kill(int(sleeper), 0)


@needs_launch
def test_an_edited_copy_may_have_arguments_of_its_own(tmp_path):
    text = (ROOT / "launch/localization.launch.py").read_text("utf-8")
    (copy := tmp_path / "localization.launch.py").write_text(f"{text}# Ours.\n")
    assert "needs a map" in launch(tmp_path, str(copy), "world:=depot")[1]


@pytest.mark.parametrize("node", ["magnetic_slam", "magnetic_localizer"])
def test_a_missing_array_stops_a_launch_only_if_it_is_the_nodes_own(tmp_path, node):
    def check(section):
        (file := tmp_path / "p.yaml").write_text(f"{section}:\n ros__parameters:\n  array_file: a")
        name, overrides = full_name(node, "r1"), {"map_file_name": str(FORMATS / "map_v2.npz")}
        check_launch(name, str(file), values_in(file, name), overrides)

    check("/**")
    with pytest.raises(FluxnavError, match="array_file: a does not"):
        check(f"/**/{node}")
