# ruff: noqa: N806
import json
import math

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, van_loan_discretization
from helpers import FORMATS
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.signal import cont2discrete
from scipy.stats import ortho_group

from estimation_nodes import FluxnavError, ShapePrior, discretize
from estimation_nodes.filters._discretization import METHODS
from estimation_nodes.filters._kinematics import integrators
from estimation_nodes.targets._gaussian_process import GaussianProcessExtent
from estimation_nodes.targets._motion import ConstantVelocity, CoordinatedTurn

VELOCITY, PUSH = np.eye(2, k=1), np.diag([0.0, 1.0])
seeds = st.integers(0, 2**32 - 1)


def error(found, true):
    return np.linalg.norm(found - true) / max(np.linalg.norm(true), 1e-30)


def random_model(seed):
    """Of any stability, with noise of any rank."""
    random = np.random.default_rng(seed)
    states = random.integers(1, 7)
    B = random.normal(size=(states, random.integers(1, states + 1)))
    return random.normal(size=(states, states)) * (random.random((states, states)) < 0.7), B


def test_van_loan_takes_a_long_step_of_integrators_without_a_warning():
    dt = 1e4
    _, Q = discretize(np.eye(3, k=-1), np.diag([1.0, 0, 0]), dt, method="van_loan")
    assert np.diag(Q) == pytest.approx([dt, dt**3 / 3, dt**5 / 20], rel=1e-9)


def test_the_reference_models_by_every_method_that_takes_them(data):
    taken = dict.fromkeys(METHODS, 0)
    for model in json.loads((data / "discretization/cases.json").read_text()):
        for method in METHODS:
            try:
                F, Q = discretize(model["A"], model["S"], model["dt"], method=method)
            except FluxnavError:
                continue
            # This case is at the edge of two methods' tolerance, so the LAPACK decides.
            taken[method] += (model["name"], model["dt"]) != ("stiff", 1e-5)
            assert max(error(F, model["F"]), error(Q, model["Q"])) < 1e-9, (model["name"], method)
    assert taken == {"doubling": 41, "lyapunov": 30, "stationary": 10, "van_loan": 30}


@given(seeds, st.floats(0, 3))
def test_against_the_defining_integral(seed, dt):
    A, B = random_model(seed)
    F, Q = discretize(A, B @ B.T, dt)
    integral, _ = quad_vec(lambda t: (root := expm(A * t) @ B) @ root.T, 0, dt, epsrel=1e-12)
    assert error(F, expm(A * dt)) < 1e-11
    assert error(Q, integral) < 1e-10


@given(seeds, st.floats(0, 20), st.floats(0, 20))
def test_two_steps_make_one_and_q_is_a_covariance(seed, first, second):
    A, B = random_model(seed)
    F, Q = discretize(A, B=B, density=1, dt=[first, second, first + second])
    assert error(F[1] @ Q[0] @ F[1].T + Q[1], Q[2]) < 1e-9
    assert (Q.swapaxes(1, 2) == Q).all()
    assert (np.linalg.eigvalsh(Q)[:, 0] >= -1e-14 * np.abs(Q).max((1, 2))).all()


@given(seeds, st.lists(st.floats(0, 30), max_size=8))
def test_many_steps_are_each_as_if_alone(seed, steps):
    A, B = random_model(seed)
    together = discretize(A, B @ B.T, steps, input_matrix=B)
    assert [part.shape for part in together] == [(len(steps), *m.shape) for m in (A, A, B)]
    for index, dt in enumerate(steps):
        for part, alone in zip(together, discretize(A, B @ B.T, dt, input_matrix=B), strict=True):
            assert error(part[index], alone) < 1e-10


@given(seeds)
def test_the_input_matrix_and_noise_gain_against_scipy_and_filterpy(seed):
    A, B = random_model(seed)
    _, Q, G = discretize(A, B=B, density=4.0, dt=0.7, input_matrix=B)
    assert error(G, cont2discrete((A, B, np.eye(len(A)), 0 * B), 0.7)[1]) < 1e-12
    assert error(Q, van_loan_discretization(A, 2 * B, 0.7)[1]) < 1e-11


@pytest.mark.parametrize("method", ["doubling", "lyapunov"])
@pytest.mark.parametrize("dt", [1e-6, 0.1, 1e4])
def test_every_entry_of_an_integrator_chain_is_right_however_small(method, dt):
    Q = discretize(np.eye(4, k=1), B=[0, 0, 0, 1], density=3, dt=dt, method=method)[1]
    assert Q / Q_continuous_white_noise(4, dt, 3) == pytest.approx(np.ones((4, 4)), rel=1e-12)


def test_a_slow_pole_beside_one_a_trillion_times_faster():
    F, Q = discretize(np.diag([-1e9, -1e-3]), np.eye(2), 1000)
    assert np.diag(F) == pytest.approx([0, math.exp(-1)], rel=1e-13)
    assert np.diag(Q) == pytest.approx([0.5e-9, -math.expm1(-2) / 2e-3], rel=1e-13, abs=0)


def test_the_lyapunov_method_finds_integrators_in_any_coordinates():
    turn = ortho_group.rvs(5, random_state=1)
    A = turn @ (np.eye(5, k=1) - np.diag([1, 0.3, 0, 0, 0])) @ turn.T
    found, true = (discretize(A, np.eye(5), 40, method=m)[1] for m in ("lyapunov", "doubling"))
    assert error(found, true) < 1e-9


def test_rounding_leaves_no_negative_variance_in_a_direction_without_noise():
    turn = ortho_group.rvs(3, random_state=2)
    A, B = turn @ np.diag([-1e-3, -2e-3, -1.0]) @ turn.T, turn[:, 2]
    Q = discretize(A, B=B, density=1, dt=1e-3, method="stationary")[1]
    assert np.linalg.eigvalsh(Q)[0] > -1e-15 * np.abs(Q).max()


