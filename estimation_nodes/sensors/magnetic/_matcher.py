"""Compare magnetometer readings with a finished map of the field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Finding, between, perpendicular, rotate
from estimation_nodes.field import GpMap
from estimation_nodes.filters import student_cost
from estimation_nodes.inputs import AXES, FaultDetector, FieldChecks, FieldObservation, pace_of
from estimation_nodes.sensing import (
    Hypotheses,
    Keyframe,
    LayerMatcher,
    Likelihood,
    Prior,
    Proposals,
)
from estimation_nodes.sensors.magnetic._baseline import Baseline
from estimation_nodes.sensors.magnetic._changes import ChangeLog, Sighting
from estimation_nodes.sensors.magnetic._grid import FieldGrid
from estimation_nodes.sensors.magnetic._search import FieldSearch

_STRIDE, _TURN = 2.0, 0.8  # cells and rad between readings that count; nearer ones err alike
_STAR = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])
_SLACK = 0.2  # cells by which the grid may misplace the field
_BIAS_WALK = 0.05**2  # µT² per stride
_MOTORS = np.array([2.0, 0.2])  # µT per m/s and per rad/s
_UNKNOWN_BIAS = 3.0  # µT
_NO_NEWS = -0.4  # nats per stride where the map is blank, or says less than the baseline
_USUAL_COST = 3.0  # nats of misfit that nine readings in ten stay below
_INDEPENDENT = 0.3  # m of an array's width that tell as much as one more sensor
_LASTING = 3.0  # strides for which a sensor meets the error of the map that another has met
_OTHER_MOUNT = -4.0  # log prior
_TILES_PER_UPDATE = 40
_SHORTEST, _LONGEST = 4, 9  # strides in a sequence that is searched for
_LONGEST_PAUSE = 8  # strides from one search to the next


@dataclass(frozen=True)
class Stride:
    """A row for each of `sensors`. The readings are along the first magnetometer's axes."""

    odometry: Array
    distance: float  # Since the stride before.
    bias_variance: float  # What the motors may have added to the biases since then.
    sensors: Array
    readings: Array
    levers: Array
    baselines: Array  # Each reading's log density without a map.

    @property
    def worth(self) -> float:
        """The number of independent sensors that would tell as much."""
        return min(len(self.sensors), 1 + float(np.ptp(self.levers[:, 1])) / _INDEPENDENT)


