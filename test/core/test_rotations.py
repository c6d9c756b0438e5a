import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from estimation_nodes.core import from_rpy, to_matrix, to_quaternion

angles = st.tuples(*[st.floats(-7, 7)] * 3)


@given(angles, st.floats(0.5, 1.5))
@example((np.pi, 0, 0), 1)
@example((0.3, np.pi / 2, -np.pi), 1)
def test_conversions_agree_with_scipy(rpy, length):
    rotation = Rotation.from_euler("xyz", rpy)
    assert abs(from_rpy(*rpy) @ rotation.as_quat()) == pytest.approx(1, abs=1e-12)
    assert to_matrix(length * rotation.as_quat()) == pytest.approx(rotation.as_matrix(), abs=1e-12)
    quaternion = to_quaternion(rotation.as_matrix())
    assert to_matrix(quaternion) == pytest.approx(rotation.as_matrix(), abs=1e-12)
    assert np.linalg.norm(quaternion) == pytest.approx(1, abs=1e-12)
    assert quaternion[3] >= 0


@given(angles)
def test_a_distorted_matrix_gives_the_nearest_rotation(rpy):
    rotation = Rotation.from_euler("xyz", rpy).as_matrix()
    stretch = np.array([[1.1, 0.05, 0], [0.05, 0.9, -0.02], [0, -0.02, 1]])
    assert to_matrix(to_quaternion(rotation @ stretch)) == pytest.approx(rotation, abs=1e-12)


def test_an_unfilled_quaternion_turns_nothing_and_nan_stays_nan():
    assert (to_matrix(np.zeros(4)) == np.eye(3)).all()
    assert np.isnan(to_matrix(np.array([np.nan, 0, 0, 1]))).all()
