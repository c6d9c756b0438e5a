"""Find which way the magnetometer's axes point, and whether its readings turn with the robot."""

from collections import deque
from itertools import permutations, product

import numpy as np
from scipy.linalg import solve_triangular

from estimation_nodes.core import Array, rotate, travelled
from estimation_nodes.field import FieldModel

WINDOW = 20  # A window holds this many keyframes.
KEPT = 100  # This many of the latest windows count.
_HORIZONTAL_FIELD = 20.0  # This typical field in µT turns errors of heading into errors of field.
_MEAN_DEVIATION, _BIAS_DEVIATION = 50.0, 100.0  # These are prior deviations in µT.
_HEADING_NOISE = 0.03  # The heading errs by this many radians per root metre or root radian.
_WHITE_NOISE = 0.4  # Detail below this many µT is mostly the sensor's own.
_LEVER_DEVIATION = 1.5  # A sensor off the axis sees this many µT of change in a turn on the spot.
_DEGREES_OF_FREEDOM = 15.0  # A window gives as much evidence as this many independent numbers.

# These are the 48 signed permutation matrices, with the identity first.
AXES = np.array(
    [
        np.eye(3)[list(order)] * np.array(signs)[:, None]
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ]
)


class AxesEvidence:
    """Measures how well each choice of axes makes the readings a smooth, curl-free field.

    In the odometry's frame the field is linear in the axes matrix and the bias. So each window
    of keyframes boils down to one quadratic form in twelve numbers, which serves every choice.
    """

    def __init__(self) -> None:
        self._forms: deque[Array] = deque(maxlen=KEPT)
        self._unturned: deque[float] = deque(maxlen=KEPT)

    def add(self, poses: Array, levers: Array, readings: Array, variance: float) -> None:
        yaws = poses[:, 2]
        points = (poses + rotate(yaws, levers)) * [1, 1, 0]
        white_noise = (_WHITE_NOISE**2 + variance) * np.eye(poses.size)
        root = np.linalg.cholesky(_covariance(poses, points) + white_noise)
        turns = rotate(-yaws[:, None], np.eye(3)).transpose(1, 0, 2)
        by_axes = (turns[..., None] * readings[:, None]).reshape(-1, 9)
        unturned = rotate(yaws.mean(), readings).T.reshape(-1, 1)
        design = np.hstack([by_axes, -turns.reshape(-1, 3), unturned])
        white = solve_triangular(root, design, lower=True, check_finite=False)
        self._forms.append(white[:, :12].T @ white[:, :12])
        self._unturned.append(float(white[:, 12] @ white[:, 12]))

    def log_likelihoods(self) -> Array:
        """Return (windows, 48) log ratios against readings that ignore the robot's turns."""
        forms = np.array(self._forms)
        unturned = np.array(self._unturned)[:, None] + 1e-3
        costs = np.broadcast_to(unturned, (len(forms), len(AXES)))
        axes = AXES.reshape(-1, 9)
        # Each window has a scale of its own, so that one steel pillar does not outvote the rest.
        for _ in range(3):
            total = np.einsum("wa,wij->aij", 3 * WINDOW / costs, forms[:, 9:])
            normal = total[..., 9:] + np.eye(3) / _BIAS_DEVIATION**2
            biases = -np.linalg.solve(normal, total[..., :9] @ axes[..., None])[..., 0]
            states = np.hstack([axes, biases])
            costs = np.maximum((states @ forms * states).sum(2), 0.0) + 1e-3
        return _DEGREES_OF_FREEDOM / 2 * np.log(unturned / costs)


def _covariance(poses: Array, points: Array) -> Array:
    along, turns = travelled(poses[:, :2]), np.abs(np.diff(poses[:, 2], prepend=poses[0, 2]))
    walk = _HEADING_NOISE**2 * (along + np.cumsum(turns))
    heading = np.minimum(walk[:, None], walk)
    shared = _MEAN_DEVIATION**2 + _LEVER_DEVIATION**2 * np.cos(poses[:, None, 2] - poses[:, 2])
    return (
        FieldModel().reading_covariance(points, along)
        + np.kron(np.diag([1.0, 1.0, 0.0]), _HORIZONTAL_FIELD**2 / 2 * heading)
        + np.kron(np.eye(3), shared)
    )
