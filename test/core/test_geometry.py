import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from estimation_nodes import FluxnavError, Transform
from estimation_nodes.core import (
    align,
    between,
    compose,
    exponential,
    from_rpy,
    from_yaw,
    invert,
    levelling,
    move,
    to_planar,
)
from estimation_nodes.core._frames import FrameTree

poses = st.tuples(st.floats(-50, 50), st.floats(-50, 50), st.floats(-3, 3)).map(np.array)


def matrix(pose):
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return np.array([[cos, -sin, pose[0]], [sin, cos, pose[1]], [0, 0, 1]])


def link(parent, child, x=0.0, yaw=0.0, stamp=0.0, static=False):
    return Transform(stamp, np.array([x, 0.0, 0.0]), from_yaw(yaw), parent, child, static)


@given(poses, poses)
def test_poses_behave_like_their_matrices(a, b):
    assert matrix(compose(a, b)) == pytest.approx(matrix(a) @ matrix(b), abs=1e-9)
    assert matrix(between(a, b)) == pytest.approx(np.linalg.solve(matrix(a), matrix(b)), abs=1e-9)
    assert matrix(invert(a)) == pytest.approx(np.linalg.inv(matrix(a)), abs=1e-9)


@given(poses)
def test_exponential_is_the_matrix_exponential(twist):
    generator = [[0, -twist[2], twist[0]], [twist[2], 0, twist[1]], [0, 0, 0]]
    assert matrix(exponential(twist)) == pytest.approx(expm(generator), abs=1e-8)


@given(poses)
def test_align_recovers_a_rigid_motion(motion):
    points = np.random.default_rng(0).normal(size=(8, 2))
    assert align(points, move(motion, points)) == pytest.approx(motion, abs=1e-9)


@given(st.floats(-3, 3), st.floats(-1.4, 1.4), st.floats(-3, 3))
def test_levelling_undoes_roll_and_pitch_only(roll, pitch, yaw):
    attitude = Rotation.from_euler("xyz", [roll, pitch, yaw]).as_matrix()
    heading = Rotation.from_euler("z", yaw).as_matrix()
    assert heading @ levelling(attitude[2]) == pytest.approx(attitude, abs=1e-9)


def test_lookup_crosses_branches_of_the_tree():
    rng, tree, expected = np.random.default_rng(1), FrameTree(), {"root": np.eye(4)}
    for parent, child in [("root", "a"), ("a", "b"), ("a", "c"), ("c", "d")]:
        position, rpy, step = rng.normal(size=3), rng.normal(size=3), np.eye(4)
        step[:3, :3], step[:3, 3] = Rotation.from_euler("xyz", rpy).as_matrix(), position
        expected[child] = expected[parent] @ step
        tree.add(Transform(0.0, position, from_rpy(*rpy), parent, child, static=True))
    for target, source in [("b", "d"), ("d", "b"), ("d", "root"), ("root", "d")]:
        wanted = np.linalg.solve(expected[target], expected[source])
        assert tree.lookup(target, source, 5.0) == pytest.approx(wanted)


def test_lookup_interpolates_the_short_way_round_and_does_not_extrapolate():
    tree = FrameTree()
    tree.add(link("odom", "base", x=2.0, yaw=-3.0, stamp=10.5))
    tree.add(link("odom", "base", x=0.0, yaw=3.0, stamp=10.0))
    assert np.abs(to_planar(tree.lookup("odom", "base", 10.25))) == pytest.approx([1, 0, np.pi])
    assert tree.lookup("odom", "base", 10.6, tolerance=0.2)[0, 3] == 2.0
    with pytest.raises(FluxnavError, match=r"odom -> base is known from 10\.000 to 10\.500"):
        tree.lookup("odom", "base", 10.6)


def test_a_clock_jump_keeps_only_static_transforms():
    tree = FrameTree()
    tree.add(link("odom", "base", stamp=100.0))
    tree.add(link("base", "sensor", x=0.3, static=True))
    tree.forget_motion()
    assert tree.lookup("base", "sensor", 1.0)[0, 3] == 0.3
    with pytest.raises(FluxnavError, match="no transform connects 'odom' and 'sensor'"):
        tree.lookup("odom", "sensor")


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (link("b", "a"), "cycle"),
        (link("c", "c"), "cycle"),
        (link("a", "c", x=np.nan), "valid pose"),
    ],
)
def test_bad_transforms_are_refused(bad, reason):
    tree = FrameTree()
    tree.add(link("a", "b"))
    with pytest.raises(FluxnavError, match=reason):
        tree.add(bad)
