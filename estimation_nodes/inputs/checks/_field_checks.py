"""Give keyframes their readings, checking the magnetometers against the motion on the way."""

import math
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Finding, between, rotate
from estimation_nodes.inputs._outages import Outages
from estimation_nodes.inputs.checks import _findings
from estimation_nodes.inputs.checks._array_checks import ArrayChecks
from estimation_nodes.inputs.checks._correction import Correction
from estimation_nodes.inputs.checks._motor_bias import pace_of
from estimation_nodes.inputs.checks._sensor_checks import BLINK, SUSPECTED, SensorChecks
from estimation_nodes.inputs.magnetometers._field_input import FieldInput
from estimation_nodes.inputs.magnetometers._samples import FieldObservation, FieldSample
from estimation_nodes.inputs.odometry._samples import OdometrySample

_UNNOTICED = 1.5  # s for which a sensor may have been wrong before it was first suspected


class FieldChecks:
    """Observations come out with switched loads removed, and `correction` does the rest."""

    def __init__(self, source: FieldInput) -> None:
        self._source, self.magnetometers = source, source.magnetometers
        self.names = self.magnetometers.names
        self.sensors = [SensorChecks(sensor, source) for sensor in range(len(self.names))]
        self.correction = Correction.none(len(self.names))
        self._array = ArrayChecks(self.names, self.sensors) if len(self.names) > 1 else None
        self._odom: OdometrySample | None = None  # That of the latest keyframe.
        self._travelled = 0.0
        self._outages = Outages(BLINK)  # Those of all sensors at once.

    @property
    def has_samples(self) -> bool:
        return any(sensor.queue.time > -math.inf for sensor in self.sensors)

    def collect(self) -> None:
        for sample in self._source.samples():
            self.sensors[sample.sensor].add(sample)

    def is_ready(self, odom: OdometrySample) -> bool:
        """Whether every magnetometer that works has delivered its samples up to this pose."""
        self.collect()
        return all(
            sensor.queue.time >= odom.time or self._source.is_silent(number)
            for number, sensor in enumerate(self.sensors)
        )

    def flush(self) -> None:
        self.collect()
        for sensor in self.sensors:
            sensor.flush()
        if all(sensor.is_hopeless for sensor in self.sensors):
            for sensor in self.sensors:
                sensor.left_out_at = -math.inf
            self._revise()

    def observe(self, odom: OdometrySample, has_speeds: bool) -> FieldObservation:
        """`has_speeds` says that the odometry is smooth enough to tell the motors' effort."""
        since, self._odom = self._odom or odom, odom
        distance = math.dist(since.pose[:2], odom.pose[:2])
        is_guessed = odom.guessed_time > since.guessed_time
        is_idle = since is not odom and odom.moving_time == since.moving_time
        self._travelled += distance
        samples = []
        for number, sensor in enumerate(self.sensors):
            sample = sensor.queue.take(odom)
            samples.append(own := sample or FieldSample.silent(odom, number))
            sensor.outages.add(own.blind, distance)
            if (sample or sensor.outages.is_ongoing) and not is_idle:
                sensor.axes.add(replace(own, blind="guessed") if is_guessed else own)
            if has_speeds:
                sensor.follow_motors()
        seen = FieldObservation(odom, tuple(samples), np.zeros(3))
        if odom.jump is since.jump:
            step = between(since.pose, odom.pose)
            seen.velocity[:] = step / max(odom.moving_time - since.moving_time, 0.02)
            if self._array and not is_guessed:
                # The step's own noise would pass for a delay of half a step; centred speeds do not.
                speed, turn_rate = pace_of(seen.lead.effort)
                way = rotate(-step[2] / 2, step[:2]) / max(distance, 1e-9)
                seen.velocity[:] = *(way * speed), turn_rate
        self._outages.add(seen.lead.blind, distance)
        if self._array:
            self._array.add(seen, self.correction)
        self._revise()
        return seen

    def adopt(self, axes: Array) -> None:
        """Take the first sensor's axes as a map has proven them. The others turn with it."""
        for sensor, own in zip(self.sensors, self.correction.turned(axes).axes, strict=True):
            sensor.axes.adopt(own)
        self._revise()

    def leave_out(self, sensor: int, since: float) -> None:
        """Stop using a sensor that an estimator has found to disagree with the others."""
        self.sensors[sensor].left_out_at = min(since - _UNNOTICED, self.sensors[sensor].left_out_at)
        self._revise()

    def findings(self) -> list[Finding]:
        causes = [sensor.blind for sensor in self.sensors]
        present = causes[0] if all(causes) else ""
        found = [
            _findings.blindness(cause, metres, self._travelled, cause == present)
            for cause, metres in self._outages.notable(present).items()
        ]
        own = [sensor.findings() for sensor in self.sensors]
        found += self._array.findings(own) if self._array else own[0]
        # A single sensor that is turned disagrees with the rest, so the median one speaks for all.
        leads = sorted(sensor.axes.turn_lead for sensor in self.sensors)
        if leads[(len(leads) - 1) // 2] < -SUSPECTED:
            found.append(_findings.suspected_turn())
        return _findings.joined(found)

    def _revise(self) -> None:
        old, sensors = self.correction, self.sensors
        axes = np.array([sensor.axes.axes for sensor in sensors])
        gains = np.array([sensor.motor_gain for sensor in sensors])
        new = replace(old, axes=axes, motor_gain=gains)
        is_turned = (axes != old.axes).any()
        if is_turned and self._array:
            self._array.start_over()
        if new.invalidates(old):
            for sensor in sensors:  # What has just been mended may be why one disagreed.
                sensor.left_out_at = math.inf
        distrusted = tuple(sensor.distrusted for sensor in sensors)
        if is_turned or (gains != old.motor_gain).any() or distrusted != old.distrusted:
            self.correction = replace(new, distrusted=distrusted)