@pytest.mark.parametrize("model", [ConstantVelocity, CoordinatedTurn])
@pytest.mark.parametrize("dt", [0.0, 0.025, 2.0])
def test_the_closed_forms_of_the_tracker(model, dt):
    motion = model(1.5, 0.4)
    F, Q = discretize(np.eye(6, k=3), np.diag([0, 0, 0, 1.5, 1.5, 0.4]) ** 2, dt)
    assert motion.step(np.zeros(6), dt)[1] == pytest.approx(F, abs=1e-14)
    assert motion.noise(dt) == pytest.approx(Q, abs=1e-14)


def test_the_closed_form_by_which_an_outline_forgets():
    model = GaussianProcessExtent(
        ShapePrior(2, 1, 0.1, 0.3, 0.6, 0.25, forgetting=0.2), np.zeros(6), np.eye(6)
    )
    stationary = model.covariance[6:, 6:].copy()
    model.covariance[6:, 6:] = identity = np.eye(len(stationary))
    model.predict(ConstantVelocity(1, 1), 1.5)
    F, Q = discretize(-0.2 * identity, 0.4 * stationary, 1.5)
    assert model.covariance[6:, 6:] == pytest.approx(F @ F.T + Q)


@given(st.sampled_from([1, 2]), st.floats(0, 100))
def test_the_closed_forms_of_the_predictors(order, dt):
    last = np.eye(order)[-1]
    exact = discretize(np.eye(order, k=1), B=last, density=1, dt=dt, input_matrix=last)
    for closed, true in zip(integrators(order, dt), exact, strict=True):
        assert closed.ravel() == pytest.approx(true.ravel(), rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"A": [[1, 2, 3], [4, 5, 6]]}, "square"),
        ({"A": [[1, 2], [3]]}, "rows of equal length"),
        ({"A": [[1j, 0], [0, 0]]}, "real numbers"),
        ({"A": []}, "A is empty"),
        ({"A": [[0, math.nan], [0, 0]]}, "A holds NaN"),
        ({"S": np.eye(3)}, "S must be 2 by 2"),
        ({"S": [[1, 1], [0, 1]]}, "not symmetric"),
        ({"S": [[1, 2], [2, 1]]}, "eigenvalue -1"),
        ({"B": [0, 1]}, "either as S, or as B and density"),
        ({"S": None, "B": [0, 1, 2], "density": 1}, "B must have 2 rows"),
        ({"S": None, "B": [0, 1], "density": -1}, "density is not positive"),
        ({"input_matrix": [[1, 2]]}, "input_matrix must have 2 rows"),
        ({"dt": None}, "dt is missing"),
        ({"dt": [1, -0.5]}, "negative"),
        ({"dt": math.inf}, "dt holds NaN or infinity"),
        ({"dt": 1e200}, "overflow"),
        ({"A": np.eye(2), "dt": [1, 1e4]}, "overflow: at dt = 10000"),
        ({"A": np.full((2, 2), 1e308), "dt": 0}, "overflow"),
        ({"method": "vanloan"}, "Did you mean 'van_loan'"),
        ({"method": "stationary"}, "2 integrator"),
        ({"A": [[0, 1], [-4, 0]], "method": "lyapunov"}, "mirrored"),
        ({"A": [[0, 1], [0, -1e-7]], "method": "lyapunov"}, "too short for the slowest pole"),
        ({"A": [[0, 1], [-1, -50]], "method": "van_loan"}, "too long for the fastest pole"),
        ({"A": -np.eye(2), "dt": 1e4, "method": "van_loan"}, "too long for the fastest pole"),
    ],
)
def test_refusals_name_the_cause(changes, reason):
    with pytest.raises(FluxnavError, match=reason):
        discretize(**{"A": VELOCITY, "S": PUSH, "dt": 1.0} | changes)


def test_the_command_reads_version_1(fluxnav):
    printed = json.loads(fluxnav("discretize", FORMATS / "linear_model_v1.yaml").out)
    assert (printed["F"], printed["G"]) == ([[1, 2], [0, 1]], [[1], [1]])
    assert printed["Q"] == pytest.approx(np.array([[2 / 3, 0.5], [0.5, 0.5]]))


def test_the_command_reads_json_and_takes_steps_and_a_method(fluxnav, tmp_path):
    (file := tmp_path / "m.json").write_text(json.dumps({"A": -1, "S": 2}, indent="\t"), "utf-16")
    printed = json.loads(fluxnav("discretize", file, "--dt", 1, 3, "--method", "stationary").out)
    assert np.ravel(printed["Q"]) == pytest.approx(1 - np.exp([-2, -6]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("A: 1\nS: 1", "has no dt"),
        ("S: 1\ndt: 1", "lacks the matrix A"),
        ("A: 1\nB: 1\ndenisty: 1", "Did you mean 'density'"),
        ('{"A": 1, "A": 2}', "given twice"),
        ("A: [[0,5, 1], [0, 0]]", "decimals with a point"),
        ("A: [[[1]]]", "where a number belongs"),
        ("A: 1\nS: yes", "where a number belongs"),
        ("A: 1\nversion: 2", "reads 1"),
        (f"A: {np.eye(65).tolist()}\ndt: 1", "65 states, and max_states is 64"),
    ],
    ids=lambda value: value[:20],
)
def test_the_command_refuses_bad_files(fluxnav, tmp_path, text, reason):
    (file := tmp_path / "model.yaml").write_text(text)
    assert reason in fluxnav("discretize", file, code=1).err
