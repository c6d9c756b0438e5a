import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from helpers import FORMATS
from scipy.stats import multivariate_normal

from estimation_nodes import FluxnavError, GpParticleFilter, SparseGp
from estimation_nodes.filters import _sparse_gp
from estimation_nodes.simulation._motion_experiments import kinked_series, prediction_scores


def matern(first, second, variance, length):
    scaled = np.sqrt(3) * np.abs(first[:, None] - second) / length
    return variance * (1 + scaled) * np.exp(-scaled)


@pytest.fixture
def fitted(monkeypatch):
    """Every input is an inducing point, and the kernel stays, so the sparse model is exact."""
    monkeypatch.setattr(_sparse_gp, "_RATE", 0)
    random = np.random.default_rng(0)
    inputs = random.permutation(np.linspace(0, 6, 20))
    values = np.sin(inputs) + random.normal(0, 0.2, 20)
    model = SparseGp([1.5], deviation=2, noise=0.2)
    model.update(inputs, values)
    return model, inputs, values


def test_against_exact_regression(fitted):
    model, inputs, values = fitted
    places = np.linspace(-3, 9, 25)
    cross = matern(places, inputs, 4, 1.5)
    gain = cross @ np.linalg.inv(matern(inputs, inputs, 4, 1.5) + model.noise**2 * np.eye(20))
    mean, variance = model.predict(places)
    assert mean[:, 0] == pytest.approx(gain @ values, abs=1e-3)
    assert variance == pytest.approx(4 - np.sum(gain * cross, axis=1), abs=1e-3)


def test_the_kernel_follows_the_slope_of_the_evidence(fitted):
    model, inputs, values = fitted

    def evidence(logs):
        kernel = matern(inputs, inputs, *np.exp(logs) * [4, 1.5])
        return multivariate_normal(cov=kernel + model.noise**2 * np.eye(20)).logpdf(values)

    slope = [(evidence(step) - evidence(-step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert model._evidence_slope() == pytest.approx(slope, rel=1e-3)


def test_a_full_model_gives_up_its_least_useful_points_and_learns_the_noise():
    random, model = np.random.default_rng(1), SparseGp([1], max_points=15)
    inputs = 5e6 + np.linspace(0, 10, 600)
    model.update(inputs, np.sin(inputs) + random.normal(0, 0.1, 600))
    assert len(model._points) == 15
    assert np.std(model.predict(inputs)[0][:, 0] - np.sin(inputs)) < 0.1
    assert model.noise == pytest.approx(0.1, rel=0.5)  # from a first guess of 1


def test_without_dynamics_to_learn_it_is_a_kalman_filter():
    random, kalman = np.random.default_rng(2), kinematic_kf(1, 1, dt=0.2)
    kalman.P, kalman.Q, kalman.R = 1e6 * np.eye(2), Q_continuous_white_noise(2, 0.2, 0.25), 0.01
    particles = GpParticleFilter(SparseGp([1, 1], deviation=1e-6, noise=0.5), 0.1, particles=5000)
    for position in np.sin(np.arange(30) / 5) + random.normal(0, 0.1, 30):
        kalman.predict()
        kalman.update(position)
        assert particles.update(position, 0.2, learn=False)[0] == pytest.approx(
            kalman.x[0, 0], abs=0.015
        )
    for _ in range(5):
        kalman.predict()
    means, covariances = particles.forecast([0.5, 1])
    assert means[1] == pytest.approx(kalman.x[:, 0], abs=0.05)
    assert covariances[1] == pytest.approx(kalman.P, rel=0.6)  # from 20 pairs of paths


def test_the_papers_figures():
    scores = []
    for seed in range(3):
        random, dynamics = np.random.default_rng(seed), SparseGp([4], deviation=4)
        particles = GpParticleFilter(dynamics, 1, seed=seed)
        for value in kinked_series(500, random)[1]:
            particles.update(value)
        scores.append(prediction_scores(dynamics, kinked_series(10_000, random)[0]))
    error, likelihood = np.mean(scores, axis=0)
    assert error < 1.3  # three runs scatter; benchmarks/ compares forty with 1.17
    assert likelihood > -1.56


def test_an_unknown_pendulum_is_predicted_through_its_turning_points():
    random, dynamics = np.random.default_rng(3), SparseGp([1.5, 3], deviation=2, noise=0.5)
    particles = GpParticleFilter(dynamics, 0.02, lag=5, rehearsals=0)
    truth, errors = np.sin(2 * np.arange(410) / 10), []
    for step, position in enumerate(truth[:400]):
        particles.update(random.normal(position, 0.02), 0.1)
        if step > 350:
            errors.append(particles.forecast(np.arange(1, 11) / 10)[0][-1, 0] - truth[step + 10])
    assert np.std(errors) < 0.3  # constant velocity is off by 1.3


def test_a_saved_model_goes_on_learning_as_if_never_saved(tmp_path):
    model, random = SparseGp([1, 2], outputs=2), np.random.default_rng(4)
    for inputs, values in random.normal(size=(2, 2, 10, 2)):
        model.save(tmp_path / "gp.npz")
        loaded = SparseGp.load(tmp_path / "gp.npz")
        for each in model, loaded:
            each.update(inputs, values)
        assert loaded.predict(inputs)[0] == pytest.approx(model.predict(inputs)[0])


def test_version_1_still_opens():
    mean, _ = SparseGp.load(FORMATS / "SparseGp_v1.npz").predict([1, 2])
    assert mean[:, 0] == pytest.approx(np.sin([1, 2]), abs=0.02)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (lambda: SparseGp([1, 0]), "length_scales must be positive"),
        (lambda: SparseGp([1]).update([1, 2], [1]), "2 inputs and 1 values"),
        (lambda: GpParticleFilter(SparseGp([1, 1, 1]), 1), "as many inputs as outputs"),
        (lambda: GpParticleFilter(SparseGp([1]), 1, lag=-1), "negative"),
        (lambda: GpParticleFilter(SparseGp([1]), 1).update([1, 2]), "1 coordinate"),
        (lambda: GpParticleFilter(SparseGp([1]), 1).update(1, dt=0), "dt must be positive"),
        (lambda: GpParticleFilter(SparseGp([1]), 1).forecast([1]), "nothing to forecast"),
    ],
)
def test_refusals_name_the_cause(action, reason):
    with pytest.raises(FluxnavError, match=reason):
        action()
