from dataclasses import replace

import numpy as np
import pytest
import shapely
from derivatives import numeric_jacobian
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm

from estimation_nodes import Observation, ShapePrior
from estimation_nodes.core import move, rotate
from estimation_nodes.simulation import box
from estimation_nodes.targets._ellipse import EllipseExtent
from estimation_nodes.targets._gaussian_process import GaussianProcessExtent
from estimation_nodes.targets._motion import ConstantVelocity, CoordinatedTurn
from estimation_nodes.targets._outline_prior import OutlinePrior

FREE = ShapePrior(4, 4, 0, 1.0, 0.6, 0.25, squareness=2, symmetry="none", harmonics=24)
ANGLES = np.linspace(0, 2 * np.pi, 90, endpoint=False)
SPREAD = np.diag([0.5, 0.5, 0.01, 0.1, 0.1, 0.001]) ** 2
TRIANGLE = np.array([[4.0, 0], [-2, 2], [-2, -2]])


def outline(model):
    directions = rotate(ANGLES + model.mean[2], np.array([1.0, 0]))
    return model.mean[:2] + directions * model.radii(ANGLES)[0][:, None]


def overlap(model, truth):
    found, true = shapely.make_valid(shapely.Polygon(outline(model))), shapely.Polygon(truth)
    return found.intersection(true).area / found.union(true).area


def learn(extent, shape, interior, scans=80, prior=FREE):
    rng = np.random.default_rng(0)
    model = extent(prior, np.zeros(6), SPREAD)
    polygon = shapely.Polygon(shape)
    for scan in range(scans):
        points = shapely.get_coordinates(
            polygon.exterior.interpolate(rng.random(12), normalized=True)
        )
        if interior:
            points = rng.uniform(-4, 4, (100, 2))
            points = points[shapely.contains_xy(polygon, *points.T)]
        model.predict(ConstantVelocity(0.01, 0.001), 1.0)
        noisy = points + [0.1 * scan, 0] + rng.normal(0, 0.1, points.shape)
        model.update(Observation(noisy, 0.01, interior=interior))
    return model, shape + [0.1 * (scans - 1), 0]


@given(st.floats(-3, 3), st.floats(0.01, 2))
def test_the_coordinated_turn_matches_the_matrix_exponential_and_finite_differences(rate, dt):
    state, model = np.array([1, -2, 0.4, 1.5, -0.7, rate]), CoordinatedTurn(1, 1)
    dynamics = np.eye(6, k=3)
    dynamics[3, 4], dynamics[4, 3] = -rate, rate
    moved, jacobian = model.step(state, dt)
    assert moved == pytest.approx(expm(dynamics * dt) @ state, abs=1e-7)
    assert jacobian == pytest.approx(
        numeric_jacobian(state, lambda at: model.step(at, dt)[0], 1e-6), abs=1e-3
    )


def test_the_process_noise_is_the_integral_that_defines_it():
    model, density = ConstantVelocity(0.7, 0.2), np.diag([0, 0, 0, 0.49, 0.49, 0.04])

    def spread(time):
        transition = model.step(np.zeros(6), time)[1]
        return transition @ density @ transition.T

    assert model.noise(0.3) == pytest.approx(quad_vec(spread, 0, 0.3)[0])


def test_the_basis_reproduces_the_papers_periodic_kernel():
    prior = OutlinePrior(replace(FREE, correlation=np.pi / 4))
    basis, gaps = prior.basis(ANGLES), ANGLES[:, None] - ANGLES
    kernel = 0.6**2 * np.exp(-2 * np.sin(gaps / 2) ** 2 / (np.pi / 4) ** 2) + 1.0
    # All but the first harmonic, which is held down so that the centre stays central.
    difference = np.fft.rfft((kernel - basis @ prior.covariance @ basis.T)[0])
    assert np.delete(difference, 1) == pytest.approx(0, abs=1e-7)
    assert basis @ prior.mean == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("symmetry", "twins"), [("half_turn", [ANGLES + np.pi]), ("box", [ANGLES + np.pi, -ANGLES])]
)
def test_symmetric_priors_give_symmetric_outlines(symmetry, twins):
    model, _ = learn(GaussianProcessExtent, TRIANGLE, False, 5, replace(FREE, symmetry=symmetry))
    for angles in twins:
        assert model.radii(angles)[0] == pytest.approx(model.radii(ANGLES)[0])


