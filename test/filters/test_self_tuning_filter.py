import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2

from estimation_nodes import FluxnavError, SelfTuningFilter
from estimation_nodes.simulation._motion_experiments import (
    _kalman_bank,
    cornering_feature,
    tuned_kalman,
)

TIMES = np.arange(300) / 10
CURVE = np.column_stack([5 * np.cos(TIMES / 5), 5 * np.sin(TIMES / 3)])


def cleaned(positions, dt=0.1):
    cleaner, steps = SelfTuningFilter(), np.broadcast_to(dt, len(positions))
    return np.array([cleaner.update(*pair) for pair in zip(positions, steps, strict=True)])


def test_the_papers_margin_over_a_tuned_kalman_filter():
    ratios = []
    for seed in range(4):
        truth, measured = cornering_feature(np.random.default_rng(seed))
        ours, kalman = (
            np.mean((found - truth) ** 2) for found in (cleaned(measured), tuned_kalman(measured))
        )
        ratios.append(ours / kalman)
    assert max(ratios) < 0.44


def test_that_kalman_filter_against_filterpy():
    measured = cornering_feature(np.random.default_rng(0))[1][:, :1]
    kalman, likelihood = KalmanFilter(2, 1), 0
    kalman.x, kalman.P, kalman.H = measured[[0, 0]], 10 * np.eye(2), np.eye(1, 2)
    kalman.F, kalman.Q, kalman.R = np.array([[2, -1], [1, 0]]), np.diag([0.2, 0]), 8.5
    for position in measured:
        kalman.predict()
        kalman.update(position)
        likelihood += kalman.log_likelihood
    costs, estimates = _kalman_bank(measured, np.array([0.2]), np.array([8.5]))
    assert estimates[-1, 0] == pytest.approx(kalman.x[0])
    assert -(costs[0] + 100 * np.log(2 * np.pi)) / 2 == pytest.approx(likelihood)


@pytest.mark.parametrize("dimensions", [1, 3])
def test_the_weighted_proposal_is_the_cauchy_prior(dimensions):
    cleaner = SelfTuningFilter(particles=100_000)
    cleaner._varies = np.ones(dimensions, bool)
    factors, log_weights = cleaner._draw_factors(np.tile([[30.0], [1e6]], 100_000))
    for row, limit in ((0, 1), (0, 100), (1, 1), (1, 1e6)):
        share = np.mean(np.exp(log_weights) * (factors[row] > limit))
        assert share == pytest.approx(chi2(1).cdf(1 / limit), rel=0.05)


@pytest.mark.parametrize(
    ("unit", "second", "origin"), [(1, 1, 5e6), (1e-6, 1e-3, 0), (1e4, 3600, 0)]
)
def test_lone_outliers_and_bursts_go_in_any_unit_at_irregular_times(unit, second, origin):
    random = np.random.default_rng(0)
    kept = np.flatnonzero(random.random(300) < 0.7)
    measured = random.normal(CURVE[kept], 0.05)
    for start, length, size in ((30, 1, 3), (60, 1, 1e7), (100, 2, 5), (150, 3, 50)):
        measured[start : start + length] += size * random.normal(size=(length, 2))
    found = cleaned(origin + unit * measured, second * np.diff(TIMES[kept], prepend=-1))
    errors = np.linalg.norm((found - origin) / unit - CURVE[kept], axis=1)
    assert errors.max() < 0.6  # from coasting through the bursts
    assert np.median(errors) < 0.055  # the measurements' is 0.059


def test_a_wild_start_a_long_standstill_and_a_jump_of_kilometres_are_each_got_over():
    truth = CURVE[np.r_[:50, [50] * 300, 50:150]]
    truth[400:] += 3000
    measured = truth.round(2)
    measured[0] += 1e4
    wrong = np.flatnonzero(np.linalg.norm(cleaned(measured) - truth, axis=1) > 0.5)
    assert set(wrong) <= {*range(6), *range(400, 405)}


def test_the_noise_scale_is_followed_late_in_a_long_stream_with_varied_particles():
    random, cleaner = np.random.default_rng(1), SelfTuningFilter()
    for scale, steps in ((0.01, 1000), (1, 150), (0.03, 150)):
        found = []
        for _ in range(steps):
            cleaner.update(scale * random.standard_cauchy())
            found.append(cleaner.measurement_scale)
        assert np.median(found[-100:]) == pytest.approx(scale, rel=0.35)
        assert len(np.unique(cleaner._log_variances[1])) > 200


@settings(max_examples=100)
@given(st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(1e-6, 1e6)), min_size=1, max_size=15))
def test_any_stream_gives_finite_results(stream):
    cleaner = SelfTuningFilter(particles=50)
    for value, dt in stream:
        assert np.isfinite(cleaner.update(value, dt))
    positions, variances = cleaner.forecast([0, 1])
    assert np.isfinite([*positions[:, 0], *variances]).all()
    assert variances.min() >= 0


def test_a_refused_measurement_changes_nothing():
    cleaner = SelfTuningFilter()
    with pytest.raises(FluxnavError, match="nothing to forecast"):
        cleaner.forecast([1])
    for position in CURVE[:5]:
        cleaner.update(position, 0.1)
    for bad, dt, reason in (([1, np.nan], 1, "NaN"), ([1], 1, "2 coord"), ([1, 1], -1, "positive")):
        with pytest.raises(FluxnavError, match=reason):
            cleaner.update(bad, dt)
    assert (cleaner.update(CURVE[5], 0.1) == cleaned(CURVE[:6])[-1]).all()
