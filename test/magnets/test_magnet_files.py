"""`fluxnav magnet` and `fluxnav calibrate array`, and the files that they read and write."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import FORMATS, ROOT, summary, write_mcap
from magnet_helpers import (
    FOUR,
    LEAD,
    NINE,
    PEN,
    STRENGTH,
    cylinder,
    pen_field,
    recording,
    waving,
    write_array_table,
)
from rosbags.highlevel import AnyReader
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from estimation_nodes import FluxnavError, MagneticField
from estimation_nodes.field import SensorArray
from estimation_nodes.magnets import GAIN, calibrate, load_objects
from estimation_nodes.magnets._calibration import Waving
from estimation_nodes.simulation._magnets import as_built

QUICK = ("-p", "learning_time=0.25")
SENSORS = "unit: uT\nsensors:\n- {name: a, position: [0, 0, 0]}\n"


def poses(folder):
    return np.genfromtxt(folder / "poses.csv", delimiter=",", names=True)


def columns(table, names):
    return np.column_stack([table[name] for name in names.split()])


def test_a_table_and_both_kinds_of_bag_give_the_same_poses(tmp_path, fluxnav):
    gesture = waving(40)
    records = recording(FOUR, cylinder(gesture, FOUR))
    singles = [
        MagneticField(record.stamp, field, topic=f"/board/{name}/mag")
        for record in records
        for name, field in zip(record.names, record.fields, strict=True)
    ]
    inputs = [
        write_array_table(tmp_path / "log.csv", records),
        write_mcap(tmp_path / "array", records, lambda _: "/any_name"),
        write_mcap(tmp_path / "singles", singles, lambda record: record.topic),
    ]
    found = []
    for path in inputs:
        fluxnav("magnet", path, "--array", ROOT / "config/array.yaml", "--out", tmp_path, *QUICK)
        found.append(columns(poses(tmp_path), "x y z"))
    assert poses(tmp_path).dtype.names == ("t", "id", "x", "y", "z", "ax", "ay", "az")
    assert found[0] == pytest.approx(gesture.positions, abs=0.004)
    assert np.ptp(found, axis=0).max() < 1e-5


def test_a_rigid_object_has_a_quaternion_and_a_bag_of_results(tmp_path, fluxnav):
    gesture = waving(40)
    log = write_array_table(tmp_path / "log.csv", recording(FOUR, pen_field(gesture, FOUR)))
    (tmp_path / "pen.yaml").write_text(f"objects:\n{PEN}")
    files = "--array", ROOT / "config/array.yaml", "--objects", tmp_path / "pen.yaml"
    fluxnav("magnet", log, *files, "--out", tmp_path, "--bag", *QUICK)
    found = Rotation.from_quat(columns(poses(tmp_path), "qx qy qz qw"))
    assert (found * gesture.rotations.inv()).magnitude().max() < 0.1
    with AnyReader([tmp_path / "results"]) as reader:
        last = {c.topic: reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()}
    assert last["/magnets"].magnets[0].degrees_of_freedom == 6
    assert last["/magnets/pen/pose"].pose.position.z == pytest.approx(
        gesture.positions[-1, 2], abs=0.003
    )
    assert last["/tf"].transforms[0].child_frame_id == "pen"
    assert {"moment", "sensors", "volume"} < {
        marker.ns for marker in last["/magnets/markers"].markers
    }


def test_what_is_missing_is_named(tmp_path, fluxnav):
    records = recording(FOUR, cylinder(waving(200), FOUR))
    log, out = write_array_table(tmp_path / "log.csv", records[LEAD:]), ("--out", tmp_path, *QUICK)
    NINE.save(tmp_path / "nine.yaml")
    array = "--array", ROOT / "config/array.yaml"
    assert "--array" in fluxnav("magnet", log, *out, code=1).err
    assert "s4_x" in fluxnav("magnet", log, "--array", tmp_path / "nine.yaml", *out, code=1).err
    assert "still field" in fluxnav("magnet", log, *array, *out, code=1).err
    write_array_table(log, records[:LEAD])
    assert "No magnet was found" in fluxnav("magnet", log, *array, *out).err
    assert "found in 0 frames" in fluxnav("calibrate", "array", log, *array, *out, code=1).err


def test_a_recording_with_its_magnet_outside_the_volume_gets_that_advice_alone(tmp_path, fluxnav):
    small = replace(FOUR, positions=FOUR.positions / 10)
    small.save(tmp_path / "small.yaml")
    gesture = waving(20, centre=(0.02, 0, 0.14), reach=(0, 0, 0))
    log = write_array_table(tmp_path / "log.csv", recording(small, cylinder(gesture, small)))
    said = fluxnav("magnet", log, "--array", tmp_path / "small.yaml", "--out", tmp_path, *QUICK).err
    assert "enlarge `volume`" in said
    assert "background" not in said


@pytest.mark.parametrize(
    ("spellings", "tesla"),
    [
        ("uT, \u00b5T, \u03bcT, UT, muT, microtesla, Micro-Tesla, micro teslas, \u00b5Tesla", 1e-6),
        ("T, Tesla", 1.0),
        ("mT, millitesla", 1e-3),
        ("G, gauss, Gs", 1e-4),
        ("mG, mGauss, milligauss", 1e-7),
        ("nT, nanotesla", 1e-9),
    ],
)
def test_an_array_file_may_spell_its_unit_in_any_usual_way(tmp_path, spellings, tesla):
    for unit in spellings.split(", "):
        text = SENSORS.replace("uT", unit).replace("}", ", background: [1, 2, 3]}")
        (tmp_path / "array.yaml").write_text(text, "utf-8")
        backgrounds = SensorArray.load(tmp_path / "array.yaml").backgrounds
        assert backgrounds[0] / tesla == pytest.approx([1, 2, 3])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (SENSORS.replace("unit: uT\n", ""), "'unit' is missing"),
        (SENSORS.replace("uT", "volt"), "choose from T"),
        (SENSORS.replace("position", "postion"), "sensor 1: unknown entry 'postion'. Did you mean"),
        (SENSORS.replace("0, 0, 0", "0,1, 0, 0"), "three numbers"),
        (SENSORS.replace("0, 0, 0", ".nan, 0, 0"), "three numbers"),
        (SENSORS.replace("}", ", rpy: [0, 0, 90]}"), "radians"),
        (SENSORS.replace("name: a", "name: no"), "in quotes"),
        (SENSORS + "- {name: a, position: [1, 0, 0]}", "two sensors are named 'a'"),
        (SENSORS + "volume: {min: [0, 0, 0], max: [1, 1, 0]}", "volume: 'min' must be below"),
        (SENSORS + "version: 2", "upgrade fluxnav"),
        ("unit: uT\nsensors: {name: a}", "must be a list"),
    ],
)
def test_a_faulty_array_file_is_refused_with_the_cause(tmp_path, text, reason):
    (tmp_path / "array.yaml").write_text(text)
    with pytest.raises(FluxnavError, match=f"array.yaml: .*{reason}"):
        SensorArray.load(tmp_path / "array.yaml")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("- name: my pen", "becomes a topic"),
        ("- name: a\n- name: a", "same name"),
        ("- {name: a, strength: -1}", "positive"),
        (PEN.replace("[0, 1, 0]", "[1, 0, 0]"), "object 1: its geometry is degenerate"),
    ],
)
def test_a_faulty_objects_file_is_refused_with_the_cause(tmp_path, text, reason):
    (tmp_path / "objects.yaml").write_text(f"objects:\n{text}")
    with pytest.raises(FluxnavError, match=reason):
        load_objects(tmp_path / "objects.yaml")


def test_files_of_version_1_open_whole(tmp_path):
    SensorArray.load(FORMATS / "array_v1.yaml").save(tmp_path / "again.yaml")
    for array in map(SensorArray.load, (FORMATS / "array_v1.yaml", tmp_path / "again.yaml")):
        assert array.names == ("left", "right", "7")
        assert array.to_array_axes(np.ones((3, 3)))[1] == pytest.approx([-1 / 0.98, 1 / 1.02, 1])
        assert array.backgrounds[0] == pytest.approx([20e-6, -3e-6, 44e-6])
        assert np.isnan(array.backgrounds[2]).all()
        assert (array.positions[2, 1], array.volume[1, 2]) == (0.1, 0.4)
    pen, ball = load_objects(FORMATS / "objects_v1.yaml")
    assert (pen.name, pen.is_rigid, ball.strength) == ("pen", True, 0.5)
    assert len(load_objects(ROOT / "config/objects.yaml")) == 2


@pytest.fixture(scope="module")
def faulty():
    true = as_built(FOUR, np.random.default_rng(0), 0.002, np.radians(2), 0.05)
    gesture = waving(600, centre=(0, 0, 0.12), rate=30, reach=(0.25, 0.18, 0.06), tilt=4.0)
    return true, gesture, recording(true, cylinder(gesture, true), rate=30, noise=0.05e-6)


def test_calibration_finds_all_that_can_be_seen_and_keeps_the_rest(tmp_path, fluxnav, faulty):
    true, _, records = faulty
    FOUR.save(tmp_path / "array.yaml")
    log = write_array_table(tmp_path / "log.csv", records)
    printed = fluxnav(
        "calibrate", "array", log, "--array", tmp_path / "array.yaml", "--out", tmp_path, *QUICK
    )
    assert "says little" not in printed.err
    assert SensorArray.load(tmp_path / "array.yaml").gains == pytest.approx(1)
    found = SensorArray.load(tmp_path / "array.1.yaml")

    scales = pdist(found.positions) / pdist(true.positions)
    assert np.ptp(scales) < 0.1 * np.ptp(pdist(FOUR.positions) / pdist(true.positions))
    assert np.ptp(found.gains / true.gains) < 0.003
    turns = Rotation.from_matrix(found.rotations @ true.rotations.swapaxes(1, 2))
    assert np.degrees((turns * turns[0].inv()).magnitude()).max() < 0.15
    quiet = np.mean([record.fields for record in records[:LEAD]], 0)
    assert found.backgrounds == pytest.approx(quiet, abs=0.05e-6)

    assert found.positions.mean(0) == pytest.approx(np.zeros(3), abs=1e-5)
    assert np.log(found.gains).mean() == pytest.approx(0, abs=1e-3)
    figures = summary(tmp_path)["figures"]
    expected = STRENGTH * scales.mean() ** 3 * np.mean(true.gains / found.gains)
    assert figures["magnet_strength_Am2"] == pytest.approx(expected, rel=0.005)
    assert figures["misfit_after_percent"] < figures["misfit_before_percent"] / 10


def test_calibration_states_true_deviations_and_knows_a_poor_recording(faulty):
    true, gesture, _ = faulty
    nominal = replace(FOUR, backgrounds=np.zeros((4, 3)))
    clean = true.to_sensor_axes(gesture.field(true.positions, STRENGTH))

    def calibrated(frames, seed):
        noisy = clean[frames] + np.random.default_rng(seed).normal(0, 0.2e-6, clean[frames].shape)
        guess = gesture.positions[frames], STRENGTH * gesture.axes[frames]
        return calibrate(nominal, Waving(noisy, *guess, np.full(4, 0.2e-6)))

    results = [calibrated(slice(None, None, 2), seed) for seed in range(12)]
    spread = np.std([result.changes for result in results], axis=0, ddof=1)
    assert np.median(spread / results[0].deviations) == pytest.approx(1, abs=0.25)
    assert results[0].deviations[:, GAIN].max() < 0.01
    assert calibrated([0] * 100, 0).vague_sensors == list(FOUR.names)
