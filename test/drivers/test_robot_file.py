"""What the robot's launch files start; test/ros runs them where `ros2 launch` exists."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from emulated import STILL
from helpers import ROOT

from estimation_nodes import FluxnavError, create_estimator
from estimation_nodes.field import IronCalibration
from estimation_nodes.simulation import ring
from sensor_drivers.emulators import _table_top
from sensor_drivers.robot import Robot, _rig, emulate_robot, plan_live, plan_replay

SHIPPED = ROOT / "config/robot.yaml"
TWO_LASERS = """
/**:
  ros__parameters: {use_sim_time: false, timeout: 2, wheel_radius: 0.1}
front_laser_driver:
  ros__parameters: {model: ld06, port: a, scan_topic: front, angle_masks: [1 to 2, -1 to 0]}
/left/rear_laser_driver:
  ros__parameters: {model: hokuyo, port: b, scan_topic: /rear, range_max: 1e1, frame_id: rear}
/right/magnetometer_driver:
  ros__parameters: {model: rm3100, port: c, calibration_file: iron.yaml}
target_tracker:
  ros__parameters:
    scan_topic: front,/rear
discretization_server:
  ros__parameters: {}
laser_drivr:
  ros__parameters:
"""


def written(folder, text):
    (file := folder / "robot.yaml").write_text(text)
    return file


def given(plan):
    return {node.name: dict(node.given) for node in plan.nodes}


@pytest.mark.parametrize(
    ("mode", "map_file", "navigator"),
    [
        ("", "", "magnetic_slam"),
        ("", "a.npz", "magnetic_localizer"),
        ("slam", "a.npz", "magnetic_slam"),
        ("none", "", None),
    ],
)
def test_either_slam_or_localization_runs(mode, map_file, navigator):
    nodes = given(plan_live(Robot(SHIPPED, mode=mode, map_file=map_file)))
    others = {"magnetometer_driver", "laser_driver", "target_tracker", "discretization_server"}
    assert set(nodes) == (others | {navigator}) - {None}
    assert nodes.get(navigator, {}).get("map_file_name", "") == map_file


def test_sections_become_nodes_of_their_own_namespace(tmp_path):
    file = written(tmp_path, TWO_LASERS)
    plan = plan_live(Robot(file, "left"), bag=tmp_path / "bag")
    nodes = given(plan)
    assert [node.executable for node in plan.nodes] == [
        *("laser_driver", "laser_driver", "target_tracker", "discretization_server")
    ]
    assert nodes["front_laser_driver"]["angle_masks"] == "1 to 2,-1 to 0"
    assert (nodes["rear_laser_driver"]["range_max"], nodes["rear_laser_driver"]["timeout"]) == (
        10,
        2,
    )
    assert nodes["discretization_server"] == {"use_sim_time": False}
    assert "Did you mean 'laser_driver'?" in plan.notes[0]
    assert plan.bag_command[-5:] == ["/left/front", "/rear", "/diagnostics", "/tf", "/tf_static"]
    IronCalibration(np.zeros(3), np.eye(3)).save(tmp_path / "iron.yaml")
    right = given(plan_live(Robot(file, "right")))
    assert right["magnetometer_driver"]["calibration_file"] == str(tmp_path / "iron.yaml")


def test_models_and_folders_are_found_beside_the_file(tmp_path):
    text = "motion_predictor:\n  ros__parameters: {model: hall.npz, model_directory: models}"
    assert given(plan_live(Robot(written(tmp_path, text))))["motion_predictor"] == {
        "model": str(tmp_path / "hall.npz"),
        "model_directory": str(tmp_path / "models"),
    }


def test_emulation_touches_neither_the_real_ports_nor_the_real_map(tmp_path):
    nodes = given(plan_live(Robot(SHIPPED), ports=tmp_path))
    assert nodes["device_emulator"] == {"params_file": str(SHIPPED), "directory": str(tmp_path)}
    for driver in ("laser_driver", "magnetometer_driver"):
        assert nodes[driver]["port"] == str(tmp_path / driver)
    assert nodes["magnetic_slam"]["map_name"] == "emulated"


def test_a_replay_runs_the_same_estimators_on_the_bags_inputs_alone(tmp_path):
    plan = plan_replay(Robot(SHIPPED, "r"), Path("drive"), 2.0)
    assert {name: values["use_sim_time"] for name, values in given(plan).items()} == dict.fromkeys(
        ["target_tracker", "discretization_server", "magnetic_slam"], True
    )
    assert " ".join(plan.bag_command).endswith(
        "--rate 2 --topics /r/scan /r/imu/mag /r/odom /tf /tf_static --remap /tf:=/recorded_tf"
    )
    assert plan.stale_frames == ["map"]
    # Mapping takes its poses from the map -> odom in the bag.
    mapping = written(tmp_path, "magnetic_slam: {ros__parameters: {mode: mapping}}")
    assert "--remap" not in plan_replay(Robot(mapping), Path("drive")).bag_command


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("laser_driver: {ros__parameters: {modle: ld06}}", {}, "laser_driver: .* mean 'model'"),
        ("laser_driver: {ros__parameters: {model: ld6, port: a}}", {}, "Did you mean 'ld06'"),
        ("laser_driver: {ros__parameters: {model: ld06}}", {}, "set the parameter 'port'"),
        (
            "'*': {ros__parameters: {model: ld06, port: a, angle_masks: }}\n"
            "laser_driver: {ros__parameters: }\nrear_laser_driver: {ros__parameters: }",
            {},
            "rear_laser_driver: laser_driver has the frame 'laser' too",
        ),
        ("laser_driver: {model: ld06}", {}, "outside a parameter section"),
        ("/a/magnetic_slam: {ros__parameters: }", {"namespace": "b"}, "in the namespace /b"),
        ("magnetic_slam: {ros__parameters: }", {"mode": "amcl"}, "choose from slam, localization"),
        ("magnetic_slam: {ros__parameters: }", {"namespace": "my robot"}, "namespace"),
    ],
)
def test_mistakes_stop_the_launch_before_any_node_starts(tmp_path, text, arguments, message):
    with pytest.raises(FluxnavError, match=message):
        plan_live(Robot(written(tmp_path, text), **arguments))


def test_a_recording_replaces_nothing_and_needs_a_folder(tmp_path):
    with pytest.raises(FluxnavError, match="exists already"):
        plan_live(Robot(SHIPPED), bag=tmp_path)
    with pytest.raises(FluxnavError, match=r"robot\.yaml is no writable folder"):
        plan_live(Robot(SHIPPED), bag=written(tmp_path, "") / "drives/first")


@pytest.mark.parametrize(("distro", "flag"), [("humble", []), ("jazzy", ["--topics"])])
def test_topics_are_recorded_as_each_distribution_wants(tmp_path, monkeypatch, distro, flag):
    monkeypatch.setenv("ROS_DISTRO", distro)
    file = written(tmp_path, "laser_driver: {ros__parameters: {model: ld06, port: a}}")
    command = plan_live(Robot(file), bag=tmp_path / "new/bag").bag_command
    assert command[5:] == [*flag, "/scan", "/diagnostics", "/tf", "/tf_static"]


def test_an_emulated_array_shows_the_magnet_tracker_a_magnet(sim, monkeypatch):
    monkeypatch.setattr(_table_top, "_ABSENCE", 0.6)
    file, ports = ROOT / "config/robot_array.yaml", sim.new_path()
    emulator, driver, tracker = plan_live(Robot(file), ports).nodes
    estimator = create_estimator("magnet_tracker", {**tracker.given, "learning_time": 0.1})
    with emulate_robot(emulator.parameters, "/", STILL) as ((_, emulation),):
        sim.play(emulation)
        run = sim.drive(driver.parameters)
        records = run.next(70)
        run.supervisor.stop()
    *_, last = (result for record in records for result in estimator.feed(record))
    (magnet,) = last.magnets
    # A third of the board's diagonal above it, on a circle of an eighth.
    assert abs(magnet.position[2]) == pytest.approx(0.347 / 3, abs=0.01)
    assert np.hypot(*magnet.position[:2]) == pytest.approx(0.347 / 8, abs=0.01)
    assert plan_replay(Robot(file), Path("drive")).stale_frames == ["magnet_array"]


def test_a_trial_starts_from_the_learned_motion_but_saves_beside_it(tmp_path):
    (tmp_path / "hall.npz").touch()
    (path := tmp_path / "robot.yaml").write_text(
        f"motion_predictor: {{ros__parameters: {{model_directory: {tmp_path}, model_name: hall}}}}"
        "\ntarget_tracker: {ros__parameters: {}}"
    )
    for plan, saved in (
        (plan_live(Robot(path)), "hall"),
        (plan_live(Robot(path), tmp_path / "ports"), "emulated_motion"),
        (plan_replay(Robot(path), tmp_path / "bag"), "replay_motion"),
    ):
        given = plan.named("motion_predictor")[0].parameters
        assert given.model_name == saved
        assert given.model == ("" if saved == "hall" else str(tmp_path / "hall.npz"))


def test_a_frame_prefix_reaches_every_frame_of_the_robot(tmp_path):
    robot = Robot(SHIPPED, "r", frame_prefix="r/")
    nodes = given(plan := plan_live(robot, tmp_path))
    laser = nodes["laser_driver"]
    assert (laser["mount.parent"], laser["frame_id"]) == ("r/base_link", "r/laser")
    assert nodes["device_emulator"]["frame_prefix"] == "r/"
    assert (nodes["target_tracker"]["fixed_frame"], plan.fixed_frame) == ("r/odom", "r/map")
    assert plan_replay(robot, Path("drive")).stale_frames == ["r/map"]
    plan = plan_live(replace(robot, map_file="site.npz"))
    assert (given(plan)["magnetic_localizer"]["odom_frame_id"], plan.fixed_frame) == (
        "r/odom",
        "map",
    )
    table = replace(robot, params_file=ROOT / "config/robot_array.yaml")
    assert plan_replay(table, Path("drive")).stale_frames == ["r/magnet_array"]


def test_a_robots_own_tf_is_recorded_and_replayed(tmp_path):
    robot = Robot(SHIPPED, "r", namespaced_tf=True)
    assert plan_live(robot, bag=tmp_path / "bag").bag_command[-2:] == ["/r/tf", "/r/tf_static"]
    played = plan_replay(robot, Path("drive")).bag_command
    assert played[-4:] == ["/r/tf", "/r/tf_static", "--remap", "/r/tf:=/r/recorded_tf"]


def test_a_replay_keeps_amcls_transform_for_a_guard_and_saves_no_pose(tmp_path):
    text = "magnetic_localizer: {ros__parameters: {role: guard, remember_pose: true}}"
    plan = plan_replay(Robot(written(tmp_path, text)), Path("drive"))
    assert (plan.stale_frames, given(plan)["magnetic_localizer"]["remember_pose"]) == ([], False)


def test_an_array_is_recorded_and_emulated_where_its_file_puts_it(tmp_path):
    file = ROOT / "config/robot_four_sensors.yaml"
    command = plan_replay(Robot(file), tmp_path).bag_command
    assert "/mag_array" in command
    assert "/imu/mag" in command  # SLAM falls back on it.
    nodes = plan_live(Robot(file)).nodes
    corners = 0.15 * np.array([[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0]]) + [0, 0, 0.1]
    expected = STILL.fields(nodes[0].parameters.mount, corners, 0.0)
    assert _rig._fields(nodes[0].parameters, nodes, STILL)(0.0) == pytest.approx(
        expected, abs=1e-12
    )


def test_an_array_file_must_name_the_drivers_sensors(tmp_path):
    text = (ROOT / "config/robot_four_sensors.yaml").read_text()
    file = written(tmp_path, text.replace("four_sensors.yaml", str(ROOT / "config/array.yaml")))
    with pytest.raises(FluxnavError, match=r"array_file names s0.*`sensors` are front_left"):
        plan_live(Robot(file))


@pytest.mark.parametrize(
    ("array", "other", "said"),
    [
        ("four.yaml", "magnet_tracker", "taken to be magnet_tracker's"),
        ("large.yaml", "target_tracker", "at most 16"),
        ("absent.yaml", "target_tracker", "absent.yaml"),
        ("four.yaml", "target_tracker", None),
    ],
)
def test_an_array_for_every_node_does_not_stop_slam(tmp_path, array, other, said):
    ring(4).save(tmp_path / "four.yaml")
    ring(17).save(tmp_path / "large.yaml")
    sections = {
        "/**": f"array_file: {array}, scan_topic: scan",
        "magnetometer_driver": "model: lis3mdl, port: a",
        "magnetic_slam": "",
        other: "",
    }
    text = "".join(f"{name}: {{ros__parameters: {{{own}}}}}\n" for name, own in sections.items())
    plan = plan_live(Robot(written(tmp_path, text), "r1"))
    (slam,) = plan.named("magnetic_slam")
    assert slam.parameters.array_file == ("" if said else str(tmp_path / array))
    assert [said in note for note in plan.notes] == [True] * bool(said)
    assert all(node.parameters.array_file for node in plan.named("magnet_tracker"))
