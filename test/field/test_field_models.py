import magpylib
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal

from estimation_nodes.field import (
    FieldModel,
    _kernels,
    condition,
    earlier_neighbours,
    learn_model,
    remoteness,
)
from estimation_nodes.simulation import dipole_field
from estimation_nodes.simulation._scenarios import magnetized_sphere, sphere_readings

MODEL = FieldModel()
ORIGIN = np.zeros((1, 3))


def gradient(kernel, point, step=1e-5):
    """[column of the kernel, component, direction of the derivative]"""
    differences = [kernel(point + h, ORIGIN) - kernel(point - h, ORIGIN) for h in step * np.eye(3)]
    return np.transpose(differences) / (2 * step)


@pytest.mark.parametrize(
    ("kernel", "has_curl", "has_divergence"),
    [
        (MODEL.covariance, False, True),
        (lambda a, b: _kernels.curl_free(a, b, 0.7), False, True),
        (lambda a, b: _kernels.divergence_free(a, b, 0.7), True, False),
        (lambda a, b: _kernels.diagonal(a, b, 0.7), True, True),
    ],
)
def test_kernels_have_their_defining_property(kernel, has_curl, has_divergence):
    slopes = gradient(kernel, np.array([[0.3, -0.2, 0.25]]))
    assert (np.abs(slopes - slopes.transpose(0, 2, 1)).max() > 1e-6) == has_curl
    assert (np.abs(np.trace(slopes, axis1=1, axis2=2)).max() > 1e-6) == has_divergence
    points = np.random.default_rng(0).normal(size=(15, 3))
    assert np.linalg.eigvalsh(kernel(points, points))[0] > 0


def random_set(size=9):
    rng = np.random.default_rng(2)
    return rng.uniform(0, 1.5, (size, 2)), rng.uniform(0, 9, size), rng.normal(0, 3, (size, 3))


def test_the_floor_model_is_the_3d_model_conditioned_in_the_textbook_way():
    positions, along, anomalies = random_set()
    fit = condition(MODEL, positions[None], along[None], anomalies[None], np.zeros((1, 9)))
    kernel = MODEL.reading_covariance(np.pad(positions, ((0, 0), (0, 1))), along)
    last = np.arange(27) % 9 == 8
    gain = np.linalg.solve(kernel[~last][:, ~last], kernel[~last][:, last]).T
    error = anomalies[-1] - gain @ anomalies[:-1].T.ravel()
    spread = kernel[last][:, last] - gain @ kernel[~last][:, last]
    whitening = fit.by_anomaly[0, :, -1]
    assert np.linalg.solve(whitening, fit.residual[0]) == pytest.approx(error)
    product = whitening @ spread @ whitening.T
    assert product == pytest.approx(product[0, 0] * np.eye(3), abs=1e-9)
    assert fit.log_precision[0] == pytest.approx(np.linalg.slogdet(whitening)[1])


def test_blur_is_the_average_over_an_uncertain_offset():
    positions, anomalies = np.array([[0.0, 0.0], [0.4, 0.2]]), np.zeros((1, 2, 3))
    along, blur = np.array([[0.0, 1e3]]), 0.3**2 * (1 - np.eye(2))
    fit = condition(MODEL, positions[None], along, anomalies, np.zeros((1, 2)), blur)
    gain = -np.linalg.solve(fit.by_anomaly[0, :, 1], fit.by_anomaly[0, :, 0])
    offsets = np.random.default_rng(0).normal(positions[1], 0.3, (100_000, 2))
    drawn = MODEL.covariance(np.pad(offsets, ((0, 0), (0, 1))), ORIGIN).reshape(3, -1, 3).mean(1)
    assert gain * (MODEL.prior_variance + MODEL.reading_variance) == pytest.approx(drawn, abs=0.1)


def test_learning_finds_the_model_that_made_the_data():
    true = FieldModel(variances=(0.5, 1.0, 60.0, 20.0), pass_variance=0.5, noise_variance=0.2)
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1.2, (400, 20, 3)) * [1, 1, 0]
    along = 100 * rng.integers(0, 3, (400, 20)) + rng.random((400, 20))
    draws = np.linalg.cholesky(true.reading_covariance(points, along)) @ rng.normal(
        size=(400, 60, 1)
    )
    learned = learn_model(MODEL, points, along, draws.reshape(400, 3, 20).transpose(0, 2, 1), 8)
    observable = [0, 1, 2, 4, 5]
    assert np.abs(np.log(learned.weights / true.weights))[observable].max() < 0.7


def test_neighbours_are_earlier_and_nearly_the_best():
    rng = np.random.default_rng(0)
    points, reaches = rng.uniform(0, 5, (400, 2)), rng.choice([1.0, 1.6, 4.0], 400)
    chosen = earlier_neighbours(points, reaches, 10)
    assert (chosen < np.arange(400)[:, None]).all()
    best = np.argsort(remoteness(np.linalg.norm(points[:399] - points[399], axis=1), reaches[:399]))
    assert set(chosen[399]) == set(best[:10])
    assert (chosen[100:] >= 0).all()


@pytest.mark.parametrize("kernel", [_kernels.diagonal, _kernels.joint])
def test_the_marginal_likelihood_and_its_gradient(kernel):
    points, readings = (part[:8] for part in sphere_readings(0))
    regression, logs = _kernels.Regression(kernel, points, readings), np.log([0.2, 1.5, 0.1, 0.05])
    value, slope = regression.negative_log_likelihood(logs)
    numeric = approx_fprime(logs, lambda at: regression.negative_log_likelihood(at)[0], 1e-7)
    assert slope == pytest.approx(numeric, rel=1e-3, abs=1e-4)
    if kernel is _kernels.diagonal:
        squared = ((points[:, None] - points) ** 2).sum(-1)
        covariance = 0.04 * np.exp(-squared / 4.5) + 0.01 + 0.0025 * np.eye(8)
        density = multivariate_normal(cov=covariance).logpdf(readings.T).sum()
        assert value + 12 * np.log(2 * np.pi) == pytest.approx(-density, rel=1e-4)


def test_the_joint_model_finds_the_spheres_magnetization():
    regression = _kernels.Regression(_kernels.joint, *sphere_readings(1))
    hyper = _kernels.fit_hyperparameters([regression], _kernels.Hyperparameters(0.2, 2, 0.1, 0.02))
    centre, outside = regression.predict(hyper, np.array([[0.0, 0, 0], [4.0, 3, 0]]))[:, 3:]
    assert centre[1] > 0.6
    assert centre[1] > 0.98 * np.linalg.norm(centre)
    assert np.linalg.norm(outside) < 0.05


def test_simulated_fields_agree_with_magpylib():
    points, moment = np.random.default_rng(0).uniform(-5, 5, (40, 3)), np.array([3.0, -1.0, 7.0])
    assert dipole_field(points, moment) == pytest.approx(
        magpylib.misc.Dipole(moment=moment).getB(points), rel=1e-6
    )
    sphere = magpylib.magnet.Sphere(diameter=6, magnetization=(0, 1e4, 0))
    assert 1e4 * magnetized_sphere(points)[0] == pytest.approx(sphere.getB(points) / magpylib.mu_0)
