"""From emulated devices through the drivers to the estimators, over DDS."""

import re
import shutil
import signal
import subprocess
import sys
import time
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from emulated import FIELD, Bench
from fluxnav.srv import SaveMap
from helpers import ROOT, odometry, write_mcap
from rclpy.time import Time
from std_srvs.srv import Trigger

from estimation_nodes import Odometry, Transform
from estimation_nodes.core import aligned_error, from_yaw, interpolate
from estimation_nodes.demo._graph import PATIENCE, Player, start_node
from estimation_nodes.field import SensorArray
from estimation_nodes.messages import (
    FIELD_ARRAY,
    POSE,
    TRACK_ARRAY,
    TRANSFORMS,
    TWISTS,
    Message,
    seconds,
    transforms_message,
    vector,
)
from estimation_nodes.ros import message_class, to_ros
from estimation_nodes.simulation import as_built
from sensor_drivers.emulators import (
    Fault,
    Wheels,
    World,
    array_on_robot,
    emulate_magnetometer,
    on_robot,
)
from sensor_drivers.emulators._world import PEOPLE
from sensor_drivers.magnetometers import MagnetometerParameters
from sensor_drivers.robot import Robot, plan_live

SCAN, FIELD_TYPE = "sensor_msgs/msg/LaserScan", "sensor_msgs/msg/MagneticField"
DIAGNOSTICS, ODOMETRY = "diagnostic_msgs/msg/DiagnosticArray", "nav_msgs/msg/Odometry"
needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture
def nodes(graph):
    """Starts any number of nodes, which share the graph's log and must all end cleanly."""
    started = []
    with (graph.folder / "node.log").open("ab") as log:

        def start(name, parameters, *arguments):
            started.append(start_node(name, parameters, *arguments, log=log))
            return started[-1]

        yield start
        for process in started:
            process.send_signal(signal.SIGINT)
        assert [process.wait(PATIENCE) for process in started] == [0] * len(started)


def ros_names(settings):
    return {name.replace("__", "."): value for name, value in settings.items()}


def latest_status(diagnostics, node):
    statuses = [each.status[0] for each in diagnostics if each.status[0].name.endswith(node)]
    return statuses[-1] if statuses else DiagnosticStatus()


def halt_and_send(player, readings, stamped, wheels, now):
    """A driver lives on the wall clock. So the robot halts for a reading, which is passed on with
    a stamp in simulated time. Returns the odometry that is sent with it."""
    halted = time.time()
    # The first one stamped after the halt may have been begun before it.
    player.wait(lambda: len(readings) > 1 and seconds(readings[-2].header.stamp) > halted, "fields")
    reading = deepcopy(readings[-1])
    reading.header.stamp = Time(seconds=now).to_msg()
    player.set_clock(now)
    player.publish(stamped, reading)
    player.send(record := wheels.odometry(now, "odom", "base_link"))
    player.settle()
    return record


def test_an_emulated_magnetometer_feeds_slam(graph, nodes, bench):
    """The mount comes straight from the driver."""
    world = World(speed=2.5)
    now = world.start = 1000.0
    settings = {"model": "mmc5983ma", "axes": "y,-x,z", "mount__parent": "base_link", "rate": 200}
    settings |= {"mount__x": 0.1, "mount__roll": 3.14159, "field_noise": 1e-7}
    described = MagnetometerParameters(**settings)
    sense = on_robot(described, world)
    bus = bench.play(emulate_magnetometer(described, lambda _: sense(now), bench.new_path()))
    nodes("magnetometer_driver", ros_names(settings) | {"port": bus.port})
    player = graph.start(
        "magnetic_slam", {Odometry: "odom"}, use_sim_time=True, map_name="", field_topic="stamped"
    )
    poses, fields = graph.poses, player.listen("imu/mag", FIELD_TYPE)
    stamped = player.create_publisher(message_class(FIELD_TYPE), "stamped", 1)
    player.wait(stamped.get_subscription_count, "SLAM")

    wheels, sent = Wheels(world, drift_per_metre=0.04), []
    for now in world.start + np.arange(0, 9, 0.03):  # a lap and a half
        sent.append(halt_and_send(player, fields, stamped, wheels, now))
    assert player.catch_up(poses, now)

    assert fields[-1].header.frame_id == "magnetometer"
    assert fields[-1].magnetic_field_covariance[4] == pytest.approx(1e-14, abs=1e-20)
    stamps = np.array([seconds(pose.header.stamp) for pose in poses])
    truth = np.array([world.pose(stamp)[:2] for stamp in stamps])
    estimated = np.array([vector(pose.pose.pose.position)[:2] for pose in poses])
    driven = np.array([[record.stamp, *record.position[:2]] for record in sent])
    drifted = interpolate(stamps, driven[:, 0], driven[:, 1:])
    errors = aligned_error(estimated, truth), aligned_error(drifted, truth)
    print("SLAM, odometry:", errors)
    assert errors[0] < errors[1] / 2