class FieldMatcher(LayerMatcher):
    """The calibration is the number of the mount's axes, the biases, and the pass errors."""

    def __init__(self, gp_map: GpMap, bias_deviation: float, checks: FieldChecks | None) -> None:
        """Without `checks`, an observation is one calibrated reading and its lever."""
        self.grid, self._bias_deviation = FieldGrid(gp_map), max(bias_deviation, 0.1)
        self.changes, self._checks = ChangeLog(self.grid), checks
        self._count = count = len(checks.sensors) if checks else 1
        self._biases, self._passing = slice(1, 1 + 3 * count), slice(1 + 3 * count, None)
        self._bias, self._is_mount_proven = np.zeros((count, 3)), checks is None
        self._detector = FaultDetector(count)
        self._last: Keyframe | None = None
        self._pace = np.zeros(2)
        self._baselines: list[Baseline] = []
        self._search: tuple[FieldSearch, Keyframe, Array] | None = None
        self._searches = self._pause = 0
        self._retracted_at = -math.inf  # Earlier readings had a step taken out that was no load's.

    @property
    def _axes(self) -> Array:
        return self._checks.correction.axes[0] if self._checks else AXES[0]

    @property
    def prior(self) -> Prior:  # type: ignore[override]
        passing = math.sqrt(self.grid.model.pass_variance)
        mean = np.concatenate(
            [_numbers_of(self._axes[None]), self._bias.flat, 0 * self._bias.ravel()]
        )
        return Prior(
            mean, np.append(0.0, np.repeat([self._bias_deviation, passing], self._bias.size))
        )

    def biases(self, calibration: Array) -> Array:
        return calibration[self._biases].reshape(-1, 3)

    def measure(self, keyframe: Keyframe, observation: FieldObservation | Array) -> Stride | None:
        last, odom = self._last, keyframe._odom
        x, y, turn = between(last.pose, odom.pose).tolist() if last else (0.0, 0.0, 0.0)
        if last is None or odom.jump is not last._odom.jump:
            variance = self._bias_deviation**2
            self._baselines = [Baseline(self.grid, variance) for _ in range(self._count)]
        elif math.hypot(x, y) < _STRIDE * self.grid.cell and abs(turn) < _TURN:
            return None
        sensors, readings, levers = self._usable(observation)
        if not len(sensors):
            return None
        self._last, rows = keyframe, zip(sensors, levers, readings @ self._axes.T, strict=True)
        baselines = np.array([self._baselines[n].add(odom.pose, *row) for n, *row in rows])
        motors = 0.0
        if isinstance(observation, FieldObservation):
            pace, self._pace = self._pace, pace_of(observation.lead.effort)
            motors = float((((self._pace - pace) * _MOTORS) ** 2).sum())
        return Stride(odom.pose, math.hypot(x, y), motors, sensors, readings, levers, baselines)

    def drift(self, stride: Stride) -> tuple[Array, Array]:
        model, size = self.grid.model, self._bias.size
        fading = math.exp(-stride.distance / model.pass_length)
        variances = 0.0, _BIAS_WALK + stride.bias_variance, (1 - fading**2) * model.pass_variance
        return np.repeat([1.0, 1.0, fading], [1, size, size]), np.repeat(variances, [1, size, size])

    def log_likelihood(self, hypotheses: Hypotheses, stride: Stride) -> Likelihood:
        """The field is linearized over each one's uncertainty, and the rest is noise."""
        grid, poses, count = self.grid, hypotheses.poses, len(stride.sensors)
        yaws, calibration = poses[:, 2, None], hypotheses.calibration
        levers = rotate(yaws, stride.levers[:, :2])
        variance = hypotheses.covariances[:, 0, 0] + hypotheses.covariances[:, 1, 1]
        reach = np.maximum(np.sqrt(variance), grid.cell / 2)[:, None, None, None]
        rows = grid.at((poses[:, None, :2] + levers)[:, :, None] + reach * _STAR)
        field, is_mapped = rotate(-yaws[..., None], rows[..., :3]), grid.is_mapped(rows[:, :, 0])
        gradient = (field[:, :, 1:3] - field[:, :, 3:]) / (2 * reach)
        bends = (field[:, :, 1:3] + field[:, :, 3:]) / 2 - field[:, :, :1]
        noise = rows[:, :, 0, 3:] + grid.model.noise_variance + (bends**2).sum(2) / 2
        noise += (_SLACK * grid.cell) ** 2 * (gradient**2).sum(2)

        slopes = np.zeros((len(poses), count, 3, 3 + calibration.shape[1]))
        slopes[..., :2] = gradient.swapaxes(2, 3)
        slopes[..., 2] = (perpendicular(levers)[:, :, None] @ gradient)[:, :, 0]
        slopes[..., :2, 2] -= perpendicular(field[:, :, 0])
        own = np.eye(self._bias.size).reshape(self._count, 3, -1)[stride.sensors]
        slopes[..., 4:] = np.tile(own, 2)
        offsets = (calibration[:, self._biases] + calibration[:, self._passing]) @ own.swapaxes(
            1, 2
        )
        axes = AXES[calibration[:, 0].astype(int)]
        residual = field[:, :, 0] + offsets.swapaxes(0, 1) - stride.readings @ axes.swapaxes(1, 2)
        whitener = is_mapped[..., None] / np.sqrt(noise)
        residual, slopes = residual * whitener, slopes * whitener[..., None]

        # An array's sensors meet the same errors of the map, so each is weighed alone and all
        # together count for less than their number.
        spread = slopes @ hypotheses.covariances[:, None] @ slopes.swapaxes(2, 3) + np.eye(3)
        squared = (residual * np.linalg.solve(spread, residual[..., None])[..., 0]).sum(2)
        sharpness = -(np.linalg.slogdet(spread)[1] + np.log(noise).sum(2)) / 2
        # A first reading only sets the bias, and all that it can tell is that this is unlikely.
        is_first = (
            hypotheses.covariances.diagonal(0, 1, 2)[:, 4 + 3 * stride.sensors] > _UNKNOWN_BIAS**2
        )
        ratios = np.nan_to_num(sharpness - stride.baselines) * ~is_first - student_cost(squared)
        # Where the field is calm the baseline is sharper than the map, which refutes no place.
        ratios = np.maximum(ratios, np.minimum(_USUAL_COST - student_cost(squared), _NO_NEWS))
        self._misfits = np.where(is_mapped[0], squared[0], np.nan)
        # The map's errors add up along a followed path, but a search is over before they do.
        shared = _LASTING * (count - 1) * self._is_mount_proven * rows[:, :, 0, 3:]
        is_current = ~self.changes.covers(poses[:, None, :2] + levers)
        share = np.sqrt(stride.worth / count * noise / (noise + shared)) * is_current[..., None]
        return Likelihood(
            stride.worth * (np.where(is_mapped, ratios, _NO_NEWS) * is_current).mean(1),
            (share * residual).reshape(len(poses), -1),
            (share[..., None] * slopes).reshape(len(poses), 3 * count, -1),
        )

    def propose(self, window: Sequence[tuple[Keyframe, Stride]], effort: int) -> Proposals | None:
        self._pause -= 1
        odom, sensors = window[-1][0]._odom, self._checks.sensors if self._checks else ()
        if sum(each.own_field.loads.retract(odom.pose[:2]) for each in sensors):
            self._retracted_at, self._last, self._search = odom.time, None, None
        if not (window := [each for each in window if each[0]._odom.time > self._retracted_at]):
            return None
        if self._search is None and self.grid.table.fill(max(_TILES_PER_UPDATE, effort // 10**4)):
            self._search = self._next_search(window) if self._pause <= 0 else None
        if self._search is None or not (found := self._search[0].advance(effort)):
            return None
        (_, keyframe, mounts), self._search = self._search, None
        poses, covariance, numbers, log_priors = found
        calibration = np.tile(self.prior.mean, (len(poses), 1))
        calibration[:, 0] = _numbers_of(mounts)[numbers]
        # The more often it is tried, the better the best place fits by chance.
        log_priors = log_priors - math.log(self._searches)
        # An array's sensors often fit by chance together, so their gain must pay for more of it.
        log_priors *= window[-1][1].worth
        return Proposals(keyframe, poses, covariance, log_priors, calibration)

    def follow(self, stride: Stride, pose: Array, calibration: Array, fits: bool) -> bool:
        if not (checks := self._checks):
            return False
        axes, biases = AXES[int(calibration[0])], self.biases(calibration)
        if fits:
            self._bias, self._search = biases, None
            if not (self._is_mount_proven and np.array_equal(axes, self._axes)):
                checks.adopt(axes)
            self._is_mount_proven = True
        if self._count > 1 and self._last:
            misfits = np.full(self._count, np.nan)
            misfits[stride.sensors] = self._misfits
            if faulty := self._detector.add_misfits(self._last._odom.time, misfits):
                checks.leave_out(*faulty)
                if faulty[0] == stride.sensors[0]:  # The changes that it has seen were its own.
                    self.changes = ChangeLog(self.grid)
        lead = axes @ stride.readings[0], stride.levers[0], biases[stride.sensors[0]]
        return self.changes.add(Sighting(stride.odometry, pose, *lead), fits)

    def findings(self, is_refuted: bool, is_confirmed: bool) -> list[Finding]:
        return self.changes.findings()

    def _usable(self, seen: FieldObservation | Array) -> tuple[Array, Array, Array]:
        """The numbers of the usable sensors, and their readings and levers at the keyframe."""
        if not isinstance(seen, FieldObservation):
            return np.arange(1), seen[:1], seen[1:]
        assert self._checks
        correction, shifts = self._checks.correction, seen.shifts
        readings = rotate(shifts[:, 2], correction.apply(seen.readings, seen.lead.effort))
        levers = rotate(shifts[:, 2], seen.levers) + shifts * [1, 1, 0]
        usable = np.flatnonzero(~(seen.is_blind | correction.distrusts(seen.odom.time)))
        return usable, (readings @ correction.axes[0])[usable], levers[usable]

    def _next_search(
        self, window: Sequence[tuple[Keyframe, Stride]]
    ) -> tuple[FieldSearch, Keyframe, Array] | None:
        sensors = window[-1][1].sensors
        # The more sensors, the more a stride tells. Odometry holds a shape only so far.
        shortest, longest = (math.ceil(n / math.sqrt(len(sensors))) for n in (_SHORTEST, _LONGEST))
        recent: list[tuple[Keyframe, Stride]] = []
        length = 0.0  # strides
        for keyframe, stride in reversed(window[-2 * longest :]):
            if length > 1.3 * (longest - 1) or not np.array_equal(stride.sensors, sensors):
                break
            recent.insert(0, (keyframe, stride))
            length += stride.distance / (_STRIDE * self.grid.cell)
        if length < shortest or len(recent) < max(shortest, 2):
            return None
        self._searches += 1
        self._pause = min(2 + self._searches // 4, _LONGEST_PAUSE)
        poses, levers, readings = (
            np.array([getattr(stride, name) for _, stride in recent])
            for name in ("odometry", "levers", "readings")
        )
        mounts = self._axes[None]
        if not self._is_mount_proven:
            # A drive alone cannot show a half turn or the sign of z, and is slow to show a quarter.
            turns = rotate(-np.pi / 2 * np.arange(4)[:, None], np.eye(3)).round()
            mounts = np.vstack([turns, turns * [1, 1, -1]]) @ self._axes
        odds = _OTHER_MOUNT * (mounts != self._axes).any((1, 2))
        bias = self._bias[sensors], self._bias_deviation**2
        search = FieldSearch(self.grid, (poses, levers, readings), (mounts, odds), bias)
        return search, recent[0][0], mounts


def _numbers_of(axes: Array) -> Array:
    return np.asarray(np.abs(AXES - axes[:, None]).sum((2, 3)).argmin(1))
