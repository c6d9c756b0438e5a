"""Each sensor's position, orientation, gains and offset, from a magnet waved over the array."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.field import SensorArray
from estimation_nodes.magnets._dipole import derivatives
from estimation_nodes.magnets._rotation import IDENTITY, cross_matrices, pointing

FEWEST_FRAMES = 30
_PER_SENSOR = 12  # a shift along the array's axes; a turn, log gains and offsets along its own
SHIFT, TURN, GAIN, OFFSET = (slice(start, start + 3) for start in range(0, _PER_SENSOR, 3))
_SHIFT_TOLERANCE = 0.05  # of the array's size; how far the file may be from the truth
_TURN_TOLERANCE, _GAIN_TOLERANCE, _OFFSET_TOLERANCE = 0.15, 0.15, 10.0  # rad, share, noises
_LEAST_MISFIT = 0.002
_CLEAR = 300.0  # noises; weaker readings say little about the misfit
_OUTLIER = 4.0  # standard deviations, beyond which a reading's weight falls
_VAGUE = 0.1  # of a tolerance; a larger deviation is of the size of the faults to be found
_HELD = 1e8  # the information that holds the eight freedoms
_MOST_STEPS = 60


@dataclass(frozen=True)
class Waving:
    """Frames of raw readings, NaN where unusable, and a first guess of the magnet in each."""

    readings: Array
    positions: Array
    moments: Array
    noise: Array


@dataclass(frozen=True)
class ArrayCalibration:
    array: SensorArray
    strength: float
    positions: Array  # of the magnet
    changes: Array  # each sensor's twelve numbers
    deviations: Array
    tolerances: Array  # what was assumed of them beforehand
    misfits_before: Array  # for each sensor, the share of the field that noise and magnet leave
    misfits_after: Array

    @property
    def vague_sensors(self) -> list[str]:
        shares = (self.deviations / self.tolerances)[:, : OFFSET.start].max(1)
        return [self.array.names[index] for index in np.flatnonzero(shares > _VAGUE)]


@dataclass(frozen=True)
class _Guess:
    changes: Array  # (sensors, 12), from the nominal array
    strength: float
    positions: Array
    rotations: Rotation  # which take x to the moment


def calibrate(nominal: SensorArray, waving: Waving) -> ArrayCalibration:
    """A bundle adjustment. `nominal` needs backgrounds, and stays in force where frames say little.

    Eight freedoms change no reading: a shift and a turn of the whole array, its size against the
    magnet's strength, and all gains against that strength. The answer is the one nearest `nominal`.
    """
    if len(waving.readings) < FEWEST_FRAMES:
        raise FluxnavError(
            f"the magnet was found in {len(waving.readings)} frames, and {FEWEST_FRAMES} are needed"
        )
    problem = _Adjustment(nominal, waving)
    guess = _Guess(
        np.zeros((len(nominal.names), _PER_SENSOR)),
        float(np.median(np.linalg.norm(waving.moments, axis=1))),
        waving.positions,
        Rotation.from_matrix([pointing(moment) for moment in waving.moments]),
    )
    before = problem.misfits(guess)
    damping = 1e-4
    for _ in range(_MOST_STEPS):
        problem.reweigh(guess)
        cost = problem.cost(guess)
        tried, information = problem.stepped(guess, damping)
        if (gain := cost - problem.cost(tried)) > 0:
            guess, damping = tried, damping / 10
        else:
            damping = max(100 * damping, 1e-6)
        if 0 <= gain < 0.1 or damping > 1e3:
            break
    variances = np.linalg.inv(information).diagonal()[:-1]
    deviations = np.sqrt(variances).reshape(guess.changes.shape) * problem.tolerances
    array, after = problem.array(guess), problem.misfits(guess)
    return ArrayCalibration(
        array,
        guess.strength,
        guess.positions,
        guess.changes,
        deviations,
        problem.tolerances,
        before,
        after,
    )


class _Adjustment:
    def __init__(self, nominal: SensorArray, waving: Waving) -> None:
        self._nominal, self._noise = nominal, waving.noise
        self._is_read = np.isfinite(waving.readings).all(2) & np.isfinite(nominal.backgrounds[:, 0])
        self._signals = np.where(self._is_read[..., None], waving.readings - nominal.backgrounds, 0)
        self._squares = np.square(self._signals).sum(2)
        self._weights = np.zeros(self._is_read.shape)
        self.tolerances = np.empty((len(nominal.names), _PER_SENSOR))
        self.tolerances[:, SHIFT] = _SHIFT_TOLERANCE * pdist(nominal.positions).max()
        self.tolerances[:, TURN], self.tolerances[:, GAIN] = _TURN_TOLERANCE, _GAIN_TOLERANCE
        self.tolerances[:, OFFSET] = _OFFSET_TOLERANCE * waving.noise[:, None]
        self._prior = np.pad(np.eye(self.tolerances.size) + _HELD * self._unseen(), (0, 1))

    def array(self, guess: _Guess) -> SensorArray:
        nominal, changes = self._nominal, guess.changes
        return replace(
            nominal,
            positions=nominal.positions + changes[:, SHIFT],
            rotations=nominal.rotations @ Rotation.from_rotvec(changes[:, TURN]).as_matrix(),
            gains=nominal.gains * np.exp(changes[:, GAIN]),
            backgrounds=nominal.backgrounds + changes[:, OFFSET],
        )

    def misfits(self, guess: _Guess) -> Array:
        shares = self._squares + (_CLEAR * self._noise) ** 2
        # Each frame's pose takes five of its numbers, and with them a part of the noise.
        spare = 3 - 5 / self._is_read.sum(1, keepdims=True)
        errors = np.square(self.linearize(guess)[0]).sum(2) - spare * self._noise**2
        left = (self._is_read * errors / shares).sum(0)
        return np.sqrt(np.maximum(left, 0) / np.maximum((self._squares / shares).sum(0), 1e-9))

    def reweigh(self, guess: _Guess) -> None:
        misfit = max(float(np.median(self.misfits(guess))), _LEAST_MISFIT)
        variances = self._noise**2 + misfit**2 / 3 * self._squares
        errors = np.square(self.linearize(guess)[0]).mean(2) / variances
        self._weights = self._is_read / np.sqrt(variances * np.maximum(errors / _OUTLIER**2, 1))

    def cost(self, guess: _Guess) -> float:
        residuals = self.linearize(guess)[0] * self._weights[..., None]
        return float(np.square(residuals).sum() + np.square(guess.changes / self.tolerances).sum())

    def linearize(self, guess: _Guess) -> tuple[Array, Array, Array]:
        """Residuals (frames, sensors, 3); their Jacobians by the sensor and by the pose."""
        array = self.array(guess)
        axes = guess.strength * guess.rotations.as_matrix()[:, None]
        by_moment, by_offset = derivatives(array.positions - guess.positions[:, None], axes[..., 0])
        to_sensor = array.gains[..., None] * array.rotations.swapaxes(1, 2)
        fields, by_offset = to_sensor @ by_moment @ axes, to_sensor @ by_offset
        read = fields[..., 0]
        by_turn = array.gains[..., None] * cross_matrices(read / array.gains)
        by_gain = read[..., None] * IDENTITY
        by_sensor = [by_offset, by_turn, by_gain, np.broadcast_to(IDENTITY, by_gain.shape)]
        by_pose = [-by_offset, -fields[..., 2:], fields[..., 1:2]]
        residuals = self._signals - guess.changes[:, OFFSET] - read
        return residuals, np.concatenate(by_sensor, 3), np.concatenate(by_pose, 3)

    def stepped(self, guess: _Guess, damping: float) -> tuple[_Guess, Array]:
        """Each frame's pose is eliminated, which leaves a small system for sensors and strength."""
        residuals, by_sensor, by_pose = self.linearize(guess)
        weights = self._weights[..., None, None]
        count, frames = len(self.tolerances), len(residuals)
        # The strength acts as all gains together; each sensor gets it as a thirteenth number.
        by_strength = by_sensor[..., GAIN].sum(3, keepdims=True)
        by_sensor = np.concatenate([by_sensor * self.tolerances[:, None], by_strength], 3) * weights
        residuals, by_pose = residuals[..., None] * weights, by_pose * weights
        gather = _gathering(count)

        poses = (by_pose.swapaxes(2, 3) @ by_pose).sum(1)
        poses += (damping + 1e-12) * poses * np.eye(5) + np.eye(5)
        whitening = np.linalg.inv(np.linalg.cholesky(poses))
        links = np.moveaxis(by_pose.swapaxes(2, 3) @ by_sensor, 1, 2).reshape(frames, 5, -1)
        links = (whitening @ links).reshape(5 * frames, -1) @ gather
        pulls = (whitening @ (by_pose.swapaxes(2, 3) @ residuals).sum(1)).ravel()

        rows = np.moveaxis(by_sensor, 1, 0).reshape(count, 3 * frames, -1)
        information = gather.T @ block_diag(*(rows.swapaxes(1, 2) @ rows)) @ gather
        information += self._prior - links.T @ links
        slope = (by_sensor * residuals).sum((0, 2)).ravel() @ gather - links.T @ pulls
        slope -= self._prior @ np.append(guess.changes / self.tolerances, 0.0)

        step = np.linalg.solve(
            information + damping * np.diag(np.abs(information - self._prior).diagonal()), slope
        )
        moves = (whitening.swapaxes(1, 2) @ (pulls - links @ step).reshape(frames, 5, 1))[..., 0]
        stepped = _Guess(
            guess.changes + step[:-1].reshape(count, -1) * self.tolerances,
            guess.strength * float(np.exp(np.clip(step[-1], -1, 1))),
            guess.positions + moves[:, :3],
            guess.rotations * Rotation.from_rotvec(np.pad(moves[:, 3:], ((0, 0), (1, 0)))),
        )
        return stepped, information

    def _unseen(self) -> Array:
        """The projection on the eight freedoms that no reading shows, in tolerances."""
        nominal = self._nominal
        arms = nominal.positions - nominal.positions.mean(0)
        unseen = np.zeros((len(arms), _PER_SENSOR, 8))
        unseen[:, SHIFT, :3], unseen[:, SHIFT, 3:6] = IDENTITY, -cross_matrices(arms)
        unseen[:, TURN, 3:6] = nominal.rotations.swapaxes(1, 2)
        unseen[:, SHIFT, 6], unseen[:, GAIN, 7] = arms, 1.0
        basis = np.linalg.qr((unseen / self.tolerances[..., None]).reshape(-1, 8))[0]
        return basis @ basis.T


def _gathering(count: int) -> Array:
    """From twelve numbers for each sensor and one strength, to thirteen for each."""
    matrix = np.zeros((count, _PER_SENSOR + 1, count * _PER_SENSOR + 1))
    matrix[:, :-1, :-1] = np.eye(count * _PER_SENSOR).reshape(count, _PER_SENSOR, -1)
    matrix[:, -1, -1] = 1
    return matrix.reshape(-1, count * _PER_SENSOR + 1)
