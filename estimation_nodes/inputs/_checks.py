"""From samples to keyframes, checking the magnetometer and the odometry against each other."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from estimation_nodes.core import Array, Finding
from estimation_nodes.inputs import _findings
from estimation_nodes.inputs._axes_check import AxesCheck
from estimation_nodes.inputs._keyframe_selector import KeyframeSelector
from estimation_nodes.inputs._odometry_model import MotionParameters
from estimation_nodes.inputs._own_field import OwnField
from estimation_nodes.inputs._samples import EFFORT_SIZE, FieldSample, OdometrySample
from estimation_nodes.inputs._scatter import Scatter
from estimation_nodes.inputs._synchronizer import Synchronizer

_REFIT_GROWTH = 1.3  # of the data behind the motors' gain, from one correction to the next
_NOTABLE_NOISE = 0.025  # m/√m
# The same wheels give position and heading. A heading this much steadier comes from elsewhere.
_WHEEL_BASE = 1.5  # m
_BLINK, _BRIEF = 0.5, 1.0  # m of blindness that need no mention: at a time, and in all
_SUSPECTED = 6.5  # nats for a quarter turn; healthy runs stay below
_BEND, _LARGEST_BEND = 0.06, 1.2  # of the distance driven, and m
_LEAST_GYRO_BIAS = 5e-4  # rad/s


@dataclass(frozen=True, eq=False)
class Correction:
    """What is known to be wrong with the inputs. It holds for past keyframes too."""

    axes: Array = field(default_factory=lambda: np.eye(3))
    motor_gain: Array = field(default_factory=lambda: np.zeros((EFFORT_SIZE, 3)))
    distrusted: tuple[tuple[float, float], ...] = ()  # spans of time
    sideways_noise: float = 0.0  # m/√m that the odometry has at least
    on_wheels: bool = True  # if not, the heading has none of the errors of wheels
    trusts_scans: bool = True

    def without_motors(self, readings: Array, efforts: Array) -> Array:
        return readings - efforts @ self.motor_gain

    def apply(self, readings: Array, efforts: Array) -> Array:
        return self.without_motors(readings, efforts) @ self.axes.T

    def upsets(self, earlier: "Correction") -> bool:
        """Whether what was estimated under the earlier one should be done again."""
        return bool(
            self.motor_gain.any() != earlier.motor_gain.any()
            or len(self.distrusted) != len(earlier.distrusted)
            or self.on_wheels != earlier.on_wheels
            or self.sideways_noise > 2 * max(earlier.sideways_noise, _NOTABLE_NOISE)
        )

    def distrusts(self, times: Array | float) -> Array:
        if not self.distrusted:
            return np.zeros(np.shape(times), bool)
        spans = np.reshape(self.distrusted, (-1, 2))
        at = np.asarray(times)[..., None]
        return np.asarray(((spans[:, 0] <= at) & (at < spans[:, 1])).any(-1))


class InputChecks:
    """Keyframes come out with switched loads removed; `correction` does the rest."""

    def __init__(
        self, parameters: MotionParameters, synchronizer: Synchronizer, distance: float, turn: float
    ) -> None:
        # Whoever states an error by time has described odometry that is not that of wheels.
        self._is_described = parameters.position_walk > 0
        self.own_field, self.axes, self.scatter = OwnField(), AxesCheck(), Scatter()
        self.correction = Correction(self.axes.axes)
        # Of the pose, while a quarter turn is suspected: SLAM bends its path to fit wrong axes.
        self.unsettled_covariance = np.zeros((3, 3))
        self._synchronizer = synchronizer
        self._selector = KeyframeSelector(distance, turn)
        self._fitted_batches = 0
        self._odom: OdometrySample | None = None
        self._latest: FieldSample | None = None
        self._travelled = self._blind_stretch = 0.0
        self._blind: dict[str, float] = defaultdict(float)  # metres, by cause

    @property
    def is_hopeless(self) -> bool:
        """Whether most readings were unrelated to the motion, which discredits the rest."""
        return self.axes.distrusted_share > 0.5

    def add(self, sample: FieldSample) -> list[FieldSample]:
        self._latest = sample
        return self._keyframes(self.own_field.add(sample))

    def flush(self) -> list[FieldSample]:
        return self._keyframes(self.own_field.flush())

    def adopt(self, axes: Array) -> None:
        """The sensor's axes, as a map has proven them."""
        self.axes.adopt(axes)
        self._revise()

    def distrust_scans(self) -> None:
        if self.correction.trusts_scans:
            self.correction = replace(self.correction, trusts_scans=False)

    def findings(self, axes: Array | None = None) -> list[Finding]:
        """`axes` replaces those found here, for an estimator that has a map to tell by."""
        source, own = self._synchronizer, self.own_field
        blind = self._latest.blind if self._latest and source.is_blind else ""
        found = [
            _findings.blindness(cause, self._blind[cause], self._travelled, cause == blind)
            for cause in dict.fromkeys(filter(None, (blind, *self._blind)))
            if cause == blind or self._blind[cause] > _BRIEF
        ]
        if self.axes.distrusted:
            share = self.axes.distrusted_share
            found.append(
                _findings.unrelated_field(share, self.is_hopeless, self.axes.is_distrusting)
            )
        if axes is None and self.axes.turn_lead < -_SUSPECTED:
            found.append(_findings.suspected_turn())
        axes = self.axes.axes if axes is None else axes
        if not np.array_equal(axes, np.eye(3)):
            found.append(_findings.wrong_axes(axes, source.sensor_rotation, source.sensor_frame))
        motors = own.motors.size * self.correction.motor_gain.any()
        if own.loads.switches or motors:
            found.append(_findings.changing_bias(own.loads.switches, own.loads.largest, motors))
        if self._latest and abs(self._latest.odom.gyro_bias) > _LEAST_GYRO_BIAS:
            found.append(_findings.gyro_drift(self._latest.odom.gyro_bias))
        return found

    def _keyframes(self, samples: list[FieldSample]) -> list[FieldSample]:
        keyframes = list(filter(None, map(self._selector.add, samples)))
        for keyframe in keyframes:
            self._account_for(keyframe)
            self.scatter.add(keyframe.odom)
            self.axes.add(keyframe)
            self._revise()
        return keyframes

    def _account_for(self, keyframe: FieldSample) -> None:
        since, self._odom = self._odom or keyframe.odom, keyframe.odom
        distance = math.dist(since.pose[:2], keyframe.odom.pose[:2])
        self._travelled += distance
        before = self._blind_stretch
        self._blind_stretch = before + distance if keyframe.blind else 0.0
        if self._blind_stretch > _BLINK:
            self._blind[keyframe.blind] += distance + before * (before <= _BLINK)

    def _revise(self) -> None:
        motors, check, old = self.own_field.motors, self.axes, self.correction
        share = min(max(-check.turn_lead / _SUSPECTED, 0.0), 1.0)
        bend = share * min(_BEND * self._travelled, _LARGEST_BEND) ** 2
        self.unsettled_covariance = np.diag([bend, bend, bend / 4])
        # Steps that scatter make for speeds that mean little.
        is_due = motors.batches > _REFIT_GROWTH * self._fitted_batches and not old.sideways_noise
        if motors.is_proven and is_due:
            self._fitted_batches = motors.batches
            self.correction = replace(old, motor_gain=motors.gain)
            check.allow_for(motors.gain)
        if not np.array_equal(check.axes, old.axes) or check.distrusted != old.distrusted:
            self.correction = replace(self.correction, axes=check.axes, distrusted=check.distrusted)
        if self._is_described:
            return
        sideways = self.scatter.sideways * (self.scatter.sideways > _NOTABLE_NOISE)
        if not math.isclose(sideways, old.sideways_noise, rel_tol=0.3):
            self.correction = replace(self.correction, sideways_noise=sideways)
        if old.on_wheels and sideways > max(2 * _NOTABLE_NOISE, _WHEEL_BASE * self.scatter.heading):
            self.correction = replace(self.correction, on_wheels=False)