def test_four_chips_behind_a_multiplexer_feed_slam_and_one_is_unplugged(graph, nodes, bench):
    """The robot is that of the shipped file."""
    driver, slam = plan_live(Robot(ROOT / "config/robot_four_sensors.yaml")).nodes
    world, array = World(speed=2.5), SensorArray.load(Path(slam.parameters.array_file))
    now = world.start = 1000.0
    built = as_built(array, np.random.default_rng(0))
    sense = array_on_robot(built, array.names, world)
    bus = bench.play(
        emulate_magnetometer(driver.parameters, lambda _: sense(now), bench.new_path())
    )
    nodes("magnetometer_driver", dict(driver.given) | {"port": bus.port, "rate": 100.0})
    settings = dict(slam.given) | {"array_topic": "stamped", "map_name": ""}
    player = graph.start("magnetic_slam", {Odometry: "odom"}, use_sim_time=True, **settings)
    frames = player.listen("mag_array", FIELD_ARRAY)
    stamped = player.create_publisher(message_class(FIELD_ARRAY), "stamped", 1)
    player.wait(stamped.get_subscription_count, "SLAM")
    assert not player.call("magnetic_slam/save_array", SaveMap).success

    wheels, sent = Wheels(world, drift_per_metre=0.04), []
    for step, now in enumerate(world.start + np.arange(0, 8.4, 0.04)):
        if step == 100:
            bus.victims, bus.fault = [list(bus.chips)[1]], Fault.UNPLUGGED
        sent.append(halt_and_send(player, frames, stamped, wheels, now))
    assert player.catch_up(graph.poses, now)

    assert graph.says("front_right: No magnetometer readings came")
    stamps = np.array([seconds(pose.header.stamp) for pose in graph.poses])
    truth = np.array([world.pose(stamp)[:2] for stamp in stamps])
    estimated = np.array([vector(pose.pose.pose.position)[:2] for pose in graph.poses])
    drifted = np.array([record.position[:2] for record in sent[-len(stamps) :]])
    assert aligned_error(estimated, truth) < aligned_error(drifted, truth) / 2
    saved = SensorArray.load(Path(player.call("magnetic_slam/save_array", SaveMap).message))
    errors = (saved.backgrounds - built.backgrounds)[:, :2]
    assert errors.std(0).max() < built.backgrounds[:, :2].std(0).min() / 2


