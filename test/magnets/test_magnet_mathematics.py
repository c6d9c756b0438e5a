import magpylib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from magnet_helpers import FOUR
from scipy.spatial.transform import Rotation

from estimation_nodes import FluxnavError, discretize
from estimation_nodes.magnets import Body
from estimation_nodes.magnets._body import Placement, magnetic_centre, quadrupole
from estimation_nodes.magnets._dipole import coupling
from estimation_nodes.magnets._estimate import estimate_of
from estimation_nodes.magnets._filter import Belief
from estimation_nodes.magnets._frame import Frame
from estimation_nodes.magnets._motion import Motion
from estimation_nodes.magnets._rotation import pointing, turn

generators = st.integers(0, 2**31).map(np.random.default_rng)
PAIR = np.array([[0.02, 0, 0], [0.07, 0, 0]]), np.eye(3)[:2]


def placed(body, rng):
    rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
    return Placement(body, rng.uniform(-0.05, 0.05, 3) + (0, 0, 0.2), rotation, rng.uniform(0.5, 2))


def field(placement, sensors=FOUR.positions):
    return placement.jacobian(sensors)[..., -1]


@given(generators)
def test_the_field_of_a_rigid_set_is_magpylibs_at_the_reported_pose(rng):
    placement = placed(Body("pen", *PAIR), rng)
    reported = estimate_of(0, placement, np.eye(7), 1.0)
    each = placement.strength / np.sqrt(2)
    dipoles = [
        magpylib.misc.Dipole(
            position=reported.position + reported.rotation @ position,
            moment=each * reported.rotation @ moment,
        )
        for position, moment in zip(*PAIR, strict=True)
    ]
    expected = magpylib.getB(dipoles, FOUR.positions, sumup=True)
    assert field(placement) == pytest.approx(expected, abs=1e-12)
    assert reported.moment == pytest.approx(sum(dipole.moment for dipole in dipoles))
    first = coupling(FOUR.positions - dipoles[0].position) @ dipoles[0].moment
    assert first == pytest.approx(dipoles[0].getB(FOUR.positions), abs=1e-12)


@pytest.mark.parametrize("body", [Body("ball"), Body("pen", *PAIR)])
@given(generators)
def test_jacobians_and_the_reported_covariance_follow_finite_differences(body, rng):
    placement, steps = placed(body, rng), 1e-6 * np.eye(body.freedoms)
    slopes = [(field(placement.moved(s)) - field(placement.moved(-s))) / 2e-6 for s in steps]
    assert placement.jacobian(FOUR.positions) == pytest.approx(np.stack(slopes, -1), abs=1e-11)

    change = 1e-6 * rng.normal(size=body.freedoms)
    before = estimate_of(0, placement, 1e12 * np.outer(change, change), 1.0)
    after = estimate_of(0, placement.moved(change), np.eye(body.freedoms), 1.0)
    turned = Rotation.from_matrix(after.rotation @ before.rotation.T).as_rotvec()
    seen = 1e6 * np.append(after.position - before.position, turned)
    roll = np.append(np.zeros(3), before.rotation[:, 0]) * (not body.is_rigid)
    expected = np.outer(seen, seen) + np.pi**2 / 3 * np.outer(roll, roll)
    assert before.covariance == pytest.approx(expected, abs=1e-3)


@given(generators)
def test_the_centre_leaves_no_quadrupole_along_the_net_moment(rng):
    positions, moments = rng.normal(size=(3, 3)), rng.normal(size=(3, 3)) + 2
    offsets = positions - magnetic_centre(positions, moments)
    assert quadrupole(offsets, moments) @ moments.sum(0) == pytest.approx(np.zeros(3), abs=1e-9)


def test_a_roll_shows_with_the_fourth_power_of_distance_and_a_half_turn_with_the_fifth():
    placement = placed(Body("pen", *PAIR), np.random.default_rng(0))
    sensors = placement.position + np.outer([20, 40], [0.6, 0.0, 0.8])
    for angle, power in ((np.pi / 2, 4), (np.pi, 5)):
        change = field(placement.rolled(angle), sensors) - field(placement, sensors)
        near, far = np.linalg.norm(change, axis=1)
        assert np.log2(near / far) == pytest.approx(power, abs=0.02)


@pytest.mark.parametrize(
    ("second", "moment", "reason"),
    [
        ([0.05, 0, 0], [1, 0, 0], "degenerate"),
        ([0, 0.05, 0], [1, 0, 0], "degenerate"),
        ([0, 0, 0], [0, 1, 0], "degenerate"),
        ([0, 0.05, 0], [-1, 0, 0], "moments cancel"),
    ],
)
def test_geometry_that_hides_the_roll_is_refused(second, moment, reason):
    with pytest.raises(FluxnavError, match=reason):
        Body("pen", np.array([[0, 0, 0], second], float), np.array([[1, 0, 0], moment], float))


@given(generators)
def test_rotations_are_scipys(rng):
    vector = rng.normal(size=3) * rng.choice([0, 1e-9, 1, 5])
    assert turn(*vector) == pytest.approx(Rotation.from_rotvec(vector).as_matrix(), abs=1e-12)
    for direction in (rng.normal(size=3), np.array([-2.0, 0, 0])):
        assert pointing(direction)[:, 0] == pytest.approx(direction / np.linalg.norm(direction))


@pytest.mark.parametrize("dt", [1 / 220, 0.25])
def test_the_motion_models_closed_form_is_the_exact_discretization(dt):
    motion = Motion([Body("ball"), Body("pen", *PAIR)], 0.5, 5.0)
    exact = discretize(motion.dynamics, motion.noise, dt)
    assert motion.discretized(dt) == pytest.approx(np.array(exact), rel=1e-9, abs=1e-16)


def test_a_correction_is_the_textbook_kalman_filters():
    rng, bodies = np.random.default_rng(1), [Body("ball"), Body("pen", *PAIR)]
    placements = tuple(placed(body, rng) for body in bodies)
    root = 1e-4 * rng.normal(size=(24, 24))
    belief = Belief(Motion(bodies, 1, 1), placements, np.zeros(11), root @ root.T)
    noise, innovation = 2e-8, 4e-8 * rng.normal(size=(4, 3))
    frame = Frame(FOUR.positions, sum(map(field, placements)) + innovation, np.full(4, noise), 0.0)
    correction = belief.corrected(frame)

    jacobian = np.concatenate([one.jacobian(FOUR.positions) for one in placements], 2) / noise
    jacobian = np.pad(jacobian.reshape(12, 13), ((0, 0), (0, 11)))
    innovation = innovation.ravel() / noise
    spread = jacobian @ belief.covariance @ jacobian.T + np.eye(12)
    gain = belief.covariance @ jacobian.T @ np.linalg.inv(spread)
    surprise = innovation @ np.linalg.solve(spread, innovation)
    assert correction.belief.rates == pytest.approx((gain @ innovation)[13:])
    expected = belief.covariance - gain @ spread @ gain.T
    assert correction.belief.covariance == pytest.approx(expected, abs=1e-14)
    assert correction.log_likelihood == pytest.approx(
        -(surprise + np.linalg.slogdet(spread)[1]) / 2
    )
