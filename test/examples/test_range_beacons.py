"""A stranger's package, installed by pip, adds a sensor without touching ours."""

import ast
import ctypes
import os
import runpy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from derivatives import numeric_jacobian
from helpers import ROOT, replay, summary, topic_of
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import estimation_nodes
from estimation_nodes import (
    FieldMap,
    FluxnavError,
    Hypotheses,
    MagneticField,
    Odometry,
    Transform,
    create_estimator,
)
from estimation_nodes.core import align, from_yaw, move, rotate
from estimation_nodes.maps import load_map
from estimation_nodes.messages import decode_planar_pose, header, record_message
from estimation_nodes.recordings._bag_writer import build
from estimation_nodes.simulation import simulate
from estimation_nodes.simulation._routes import route_through
from estimation_nodes.simulation._scenarios import distance_to_settle

EXAMPLE = ROOT / "examples/range_beacons"
RANGES = "beacon_msgs/msg/Ranges"
BEACONS = np.array([(-2, -2, 2.0), (8, -1.5, 1.5), (7.5, 6, 2.5), (-1.5, 5.5, 1.0)])
TAG = np.array([0.2, 0.1, 0.0])
LAP = route_through([(0, 0), (6, 0), (6, 4), (0, 4), (0, 1)])
VISIT = route_through([(5, 3), (2, 2.5), (2.5, 1)])
SEEDS = range(3)
WITH_BEACONS = {"beacons.topic": "ranges"}
SPARSE = {"minimum_travel_distance": 0.2}  # This halves the time that the tests take.

sys.path.append(str(ROOT / "test/ros"))
_ros = runpy.run_path(str(ROOT / "test/ros/conftest.py"))
graph, quick_discovery = _ros["graph"], _ros["quick_discovery"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beacons")
    source = shutil.copytree(EXAMPLE, folder / "source")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", folder / "site", source], check=True)
    return folder / "site"


@pytest.fixture
def plugin(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    return import_module("range_beacons")


def drive_along(route, seed):
    """The field is weak, and the wheels are 3 % smaller than the odometry assumes."""
    drive = simulate(route, seed, strength=0.02)
    drive.steps[:, :2] *= 1.03
    return drive


def records_of(drive, seed, field=False):
    """The ranges have a bias of 15 cm and a noise of 10 cm, and 3 % of them come by a detour."""
    rng, kind = np.random.default_rng(seed), import_module("range_beacons").Ranges
    tags = drive.truth * [1, 1, 0] + rotate(drive.truth[:, 2], TAG)
    ranges = np.linalg.norm(tags[:, None] - BEACONS, axis=2)
    ranges += rng.normal(0.15, 0.1, ranges.shape)
    rows = iter(ranges + (rng.random(ranges.shape) < 0.03) * rng.uniform(0.5, 2, ranges.shape))
    yield Transform(0.0, TAG, from_yaw(0.0), "base_link", "tag", True)
    for record in drive:
        if isinstance(record, Odometry):
            yield kind(record.stamp, "tag", dict(enumerate(next(rows).tolist())))
        if field or not isinstance(record, MagneticField):
            yield record


def errors(poses, truth, placement=None):
    placement = align(poses[:, :2], truth[:, :2]) if placement is None else placement
    return np.linalg.norm(move(placement, poses[:, :2]) - truth[:, :2], axis=1)


def rms(poses, truth):
    return np.sqrt(np.mean(errors(poses, truth) ** 2))


@pytest.fixture(scope="module")
def maps(site, tmp_path_factory):
    """For each seed: the drive, its path by field and beacons, and the file of that map."""
    folder, made = tmp_path_factory.mktemp("maps"), []
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        for seed in SEEDS:
            drive = drive_along(LAP, seed)
            slam = create_estimator("magnetic_slam", WITH_BEACONS | SPARSE)
            replay(slam, records_of(drive, seed, field=True))[0][-1].save(folder / f"{seed}.npz")
            made.append((drive, slam.trajectory(), folder / f"{seed}.npz"))
    return made


def slam_path(records, parameters):
    replay(slam := create_estimator("magnetic_slam", parameters | SPARSE), records)
    return slam.trajectory()


def test_it_is_short_and_uses_only_public_names():
    (file,) = EXAMPLE.rglob("*.py")
    source = file.read_text("utf-8")
    assert len(source.splitlines()) < 200
    assert source.count("estimation_nodes") == source.count("import estimation_nodes as fx") == 1
    members = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Attribute)]
    assert {node.attr for node in members if node.attr.startswith("_")} == {"__init__"}
    used = {node.attr for node in members if getattr(node.value, "id", "") == "fx"}
    assert used <= set(estimation_nodes.__all__)


