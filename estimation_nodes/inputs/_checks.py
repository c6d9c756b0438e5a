"""From samples to keyframes, checking the magnetometers and the odometry against each other."""

import math
import operator
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Finding
from estimation_nodes.inputs import _findings
from estimation_nodes.inputs._array_checks import ArrayChecks
from estimation_nodes.inputs._correction import NOTABLE_NOISE, Correction
from estimation_nodes.inputs._interleaver import Interleaver
from estimation_nodes.inputs._keyframe_selector import KeyframeSelector
from estimation_nodes.inputs._odometry_model import MotionParameters
from estimation_nodes.inputs._samples import FieldSample, Keyframe, OdometrySample
from estimation_nodes.inputs._scatter import Scatter
from estimation_nodes.inputs._sensor_checks import SUSPECTED, Blindness, SensorChecks
from estimation_nodes.inputs._synchronizer import Synchronizer

# The same wheels give position and heading. A heading this much steadier comes from elsewhere.
_WHEEL_BASE = 1.5  # m
_BEND, _LARGEST_BEND = 0.06, 1.2  # of the distance driven, and m
_UNNOTICED = 1.5  # s for which a sensor may have been wrong before it was first suspected
_LEAST_GYRO_BIAS = 5e-4  # rad/s


class InputChecks:
    """Keyframes come out with switched loads removed; `correction` does the rest."""

    def __init__(
        self, parameters: MotionParameters, synchronizer: Synchronizer, distance: float, turn: float
    ) -> None:
        # Whoever states an error by time has described odometry that is not that of wheels.
        self._is_described = parameters.position_walk > 0
        self.names = synchronizer.magnetometers.names
        count, self.scatter = len(self.names), Scatter()
        self.sensors = [SensorChecks(sensor, synchronizer) for sensor in range(count)]
        self.correction = Correction.none(count)
        # Of the pose, while a quarter turn is suspected: SLAM bends its path to fit wrong axes.
        self.unsettled_covariance = np.zeros((3, 3))
        self._interleaver = Interleaver(count)
        self._array = ArrayChecks(self.names, self.sensors) if count > 1 else None
        self._selector = KeyframeSelector(distance, turn, count)
        self._odom: OdometrySample | None = None  # of the latest keyframe
        self._gyro_bias = self._travelled = 0.0
        self._sources: list[Array | None] = [None]  # the arrays that `correction` was made from
        self._blindness = Blindness()  # of all sensors at once

    @property
    def is_hopeless(self) -> bool:
        return all(sensor.is_hopeless for sensor in self.sensors)

    def add(self, sample: FieldSample) -> list[Keyframe]:
        self._gyro_bias = sample.odom.gyro_bias
        return self._keyframes(self._interleaver.add(self.sensors[sample.sensor].add(sample)))

    def flush(self) -> list[Keyframe]:
        held = [sample for sensor in self.sensors for sample in sensor.own_field.flush()]
        return self._keyframes([*self._interleaver.add(held), *self._interleaver.flush()])

    def latest(self) -> Keyframe | None:
        """Of the very latest samples, whether or not the robot has moved."""
        samples = [sensor.latest for sensor in self.sensors]
        if not (odoms := [sample.odom for sample in samples if sample]):
            return None
        odom = max(odoms, key=lambda each: each.time)
        return Keyframe(
            odom, tuple(own or FieldSample.silent(odom, n) for n, own in enumerate(samples))
        )

    def adopt(self, axes: Array) -> None:
        """The first sensor's axes, as a map has proven them. The others turn with it."""
        for sensor, own in zip(self.sensors, self.correction.turned(axes).axes, strict=True):
            sensor.axes.adopt(own)
        self._revise()

    def leave_out(self, sensor: int, since: float) -> None:
        """One that an estimator has found to disagree with the others."""
        self.sensors[sensor].left_out_at = min(since - _UNNOTICED, self.sensors[sensor].left_out_at)
        self._revise()

    def distrust_scans(self) -> None:
        if self.correction.trusts_scans:
            self.correction = replace(self.correction, trusts_scans=False)

    def findings(self, axes: Array | None = None) -> list[Finding]:
        """`axes` replaces those found here, for an estimator that has a map to tell by."""
        causes = [sensor.blind for sensor in self.sensors]
        present = causes[0] if all(causes) else ""
        found = [
            _findings.blindness(cause, metres, self._travelled, cause == present)
            for cause, metres in self._blindness.notable(present).items()
        ]
        proven = [None] * len(causes) if axes is None else self.correction.turned(axes).axes
        own = [sensor.findings(each) for sensor, each in zip(self.sensors, proven, strict=True)]
        found += self._array.findings(own) if self._array else own[0]
        if axes is None and self._turn_lead < -SUSPECTED:
            found.append(_findings.suspected_turn())
        if abs(self._gyro_bias) > _LEAST_GYRO_BIAS:
            found.append(_findings.gyro_drift(self._gyro_bias))
        return _findings.joined(found)

    @property
    def _turn_lead(self) -> float:
        """That of the typical sensor; a single one that is turned disagrees with the rest."""
        leads = sorted(sensor.axes.turn_lead for sensor in self.sensors)
        return leads[(len(leads) - 1) // 2]

    def _keyframes(self, instants: list[list[FieldSample]]) -> list[Keyframe]:
        keyframes = list(filter(None, map(self._selector.add, instants)))
        for keyframe in keyframes:
            since, odom = self._odom or keyframe.odom, keyframe.odom
            distance, self._odom = math.dist(since.pose[:2], odom.pose[:2]), odom
            self._travelled += distance
            self._blindness.add(keyframe.lead.blind, distance)
            is_guessed = odom.guessed_time > since.guessed_time
            if not is_guessed:
                self.scatter.add(odom)
            for sensor, sample in zip(self.sensors, keyframe.samples, strict=True):
                sensor.blindness.add(sample.blind, distance)
                sensor.axes.add(replace(sample, blind="guessed") if is_guessed else sample)
            if self._array:
                self._array.add(keyframe, self.correction)
            self._revise()
        return keyframes

    def _revise(self) -> None:
        share = min(max(-self._turn_lead / SUSPECTED, 0.0), 1.0)
        bend = share * min(_BEND * self._travelled, _LARGEST_BEND) ** 2
        self.unsettled_covariance = np.diag([bend, bend, bend / 4])
        # Steps that scatter make for speeds that mean little.
        for sensor in () if self.correction.sideways_noise else self.sensors:
            sensor.follow_motors()
        self._revise_sensors()
        if self._is_described:
            return
        old = self.correction
        sideways = self.scatter.sideways * (self.scatter.sideways > NOTABLE_NOISE)
        if not math.isclose(sideways, old.sideways_noise, rel_tol=0.3):
            self.correction = replace(self.correction, sideways_noise=sideways)
        if old.on_wheels and sideways > max(2 * NOTABLE_NOISE, _WHEEL_BASE * self.scatter.heading):
            self.correction = replace(self.correction, on_wheels=False)

    def _revise_sensors(self) -> None:
        old, sensors = self.correction, self.sensors
        sources: list[Array | None] = [
            part for each in sensors for part in (each.axes.axes, each.motor_gain)
        ]
        distrusted = tuple(sensor.distrusted for sensor in sensors)
        if distrusted == old.distrusted and all(map(operator.is_, sources, self._sources)):
            return
        self._sources = sources
        axes = np.array([sensor.axes.axes for sensor in sensors])
        gains = np.array([sensor.motor_gain for sensor in sensors])
        is_turned, has_new_gain = (axes != old.axes).any(), (gains != old.motor_gain).any()
        if is_turned and self._array:
            self._array.start_over()
        if is_turned or (has_new_gain and replace(old, motor_gain=gains).upsets(old)):
            for sensor in sensors:  # what has just been mended may be why one disagreed
                sensor.left_out_at = math.inf
        distrusted = tuple(sensor.distrusted for sensor in sensors)
        if is_turned or has_new_gain or distrusted != old.distrusted:
            gains = gains if has_new_gain else old.motor_gain
            self.correction = replace(old, axes=axes, motor_gain=gains, distrusted=distrusted)
