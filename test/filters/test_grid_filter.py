import itertools
import runpy

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array, eye

from estimation_nodes import FluxnavError, GridFilter
from estimation_nodes.core import interpolate
from estimation_nodes.simulation._circle import EXPERIMENTS, circle_experiment


@given(st.integers(0, 2**32 - 1), st.sampled_from([np.array, csr_array]))
def test_against_a_sum_over_all_paths(seed, form):
    random = np.random.default_rng(seed)
    transitions = random.random((4, 3, 3)) * (random.random((4, 3, 3)) < 0.6) + 0.1 * np.eye(3)
    transitions /= transitions.sum(2, keepdims=True)
    prior, likelihoods = random.random(3), random.random((4, 3))
    grid = GridFilter(form(transitions[0]), prior)
    for step in range(4):
        grid.predict(form(transitions[step]) if step else None)
        assert grid.update(1e-300 * likelihoods[step])
    exact, steps = np.zeros(3), range(4)
    for path in itertools.product(range(3), repeat=5):
        chances = transitions[steps, path[:-1], path[1:]] * likelihoods[steps, path[1:]]
        exact[path[-1]] += prior[path[0]] * chances.prod()
    assert grid.probabilities == pytest.approx(exact / exact.sum())


def test_one_impossible_measurement_is_ignored_and_a_second_believed():
    grid = GridFilter(eye(3), [1, 0, 0])
    for likelihood, fits, belief in [
        ([0, 1, 1], False, [1, 0, 0]),
        ([1, 1, 1], True, [1, 0, 0]),
        ([0, 0, 0], False, [1, 0, 0]),
        ([0, 0, 0], False, [1, 0, 0]),
        ([0, 1, 3], False, [0, 0.25, 0.75]),
    ]:
        assert grid.update(likelihood) is fits
        assert grid.probabilities == pytest.approx(belief)


def test_the_nine_circle_experiments():
    run = {number: circle_experiment(number, 1500, seed=1) for number in EXPERIMENTS}
    for bimodal in run[1], run[6]:
        assert bimodal.asymmetry < 1e-9
        assert bimodal.near_truth == pytest.approx(0.5, abs=0.1)
    assert run[2].true_half > 0.7
    assert run[3].near_truth > 3 * run[4].near_truth
    assert run[4].entropy == pytest.approx(np.log(100))
    assert run[5].true_half < 0.3
    assert run[7].entropy < run[2].entropy  # surer,
    assert run[7].near_truth < run[2].near_truth  # and more often wrong
    assert run[8].entropy > run[2].entropy + 1
    assert [number for number in run if run[number].impossible] == [9]
    assert run[9].near_truth > 0.6


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (lambda: GridFilter(np.ones((2, 3))), "square"),
        (lambda: GridFilter("text"), "not a matrix"),
        (lambda: GridFilter([[0.5, 0.4], [0, 1]]), "row 0 of transition sums to 0.9"),
        (lambda: GridFilter([[2, -1], [0, 1]]), "negative"),
        (lambda: GridFilter(eye(2), [0, 0]), "zero for every state"),
        (lambda: GridFilter(eye(2)).predict(eye(3)), "shape"),
        (lambda: GridFilter(eye(2)).update([1, np.nan]), "NaN"),
        (lambda: GridFilter(eye(2)).update([1]), "2 numbers"),
    ],
)
def test_refusals_name_the_cause(action, reason):
    with pytest.raises(FluxnavError, match=reason):
        action()


def test_the_route_example_finds_the_robot_and_survives_a_trolley(capsys):
    runpy.run_path(str(ROOT / "examples/route.py"))["main"]([])
    rows = np.loadtxt(capsys.readouterr().out.splitlines()[2:], delimiter=",")
    times, places, _, fitted = rows[rows[:, 0] > 4].T
    assert np.abs((places - 25 - times + 20) % 40 - 20).max() < 0.5
    assert times[fitted == 0] == pytest.approx([18.3] * 3, abs=0.3)


def test_the_route_example_on_a_real_walk(data):
    example = runpy.run_path(str(ROOT / "examples/route.py"))
    rows = example["read"](data / "handheld/square.csv")
    truth = np.loadtxt(data / "handheld/square.truth.csv", delimiter=",", skiprows=1)
    lap = rows[(rows[:, 0] > 3) & (rows[:, 0] < 23.5)]
    times, places = np.array(list(example["follow"](lap, rows[rows[:, 0] > 30])))[15:, :2].T
    taught = example["signature"](lap, 0.05)[np.round(places / 0.05).astype(int), 0]
    now, then = (interpolate(at, truth[:, 0], truth[:, 1:3]) for at in (times, taught))
    assert np.median(np.linalg.norm(now - then, axis=1)) < 0.35