def test_the_manual_quotes_the_example():
    source = (EXAMPLE / "range_beacons.py").read_text("utf-8")
    page = (ROOT / "docs/sensor_models.md").read_text("utf-8")
    for block in page.split("```python\n")[1:]:
        for line in block.split("```")[0].splitlines():
            assert line.strip() in source or line.endswith("...")


def test_beacons_improve_slam_beside_a_weak_field(maps):
    both = np.mean([rms(path, LAP) for _, path, _ in maps])
    field = np.mean([rms(slam_path(drive, {}), LAP) for drive, _, _ in maps])
    print(f"field {field:.3f} m, with beacons {both:.3f} m")
    assert both < 0.7 * field


def test_beacons_alone_beat_odometry(plugin):
    drives = [drive_along(LAP, seed) for seed in SEEDS]
    paths = [slam_path(records_of(drives[seed], seed), WITH_BEACONS) for seed in SEEDS]
    beacons = np.mean([rms(path, LAP) for path in paths])
    odometry = np.mean([rms(drive.odometry, LAP) for drive in drives])
    print(f"odometry {odometry:.3f} m, with beacons {beacons:.3f} m")
    assert beacons < 0.3 * odometry


def test_beacons_find_the_robot(plugin, maps):
    figures = []
    for seed, (_, path, file) in enumerate(maps, 10):
        localizer = create_estimator(
            "magnetic_localizer", WITH_BEACONS | {"map_file_name": str(file)}
        )
        poses = replay(localizer, records_of(drive_along(VISIT, seed), seed))[1]
        off = errors(poses, VISIT, align(path[:, :2], LAP[:, :2]))
        figures.append((distance_to_settle(off, VISIT), off[len(off) // 2 :].mean()))
    metres, error = np.mean(figures, axis=0)
    print(f"found after {metres:.1f} m, then {error:.3f} m off")
    assert metres < 2
    assert error < 0.12


@pytest.mark.parametrize("is_mapped", [False, True])
def test_the_jacobians_are_the_residuals_slopes(plugin, is_mapped):
    """Where the ranges fit, as Gauss-Newton leaves out the terms that a misfit brings."""
    poses, beacon = LAP[::20], BEACONS[0]
    ranges = np.linalg.norm(poses * [1, 1, 0] + rotate(poses[:, 2], TAG) - beacon, axis=1) + 0.15
    layer = {"ids": np.array([7]), "beacons": beacon[None] ** [1, 1, 2]}
    builder = plugin.Builder(layer if is_mapped else None, 0.1)
    builder.observations = [np.array([[*TAG[:2], metres, 7]]) for metres in ranges]

    def factors(state):
        path = SimpleNamespace(poses=state[1:].reshape(-1, 3).__getitem__, calibration=state[:1])
        (found,) = builder.factors(path, np.array([len(poses) - 1]))
        return found

    found, by_pose = factors(state := np.append(0.15, poses)), np.zeros(poses.shape)
    np.add.at(by_pose, found.keyframes[0], found.by_pose[0, :, 0])
    numeric = numeric_jacobian(state, lambda at: factors(at).residual[0])[0]
    assert np.append(found.by_calibration, by_pose) == pytest.approx(numeric, abs=1e-3)

    matcher = plugin.Matcher(layer, 0.1)
    measurement = matcher.measure(None, builder.observations[0])

    def likelihood(at):
        belief = Hypotheses(at[None, :3], at[None, 3:], np.eye(4)[None])
        return matcher.log_likelihood(belief, measurement)

    numeric = numeric_jacobian(state := np.arange(4.0), lambda at: likelihood(at).residual[0])
    assert likelihood(state).jacobian[0] == pytest.approx(numeric, abs=1e-3)


def test_no_factor_ties_drives_that_a_merge_has_moved_apart(plugin):
    poses, builder = np.vstack([LAP[::20], LAP[::20]]), plugin.Builder(None, 0.1)
    ranges = np.linalg.norm(poses * [1, 1, 0] - BEACONS[0], axis=1)
    builder.observations = [np.array([[0, 0, metres, 7]]) for metres in ranges]
    poses[len(poses) // 2 :, 0] += 1e5
    path = SimpleNamespace(poses=poses.__getitem__, calibration=np.zeros(1))
    (factors,) = builder.factors(path, np.arange(len(poses)))
    assert factors.keyframes.max() < len(poses) // 2


def test_bad_ranges_are_left_out(plugin):
    message = SimpleNamespace(ids=[1, 2, 3, 4], ranges=[np.nan, -1.0, np.inf, 2.0])
    assert plugin.Ranges.from_message(message, 1.0, "tag").by_id == {4: 2.0}
    with pytest.raises(FluxnavError, match="one range for each id"):
        plugin.Ranges.from_message(SimpleNamespace(ids=[1], ranges=[]), 1.0, "tag")


def fields_of(record):
    ids, ranges = zip(*record.by_id.items(), strict=True)
    return {"header": header(record.stamp, record.frame), "ids": ids, "ranges": ranges}


def write_bag(path, records, has_definitions):
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg((EXAMPLE / f"{RANGES}.msg").read_text("utf-8"), RANGES))
    with Writer(path, version=8) as writer:
        connections = {}
        for record in records:
            if hasattr(record, "by_id"):
                head, ids, ranges = fields_of(record).values()
                head, topic, kind = build("std_msgs/msg/Header", head), "/ranges", RANGES
                message = store.types[kind](head, np.int32(ids), np.float32(ranges))
            else:
                plain = record_message(record)
                topic, kind, message = topic_of(record), plain.type, build(plain.type, plain.fields)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            data = store.serialize_cdr(message, kind)
            writer.write(connections[topic], round(record.stamp * 1e9), data)
    if not has_definitions:
        with closing(sqlite3.connect(next(path.glob("*.db3")))) as database, database:
            database.execute("DELETE FROM message_definitions")
    return path


def test_the_command_maps_and_localizes_with_beacons_alone(plugin, fluxnav, tmp_path):
    assert "Ranges to fixed beacons" in fluxnav("plugins").out
    drive, options = drive_along(LAP, 0), ("-p", "beacons.topic=ranges", "--out")
    bag = write_bag(tmp_path / "lap", records_of(drive, 0), has_definitions=True)
    fluxnav("slam", bag, *options, tmp_path / "mapped")
    path = np.loadtxt(tmp_path / "mapped/trajectory.tum")[:, 1:3]
    assert rms(path, LAP) < 0.3 * rms(drive.odometry, LAP)
    assert "beacons" in summary(tmp_path / "mapped")["figures"]["calibration"]

    visit = records_of(drive_along(VISIT, 1), 1)
    bag = write_bag(tmp_path / "visit", visit, has_definitions=False)
    fluxnav("localize", bag, "--map", tmp_path / "mapped/map.npz", *options, tmp_path / "found")
    poses = np.loadtxt(tmp_path / "found/online.tum")[:, 1:3]
    assert errors(poses, VISIT, align(path, LAP[:, :2]))[-1] < 0.2
    assert summary(tmp_path / "found")["verdict"] == "good"


def test_slam_resumes_by_beacons_alone(plugin, maps):
    _, path, file = maps[0]
    slam = create_estimator("magnetic_slam", WITH_BEACONS | SPARSE | {"map_file_name": str(file)})
    replay(slam, records_of(drive_along(VISIT, 5), 5))
    assert errors(slam.trajectory(), VISIT, align(path[:, :2], LAP[:, :2])).mean() < 0.12


def test_the_layer_outlives_its_plugin(maps, drive, tmp_path):
    """The shared drive's field is strong enough to resume by."""
    replay(slam := create_estimator("magnetic_slam", SPARSE), records := list(drive)[:900])
    assert "beacons" not in slam.suite.models
    layer, field = load_map(maps[0][2]).layers["beacons"], slam.snapshot()()
    FieldMap(replace(field, layers={**field.layers, "beacons": layer})).save(tmp_path / "a.npz")
    FieldMap.load(tmp_path / "a.npz").save(tmp_path / "b.npz")

    slam = create_estimator("magnetic_slam", SPARSE | {"map_file_name": str(tmp_path / "b.npz")})
    replay(slam, records[:700])[0][-1].save(tmp_path / "c.npz")
    assert not slam.is_apart
    np.testing.assert_equal(load_map(tmp_path / "c.npz").layers["beacons"], layer)


CLASHING = """
from dataclasses import dataclass
import estimation_nodes as fx

@dataclass(frozen=True)
class Settings(fx.Parameters):
    scan_topic: str = fx.parameter("sonar", "A name that the laser has.")

class Model(fx.SensorModel):
    Parameters = Settings
"""
MISNAMED = f"""{CLASHING.replace("scan_topic", "sonar_topic")}
    inputs = (fx.Input(fx.Scan, "sonar"),)
    add = observe = builder = matcher = print
"""


@pytest.mark.parametrize(
    ("name", "source", "reason"),
    [
        ("crashing", "raise RuntimeError('no radio')", "no radio"),
        ("foreign", "class Model: ...", "not a subclass"),
        ("clashing", CLASHING, "'scan_topic' is taken"),
        ("unfinished", CLASHING.replace("scan_topic", "sonar_topic"), "does not implement"),
        ("misnamed", MISNAMED, "no attribute 'sonar'"),
    ],
    ids=lambda text: text if text.isalpha() else "",
)
def test_an_unusable_plugin_only_warns(name, source, reason, drive, tmp_path, monkeypatch):
    (tmp_path / f"{name}_sensor.py").write_text(source)
    (metadata := tmp_path / f"{name}-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
    entry = f"[fluxnav.sensor_models]\n{name} = {name}_sensor:Model\n"
    (metadata / "entry_points.txt").write_text(entry)
    monkeypatch.syspath_prepend(tmp_path)

    results, _ = replay(slam := create_estimator("magnetic_slam"), list(drive)[:80])
    assert isinstance(results[-1], FieldMap)
    assert slam.parameters.scan_topic == ""
    (warning,) = (each.text for each in slam.context.notices if name in each.text)
    assert reason in warning


@pytest.fixture
def beacon_msgs(plugin, site, tmp_path, monkeypatch):
    """Builds the message package, and sources it and the plugin for this process and its nodes."""
    if "collect_ignore_glob" in _ros or not shutil.which("colcon"):
        pytest.skip("needs ROS 2 and colcon")
    install, cmake = tmp_path / "install", [f"-DPython3_EXECUTABLE={sys.executable}"]
    if Path(sys.prefix, "share/std_msgs").exists():  # ROS 2 is from PyPI.
        cmake += [f"-DCMAKE_PROJECT_INCLUDE={ROOT}/cmake/mend_wheels.cmake"]
        cmake += [f"-DCMAKE_PREFIX_PATH={sys.prefix}"]
    colcon = ["colcon", "build", "--merge-install", "--paths", EXAMPLE / "beacon_msgs"]
    subprocess.run([*colcon, "--cmake-args", *cmake], cwd=tmp_path, check=True)
    python = next(install.glob("**/beacon_msgs/msg/__init__.py")).parents[2]
    for name, folder in (
        ("PYTHONPATH", site),
        ("PYTHONPATH", python),
        ("LD_LIBRARY_PATH", install / "lib"),
        ("AMENT_PREFIX_PATH", install),
    ):
        monkeypatch.setenv(name, str(folder), prepend=os.pathsep)
    monkeypatch.syspath_prepend(python)
    # This process has read LD_LIBRARY_PATH already. A library loads once those that it needs have.
    for library in 3 * list(install.glob("lib/*.so")):
        with suppress(OSError):
            ctypes.CDLL(str(library))


def test_the_nodes_map_and_localize_with_beacons_alone(beacon_msgs, graph):
    from estimation_nodes.messages import Message
    from estimation_nodes.ros import RELIABLE, message_class, to_ros

    def run(node, records, **parameters):
        player = graph.start(node, {Odometry: "odom"}, use_sim_time=True, **parameters)
        publisher = player.create_publisher(message_class(RANGES), "ranges", RELIABLE)
        player.wait(publisher.get_subscription_count, "the subscription to ranges")
        send = player.send
        player.send = lambda record: (
            player.publish(publisher, to_ros(Message(RANGES, fields_of(record))))
            if hasattr(record, "by_id")
            else send(record)
        )
        graph.play(list(records))
        return np.array([decode_planar_pose(each, "map")[0] for each in graph.poses])

    drive = drive_along(LAP, 0)
    poses = run("magnetic_slam", records_of(drive, 0), **WITH_BEACONS, **SPARSE)
    assert graph.stop() == 0
    assert "Traceback" not in graph.log
    graph.player.close()
    print(f"live {rms(poses, LAP[-len(poses) :]):.3f} m, odometry {rms(drive.odometry, LAP):.3f} m")
    assert rms(poses, LAP[-len(poses) :]) < rms(drive.odometry, LAP)
    layer = load_map(file := graph.folder / "maps/map.npz").layers["beacons"]
    assert errors(layer["beacons"], BEACONS).mean() < 0.3

    visit = records_of(drive_along(VISIT, 1), 1)
    poses = run("magnetic_localizer", visit, map_file_name=str(file), **WITH_BEACONS)
    placement = align(layer["beacons"][:, :2], BEACONS[:, :2])
    assert errors(poses[-1:], VISIT[-1:], placement) < 0.3