def test_an_emulated_laser_feeds_the_tracker_and_survives_being_unplugged(graph, nodes):
    (file := graph.folder / "robot.yaml").write_text(
        "laser_driver:\n  ros__parameters:\n    model: rplidar_c1\n"
        f"    port: {graph.folder}/laser_driver\n    angle_masks: [3.1 to -3.1]\n"
        "    mount: {parent: base_link, x: 0.1, roll: 3.14159, yaw: 0.5}\n"
    )
    nodes("device_emulator", {"params_file": str(file), "directory": str(graph.folder), "speed": 0})
    nodes("laser_driver", {}, "--params-file", str(file))
    nodes("target_tracker", {"preset": "people"})
    player = graph.player = Player({})
    scans, tracks = player.listen("scan", SCAN), player.listen("tracks", TRACK_ARRAY)
    diagnostics = player.listen("/diagnostics", DIAGNOSTICS)

    paths = [np.array([each.pose(at)[:2] for at in np.arange(0, 10, 0.05)]) for each in PEOPLE]

    def are_both_followed():
        """The people walk on while a starved machine misses scans, so any instant will do."""
        moving = [track for track in tracks[-1].tracks if track.moving]
        places = sorted(vector(track.pose.pose.position)[:2].tolist() for track in moving)
        return len(places) == len(paths) and all(
            np.linalg.norm(path - place, axis=1).min() < 0.25
            for place, path in zip(places, paths, strict=True)
        )

    player.wait(lambda: scans and tracks and are_both_followed(), "both people")
    scan = scans[-1]
    assert (scan.header.frame_id, len(scan.ranges), len(scan.intensities)) == ("laser", 500, 500)
    assert scan.angle_max == pytest.approx(scan.angle_min + 499 * scan.angle_increment, abs=1e-5)
    assert scan.scan_time == pytest.approx(-500 * scan.time_increment, rel=1e-4)
    assert np.isnan(scan.ranges[0])

    def status():
        return latest_status(diagnostics, "laser_driver")

    def figure(key):
        return next(float(item.value) for item in status().values if item.key == key)

    assert player.call("device_emulator/unplug", Trigger).success
    player.wait(lambda: status().level == DiagnosticStatus.ERROR, "the report")
    assert f"{graph.folder}/laser_driver at 460800 baud" in status().message
    assert "460800 baud" in graph.log.partition("Reading RPLIDAR")[2]
    scans.clear()
    player.call("device_emulator/restore", Trigger)
    player.wait(lambda: len(scans) > 12 and status().level != DiagnosticStatus.ERROR, "scans")
    player.wait(lambda: figure("rate (Hz)") > 0, "a rate")
    assert "RPLIDAR C1M1" in status().hardware_id
    assert figure("outages") >= 1


def test_drivers_report_a_stall_garbage_and_unplugging_and_recover_from_each(graph, nodes):
    devices = {"laser": "ld06", "magnetometer": "lis3mdl"}
    nodes("device_emulator", devices | {"directory": str(graph.folder)})
    for device, model in devices.items():
        nodes(f"{device}_driver", {"model": model, "port": str(graph.folder / device)})
    player = graph.player = Player({})
    streams = player.listen("scan", SCAN), player.listen("imu/mag", FIELD_TYPE)
    diagnostics = player.listen("/diagnostics", DIAGNOSTICS)

    def failing():
        statuses = [latest_status(diagnostics, f"{device}_driver") for device in devices]
        return sum(status.level == DiagnosticStatus.ERROR for status in statuses)

    def await_health():
        before = np.array(list(map(len, streams)))
        player.wait(lambda: (list(map(len, streams)) - before).min() > 5, "scans and fields")
        player.wait(lambda: not failing(), "the errors to clear")

    await_health()
    for fault in ("stall", "corrupt", "unplug"):
        assert player.call(f"device_emulator/{fault}", Trigger).success
        player.wait(lambda: failing() == len(devices), f"both reports of the {fault}")
        player.call("device_emulator/restore", Trigger)
        await_health()
    for stream in streams:
        assert np.diff([seconds(message.header.stamp) for message in stream]).min() > 0
    strengths = np.linalg.norm([vector(message.magnetic_field) for message in streams[1]], axis=1)
    assert strengths.max() < 100e-6


def test_the_emulated_robot_obeys_either_kind_of_command_until_a_wall_stops_it(graph):
    settings = {"magnetometer": "lis3mdl", "speed": 0, "frame_prefix": "r1"}
    graph.launch("device_emulator", directory=str(graph.folder), **settings)
    player = graph.player = Player({})
    odoms, reports = player.listen("odom", ODOMETRY), player.listen("/diagnostics", DIAGNOSTICS)

    def command(kind, fields, until):
        publisher = player.create_publisher(message_class(kind), "cmd_vel", 1)
        message = to_ros(Message(kind, fields))
        repeat = player.create_timer(0.1, lambda: publisher.publish(message))
        player.wait(until, f"obedience to {kind}")
        player.destroy_timer(repeat)
        player.destroy_publisher(publisher)
        player.wait(lambda: not player.count_publishers("cmd_vel"), "its end")

    def speed():
        return odoms[-1].twist.twist.linear.x if odoms else 0.0

    def has_bumped():
        return "bumped into a wall" in latest_status(reports, "device_emulator").message

    command(TWISTS[0], {"linear": {"x": 3.0}}, has_bumped)
    truth = {each.key: each.value for each in latest_status(reports, "device_emulator").values}
    assert float(truth["true x"]) == pytest.approx(3.8, abs=0.01)
    command(TWISTS[1], {"twist": {"linear": {"x": -0.1}}}, lambda: abs(speed() + 0.1) < 1e-3)
    player.wait(lambda: speed() == 0, "the timeout")
    assert (odoms[-1].header.frame_id, odoms[-1].child_frame_id) == ("r1/odom", "r1/base_link")


