import itertools
import pickle

import numpy as np
import pytest
from helpers import FORMATS
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from estimation_nodes import FluxnavError, VectorField
from estimation_nodes.simulation._motion_experiments import van_der_pol


def batch(shape, interpolation, places, vectors, weights, noise, neighbour):
    """Equation (25) of the paper, on the unit cube."""
    indices = np.array(list(np.ndindex(*shape)))
    nodes, unit = indices / (np.array(shape) - 1), np.eye(len(indices))
    if interpolation == "linear":
        axes = [np.linspace(0, 1, count) for count in shape]
        design = RegularGridInterpolator(axes, unit.reshape(*shape, -1))(places)
    else:
        design = np.linalg.norm(places[:, None] - nodes, axis=2) ** -4
        design /= design.sum(1, keepdims=True)
    pairs = itertools.combinations(range(len(nodes)), 2)
    differences = np.array(
        [unit[i] - unit[j] for i, j in pairs if np.abs(indices[i] - indices[j]).max() == 1]
    )
    weighted = design.T * weights / noise
    covariance = np.linalg.inv(weighted @ design + differences.T @ differences / neighbour)
    return covariance @ weighted @ vectors, covariance, design


@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([(5,), (3, 4), (2, 3, 3)]),
    st.sampled_from([("linear", 1e-9), ("inverse_distance", 1e-4)]),
    st.integers(1, 30),
)
def test_the_recursion_equals_the_batch_solution_in_any_order(seed, shape, choice, count):
    """Inverse distances are softened by 1e-6 of a cell, which the batch solution leaves out."""
    (interpolation, tolerance), random, size = choice, np.random.default_rng(seed), len(shape)
    places, vectors = random.random((count, size)), random.normal(size=(count, size))
    weights = random.uniform(0.1, 3, count)
    settings = {"noise_variance": 0.3, "neighbour_variance": 2, "interpolation": interpolation}
    field = VectorField([0] * size, [1] * size, shape, **settings)
    for index in random.permutation(count):
        field.update(places[index], vectors[index], weights[index])
    nodes, covariance, design = batch(shape, interpolation, places, vectors, weights, 0.3, 2)
    assert field.vectors == pytest.approx(nodes, abs=tolerance)
    assert field.variances == pytest.approx(np.diag(covariance), abs=tolerance)
    mean, variance = field.predict(places)
    assert mean == pytest.approx(design @ nodes, abs=tolerance)
    assert variance == pytest.approx(np.diag(design @ covariance @ design.T), abs=tolerance)


def test_van_der_pol_is_predicted_on_steps_it_has_not_seen_in_constant_memory():
    field, sizes = VectorField([-8, -8], [8, 8], (15, 15)), []
    assert np.isinf(field.predict([0, 0])[1])
    paths = van_der_pol((7.5, 0), 1001), van_der_pol((0, 4), 1001)
    for path in paths:
        field.update(path[:200], np.diff(path[:201], axis=0))
        sizes.append(len(pickle.dumps(field)))
    for path in paths:
        assert np.mean((field.predict(path[200:-1])[0] - np.diff(path[200:], axis=0)) ** 2) < 5e-6
    assert sizes[0] == sizes[1]


def test_a_saved_field_goes_on_learning_as_if_never_saved(tmp_path):
    field = VectorField([0], [1], [4], interpolation="inverse_distance", noise_variance=0.2)
    for place in (0.2, 0.9):
        field.save(tmp_path / "field.npz")
        loaded = VectorField.load(tmp_path / "field.npz")
        for each in field, loaded:
            each.update(place, 5 * place)
        assert (loaded.vectors == field.vectors).all()
        assert (loaded.variances == field.variances).all()


def test_version_1_still_opens():
    field = VectorField.load(FORMATS / "VectorField_v1.npz")
    assert field.predict([[0, 0], [1, 1]])[0].ravel() == pytest.approx([1, 2, 3, 4], abs=1e-4)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (lambda: VectorField([0, 0], [1, 1], (1, 5)), "2 or more nodes"),
        (lambda: VectorField([0, 0], [1, 1], (900, 900)), "5000 at most"),
        (lambda: VectorField([0, 0], [1, 0], (2, 2)), "above low"),
        (lambda: VectorField([0], [1], [2], interpolation="cubic"), "linear, inverse_distance"),
        (lambda: VectorField([0], [1], [2], noise_variance=0), "noise_variance must be positive"),
        (lambda: VectorField([0], [1], [2]).update([0, 1], [1]), "2 positions and 1 vectors"),
        (lambda: VectorField([0], [1], [2]).update(0, np.nan), "NaN"),
        (lambda: VectorField([0, 0], [1, 1], (2, 2)).predict([1, 2, 3]), "2 coordinate"),
        (lambda: VectorField.load(FORMATS / "SparseGp_v1.npz"), "kind SparseGp, not VectorField"),
        (lambda: VectorField.load(FORMATS / "map_v1.npz"), "not a fluxnav model"),
    ],
)
def test_refusals_name_the_cause(action, reason):
    with pytest.raises(FluxnavError, match=reason):
        action()