def test_contour_and_tangent_jacobians_match_finite_differences():
    model, _ = learn(GaussianProcessExtent, box(5, 3), False, 10)
    points = model.mean[:2] + np.random.default_rng(1).normal(0, 2, (6, 2))
    tangent = np.array([[0.6, 0.8, 3.0, 2.0, 0.01]])
    for rows in (
        lambda at: model._contour_rows(at, points, 0.01),
        lambda at: model._tangent_rows(at, tangent),
    ):
        numeric = numeric_jacobian(model.mean, lambda at, rows=rows: -rows(at)[0])
        assert rows(model.mean)[1] == pytest.approx(numeric.reshape(-1, len(model.mean)), abs=1e-4)


def test_the_information_form_equals_the_kalman_update():
    model, _ = learn(GaussianProcessExtent, box(5, 3), False, 3)
    points = model.mean[:2] + np.random.default_rng(1).normal(0, 0.05, (4, 2)) + box(5, 3)
    errors, jacobian, variances = model._contour_rows(model.mean, points, 0.01)
    before = model.covariance
    gain = before @ jacobian.T @ np.linalg.inv(jacobian @ before @ jacobian.T + np.diag(variances))
    expected = model.mean + gain @ errors
    model.update(Observation(points, 0.01))
    assert model.mean == pytest.approx(expected, abs=1e-8)
    assert model.covariance == pytest.approx(before - gain @ jacobian @ before, abs=1e-8)


@pytest.mark.parametrize(("interior", "least"), [(False, 0.86), (True, 0.75)])
def test_a_triangle_is_learned_better_than_an_ellipse_can(interior, least):
    model, truth = learn(GaussianProcessExtent, TRIANGLE, interior)
    assert overlap(model, truth) > least > overlap(*learn(EllipseExtent, TRIANGLE, interior)) > 0.55
    assert model.mean[3:5] == pytest.approx([0.1, 0], abs=0.05)


def test_the_band_is_narrow_where_seen_and_returns_to_the_prior_by_forgetting():
    model = GaussianProcessExtent(replace(FREE, forgetting=0.1), np.zeros(6), 1e-6 * np.eye(6))
    prior = model.radii(ANGLES)
    model.update(Observation(1.2 * rotate(np.linspace(-0.6, 0.6, 20), np.array([1.0, 0])), 1e-4))
    radii, deviation = model.radii(np.array([0, np.pi]))
    assert radii[0] == pytest.approx(1.2, abs=0.02)
    assert deviation[0] < 0.02 < 0.4 < deviation[1]
    squared, _ = model.gate(np.array([[1.2, 0], [1.8, 0], [-1.8, 0]]), 1e-4, interior=False)
    assert (squared > 9).tolist() == [False, True, False]
    model.predict(ConstantVelocity(0, 0), 200.0)
    assert np.array(model.radii(ANGLES)) == pytest.approx(np.array(prior), abs=1e-6)


@given(st.integers(0, 1000))
def test_radii_stay_positive_on_nonsense(seed):
    rng, model = np.random.default_rng(seed), GaussianProcessExtent(FREE, np.zeros(6), SPREAD)
    for _ in range(3):
        model.update(
            Observation(rng.normal(0, rng.uniform(0.01, 3), (rng.integers(1, 30), 2)), 1e-3)
        )
    assert (model.radii(ANGLES)[0] > 0).all()
    assert np.linalg.eigvalsh(model.covariance)[0] > -1e-9


def test_turning_around_leaves_the_outline_in_place():
    model, _ = learn(GaussianProcessExtent, move(np.array([0, 0, 0.3]), TRIANGLE), False, 10)
    before = outline(model)
    model.turn_around()
    assert np.roll(outline(model), 45, axis=0) == pytest.approx(before)
