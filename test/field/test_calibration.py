import numpy as np
import pytest
from helpers import FORMATS, summary, write_mcap
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from estimation_nodes import FluxnavError, MagneticField
from estimation_nodes.field import IronCalibration, fit_tumble, fit_turn

EARTH = np.array([0.0, 18.0, -46.0])
SOFT = np.array([[1.15, 0.06, -0.03], [0.06, 0.9, 0.04], [-0.03, 0.04, 1.0]])
HARD = np.array([30.0, -55.0, 12.0])


def tumble(rng, count=600):
    return Rotation.from_quat(rng.normal(size=(count, 4))).apply(EARTH)


def turn(degrees):
    return Rotation.from_rotvec(
        np.outer(np.radians(np.linspace(0, degrees, 500)), [0, 0, 1])
    ).apply(EARTH)


def sensed(fields, rng, outliers=0.0):
    readings = fields @ SOFT + HARD + rng.normal(0, 0.2, fields.shape)
    stray = rng.random(len(fields)) < outliers
    readings[stray] += rng.normal(0, 60, (stray.sum(), 3))
    return readings


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0, 0.25))
def test_a_tumble_gives_hard_and_soft_iron_despite_outliers(seed, outliers):
    rng = np.random.default_rng(seed)
    fit = fit_tumble(sensed(tumble(rng), rng, outliers))
    assert fit.centre == pytest.approx(HARD, abs=0.15)
    assert fit.matrix @ SOFT == pytest.approx(np.cbrt(np.linalg.det(SOFT)) * np.eye(3), abs=0.005)


def test_a_turn_makes_the_horizontal_field_a_circle():
    rng = np.random.default_rng(0)
    soft = np.array([[1.15, 0.06, 0], [0.06, 0.9, 0], [0, 0, 1]])
    readings = turn(400) @ soft + HARD + rng.normal(0, 0.1, (500, 3))
    readings[::25] += rng.normal(0, 40, (20, 3))
    fit = fit_turn(readings)
    assert fit.centre == pytest.approx([30, -55, 0], abs=0.3)
    corrected = (readings[fit.inliers] - fit.centre) @ fit.matrix.T
    assert np.linalg.norm(corrected[:, :2], axis=1).std() < 0.15


@pytest.mark.parametrize(
    ("fit", "fields", "advice"),
    [
        (fit_tumble, turn(360), "too flat.*--planar"),
        (
            fit_tumble,
            (cap := tumble(np.random.default_rng(0), 4000))[cap[:, 2] > 28],
            "all orientations",
        ),
        (fit_tumble, np.tile(EARTH, (300, 1)), "Turn the sensor"),
        (fit_tumble, cap[:10], "only 10 distinct"),
        (fit_turn, turn(200), "degrees of the circle out"),
        (fit_turn, cap, "drop --planar"),
    ],
)
def test_too_little_coverage_is_refused_with_advice(fit, fields, advice):
    with pytest.raises(FluxnavError, match=advice):
        fit(sensed(fields, np.random.default_rng(0)))


def test_the_command_calibrates_from_a_bag(tmp_path, fluxnav):
    rng = np.random.default_rng(0)
    readings = 1e-6 * sensed(tumble(rng), rng)
    bag = write_mcap(
        tmp_path / "bag", [MagneticField(1.0 + i, field) for i, field in enumerate(readings)]
    )
    fluxnav("calibrate", "magnetometer", bag, "--out", tmp_path)
    corrected = IronCalibration.load(tmp_path / "calibration.yaml").apply(readings)
    assert np.linalg.norm(corrected, axis=1).std() < 0.25e-6
    assert "data:image/png" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "centre", "tolerance"),
    [
        ("hmc5883l_sphere.csv", (-0.006, -0.105, 0.020), 0.003),
        ("fxos8700.txt", (28.557, -39.981, -27.428), 0.3),
    ],
)
def test_real_tumbles_give_the_published_centres(tmp_path, fluxnav, data, name, centre, tolerance):
    fluxnav("calibrate", "magnetometer", data / "calibration" / name, "--out", tmp_path)
    assert np.linalg.norm(np.subtract(summary(tmp_path)["figures"]["centre"], centre)) < tolerance


def test_a_real_flat_ring_is_refused_in_3d_and_fitted_in_the_plane(tmp_path, fluxnav, data):
    command = "calibrate", "magnetometer", data / "calibration/flat_ring.txt", "--out", tmp_path
    assert "too flat" in fluxnav(*command, code=1).err
    assert not list(tmp_path.iterdir())
    fluxnav(*command, "--planar")
    assert summary(tmp_path)["figures"]["residual_percent"] < 2


def test_a_version_1_file_loads_and_saves_unchanged(tmp_path):
    calibration = IronCalibration.load(FORMATS / "calibration_v1.yaml")
    assert calibration.offset.tolist() == [2e-6, -3e-6, 1e-6]
    calibration.save(tmp_path / "copy.yaml")
    assert (tmp_path / "copy.yaml").read_text() == (FORMATS / "calibration_v1.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "upgrade"),
        ("2.0e-06", "2.0", "must be in tesla"),
        ("2.0e-06", "2,0e-06", "three numbers"),
        ("1.25", "0", "singular"),
        ("format: fluxnav", "format: other", "not written by"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, old, new, message):
    (path := tmp_path / "bad.yaml").write_text(
        (FORMATS / "calibration_v1.yaml").read_text().replace(old, new)
    )
    with pytest.raises(FluxnavError, match=message):
        IronCalibration.load(path)