def test_an_array_flags_its_saturated_sensor_and_powers_down_on_sigterm(graph, bench):
    sensors = "0@0x70/0,right@0x70/1"
    bus = bench.emulated_magnetometer("lis3mdl", [FIELD, 20 * FIELD], sensors=sensors)
    graph.launch("magnetometer_driver", model="lis3mdl", port=bus.port, sensors=sensors)
    player = graph.player = Player({})
    arrays = player.listen("mag_array", FIELD_ARRAY)
    fine, clipped = (player.listen(f"imu/mag/{name}", FIELD_TYPE) for name in ("sensor0", "right"))
    player.wait(lambda: len(arrays) > 10 and len(fine) > 10 and "Saturated" in graph.log, "fields")
    assert (arrays[-1].names, list(arrays[-1].status)) == (["0", "right"], [0, 1])
    assert vector(arrays[-1].fields[0]) == pytest.approx(FIELD, abs=2e-6)
    assert not clipped
    assert graph.stop(signal.SIGTERM) == 0
    assert not any(chip.is_measuring for chip in bus.chips.values())


def test_a_replay_drops_the_bags_own_map_to_odom(graph):
    with (graph.folder / "node.log").open("wb") as log:
        command = [sys.executable, "-m", "sensor_drivers.ros._transform_filter"]
        graph.process = subprocess.Popen(command, stdout=log, stderr=log)
    player = graph.player = Player({})
    heard = player.listen("/tf", TRANSFORMS)
    bag = player.create_publisher(message_class(TRANSFORMS), "/recorded_tf", 10)
    links = [("map", "odom"), ("odom", "base_link")]
    both = transforms_message(Transform(1, np.zeros(3), from_yaw(0), *link) for link in links)
    player.wait(lambda: bag.publish(to_ros(both)) or heard, "the filter")
    assert [item.child_frame_id for item in heard[0].transforms] == ["base_link"]


def launch(graph, file, *arguments):
    """With the shipped robot, but no path of a real device or map."""
    text = re.sub(r"/dev/\S+", "absent", (ROOT / "config/robot.yaml").read_text())
    text += f"/**:\n  ros__parameters:\n    map_directory: {graph.folder}\n"
    (params := graph.folder / "robot.yaml").write_text(text)
    command = ["ros2", "launch", "fluxnav", file, f"params_file:={params}", "namespace:=r1"]
    with (graph.folder / "node.log").open("wb") as log:
        graph.process = subprocess.Popen([*command, *arguments], stdout=log, stderr=log)
    graph.player = Player({})
    return graph.player


@needs_launch
def test_one_launch_runs_an_emulated_robot(graph):
    player = launch(graph, "robot.launch.py", "emulate:=true", f"record:={graph.folder}/bag")
    heard = [player.listen("/r1/pose", POSE), player.listen("/r1/tracks", TRACK_ARRAY)]
    heard.append(player.listen("/r1/imu/mag", FIELD_TYPE))
    player.wait(lambda: all(len(each) > 30 for each in heard), "the estimators")
    player.wait(lambda: "discretization_server" in player.get_node_names(), "the server")
    assert graph.stop() == 0
    assert "process has died" not in graph.log
    assert "No such file" not in graph.log
    assert not Path(re.search(r"Emulating ld06 on (\S+)/", graph.log)[1]).exists()
    assert not (graph.folder / "map.npz").exists()


@needs_launch
def test_the_replay_launch_starts_the_estimators_without_drivers(graph):
    bag = write_mcap(graph.folder / "bag", [odometry(1.0)])
    player = launch(graph, "replay.launch.py", f"bag:={bag}")
    diagnostics = player.listen("/diagnostics", DIAGNOSTICS)
    for node in ("/r1/magnetic_slam", "/r1/target_tracker"):
        player.wait(lambda: "/clock" in latest_status(diagnostics, node).message, node)  # noqa: B023
    player.wait(lambda: player.count_subscribers("/recorded_tf"), "the filter")
    assert not [name for name in player.get_node_names() if name.endswith("driver")]
