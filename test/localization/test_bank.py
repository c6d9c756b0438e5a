"""The bank's arithmetic, against closed forms and finite differences."""

import numpy as np
import pytest
from derivatives import numeric_jacobian
from scipy.special import softmax

from estimation_nodes import Likelihood, Prior
from estimation_nodes.localization._bank import Bank

REST = Prior(np.array([0.01, 0.002, -0.03, 0.04, 1.0]), np.array([0.02, 0.001, 0.04, 0.02, 2.0]))
OWN = slice(7, 8)


def one(deviations=(0.1, 0.2, 0.05)):
    return Bank.at(np.array([[1.0, 2.0, 0.7]]), np.diag(deviations) ** 2, REST, 1)


def test_the_prediction_carries_the_covariance_as_finite_differences_do():
    def moved(state):
        bank = one()
        bank.states[0] = state
        bank.predict(np.array([0.1, 0.01, 0.02]), np.zeros(3), 0.3, np.zeros(4))
        return bank

    before = one()
    slopes = numeric_jacobian(before.states[0], lambda state: moved(state).states[0])
    expected = slopes @ before.covariances[0] @ slopes.T
    assert moved(before.states[0]).covariances[0] == pytest.approx(expected, abs=1e-5)


def test_a_sensor_that_fits_gives_the_kalman_update():
    bank, jacobian = one(), np.random.default_rng(0).normal(size=(2, 4))
    before, residual, whole = bank.covariances[0].copy(), np.array([0.3, -0.2]), np.zeros((2, 8))
    whole[:, [0, 1, 2, 7]], start = jacobian, bank.states[0].copy()
    bank.update(0, OWN, Likelihood(np.array([2.0]), residual[None], jacobian[None]), True)
    expected = np.linalg.inv(np.linalg.inv(before) + whole.T @ whole)
    assert bank.covariances[0] == pytest.approx(expected, abs=1e-9)
    assert bank.states[0] - start == pytest.approx(-expected @ whole.T @ residual)
    assert bank.odds[0] == pytest.approx(2.0, abs=0.02)


def test_a_sensor_that_keeps_misfitting_moves_nothing_and_costs_little_more():
    bank, wrong = one(), Likelihood(np.array([-20.0]), np.full((1, 1), 50.0), np.ones((1, 1, 4)))
    for _ in range(50):
        bank.update(0, OWN, wrong, True)
    assert np.array_equal(bank.states, one().states)
    assert -6 < bank.odds[0] < -4


def test_a_split_keeps_the_mean_and_the_covariance():
    wide = one((1.0, 1.5, 0.5))
    bank = wide.split(5_000, np.random.default_rng(0))
    weights, offsets = softmax(bank.scores), bank.states - wide.states
    assert len(bank) > 1_000
    assert np.sqrt(bank.covariances[:, 0, 0]).max() < 0.2
    assert weights @ offsets == pytest.approx(0, abs=0.1)
    whole = offsets.T * weights @ offsets + bank.covariances.mean(0)
    assert whole == pytest.approx(wide.covariances[0], rel=0.1, abs=0.08)
