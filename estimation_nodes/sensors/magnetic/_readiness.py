"""Whether a robot is ready for SLAM, from what SLAM learns in a short drive."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from estimation_nodes.core import MICROTESLA, TESLA_PER, Assessment, Finding, Verdict
from estimation_nodes.field import LEAST_CONTRAST, contrast
from estimation_nodes.inputs import FieldLog, Timing
from estimation_nodes.maps import FIELD_LAYER
from estimation_nodes.sensors.magnetic._builder import FieldBuilder
from estimation_nodes.sensors.magnetic._calibration import BIAS, LEAD, MOTORS, of_sensors
from estimation_nodes.sensors.magnetic._model import Magnetometer
from estimation_nodes.slam import DRIFT, ODOMETRY, Segment, Slam

_DISTANCE, _TURNING = 4.0, math.pi  # m and rad that the checks need
_RATES = 2.0, 5.0  # Hz: too slow to work, and slow
_GAP = 1.5  # s
_LEAD = 0.05  # s
_STRENGTH = 15.0, 100.0  # µT; Earth's 25 to 65, and what steel and a modest bias add
_PROVEN = 4.0  # nats
_NOISE = 0.7, 3.0  # µT
_LARGE_BIAS, _KNOWN_BIAS = 30.0, 3.0  # µT
_MOTOR_FIELD = 1.0  # µT
_TURN_SCALE = 0.08
_SIGNIFICANT = 3.0  # standard deviations
_STAMP_FAULTS = (
    "field_order",
    "field_frozen",
    "odometry_order",
    "odometry_frozen",
    "clock_fault",
    "restart",
    "waiting",
)
_ODOMETRY_FAULTS = (
    "odometry_reset",
    "odometry_jump",
    "odometry_gap",
    "odometry_scale",
    "gyro_drift",
    "wheel_slip",
)
_MORE = "Record a minute of driving, with turns to the left and to the right."
_MEANINGS = {
    Verdict.GOOD: "The robot is ready.",
    Verdict.DOUBTFUL: "The robot may map, but see to the points below.",
    Verdict.BAD: "The robot is not ready.",
}


class Status(Enum):
    OK = "ok"
    UNKNOWN = "unknown"
    POOR = "poor"
    BAD = "bad"


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    measured: str
    remedy: str = ""

    @property
    def text(self) -> str:
        return (
            self.measured if self.status is Status.OK else f"{self.measured} {self.remedy}".strip()
        )


def overall(checks: Iterable[Check]) -> Assessment:
    findings = tuple(
        Finding(
            each.name, each.text, Verdict.BAD if each.status is Status.BAD else Verdict.DOUBTFUL
        )
        for each in checks
        if each.status is not Status.OK
    )
    return Assessment(findings, _MEANINGS[Assessment(findings).verdict])


class Readiness:
    """It needs a SLAM that has finished a replay, and made a keyframe since any restart."""

    def __init__(
        self,
        slam: Slam,
        segment: Segment,
        model: Magnetometer,
        fields: list[FieldLog],
        odometry: Timing,
    ) -> None:
        """`fields` has an entry for each magnetometer."""
        self._slam, self._segment, self._model = slam, segment, model
        self._fields, self._odometry = fields, odometry
        self._findings = slam.assessment().explanations
        builder, own = segment.filter.builders[FIELD_LAYER], segment.calibrations[FIELD_LAYER]
        assert isinstance(builder, FieldBuilder)
        self._builder, self._calibration, self._deviation = builder, own.mean, own.deviation
        self._blocks, self._block_deviations = of_sensors(own.mean), of_sensors(own.deviation)
        self._names = [f"{name}: " if name else "" for name in model.checks.names]
        self._distance = float(np.ptp(segment.frames["travelled"]))
        self._turning = float(np.abs(segment.frames["step"][:, 2]).sum())
        self._unit = model.source.unit
        self._microtesla = model.parameters.field_scale * TESLA_PER[self._unit] / MICROTESLA

    def checks(self) -> list[Check]:
        rates, units, noise, bias, motors, axes = map(
            self._worst,
            (self._rates, self._units, self._noise, self._bias, self._motors, self._axes),
        )
        plain = self._motion(), rates, self._stamps(), units, self._sensor()
        rest = fitted = [bias, motors, self._wheels(), self._variation()]
        if axes.status is Status.BAD or plain[-1].status is Status.BAD:
            text = "Cannot be told from these readings."
            rest = [Check(each.name, Status.UNKNOWN, text) for each in fitted]
        return [*plain, axes, noise, *rest]

    def _worst(self, check: Callable[[int], Check]) -> Check:
        """Of the magnetometers that have sent anything."""
        results = {sensor: check(sensor) for sensor, log in enumerate(self._fields) if len(log)}
        sensor = max(results, key=lambda each: list(Status).index(results[each].status))
        worst, name = results[sensor], self._names[sensor]
        is_named = any(worst.measured.startswith(each) for each in self._names)
        return worst if is_named else replace(worst, measured=name + worst.measured)

    @property
    def _has_moved(self) -> bool:
        return self._distance >= _DISTANCE and self._turning >= _TURNING

    def _found(self, *codes: str) -> str:
        return " ".join(self._findings[code] for code in codes if code in self._findings)

    def _motion(self) -> Check:
        text = f"{self._distance:.1f} m, with {math.degrees(self._turning):.0f} degrees of turning."
        return Check("motion", Status.OK if self._has_moved else Status.UNKNOWN, text, _MORE)

    def _rates(self, sensor: int) -> Check:
        field, odometry = self._fields[sensor].timing, self._odometry
        text = f"New readings at {field.rate:.1f} Hz, odometry at {odometry.rate:.1f} Hz."
        slowest = min(field.rate, odometry.rate)
        if slowest < _RATES[1]:
            status = Status.BAD if slowest < _RATES[0] else Status.POOR
            return Check("rates", status, text, "Raise both to 10 Hz or more.")
        if odometry.longest_gap > _GAP:
            text += f" The odometry paused for {odometry.longest_gap:.1f} s."
            return Check("rates", Status.POOR, text, "Look for a weak link or a busy computer.")
        return Check("rates", Status.OK, text)

    def _stamps(self) -> Check:
        notices = self._slam.context.notices
        if faults := [str(notice) for notice in notices if notice.key in _STAMP_FAULTS]:
            remedy = "Stamp both inputs from one steady clock."
            return Check("stamps", Status.POOR, " ".join(faults), remedy)
        lead, deviation = self._calibration[LEAD], self._deviation[LEAD]
        side = "late" if lead < 0 else "early"
        text = (
            f"In order; the field's are {abs(lead):.2f} s {side}, give or take {deviation:.2f} s."
        )
        is_off = abs(lead) > max(_LEAD, _SIGNIFICANT * deviation)
        remedy = "This is corrected, but stamp each message when it is measured."
        return Check("stamps", Status.POOR if is_off else Status.OK, text, remedy)

    def _units(self, sensor: int) -> Check:
        strength = self._fields[sensor].strength * self._microtesla
        text = f"Read as {self._unit}, the field is {strength:.3g} uT."
        remedy = (
            "Earth's is 25 to 65 uT. Set field_unit, or field_scale for raw counts; if those are "
            "right, the bias is large: run `fluxnav calibrate magnetometer`."
        )
        is_usable = (
            _STRENGTH[0] < strength < _STRENGTH[1] or self._model.parameters.calibration_file
        )
        return Check("units", Status.OK if is_usable else Status.BAD, text, remedy)

    def _sensor(self) -> Check:
        if text := self._found(
            "frozen_sensor", "silent_sensor", "sensor_mismatch", "misplaced_sensor", "uneven_array"
        ):
            return Check("sensor", Status.BAD, text)
        return Check("sensor", Status.OK, "It neither froze nor saturated.")

    def _axes(self, sensor: int) -> Check:
        if text := self._found("unrelated_field"):
            return Check("axes", Status.BAD, text)
        if text := self._found("mirrored_axes", "turned_mount"):
            return Check("axes", Status.POOR, text)
        axes = self._model.checks.sensors[sensor].axes
        if min(axes.handedness_lead, axes.turn_lead) > _PROVEN:
            return Check("axes", Status.OK, "They fit the drive; a half turn shows only in a map.")
        if axes.handedness_lead > _PROVEN:
            text = "They are not mirrored, but a quarter turn is not ruled out."
            return Check("axes", Status.UNKNOWN, text, "Drive further, near steel.")
        return Check("axes", Status.UNKNOWN, "The drive does not bear them out.", _MORE)

    def _noise(self, sensor: int) -> Check:
        noise = self._fields[sensor].noise * self._microtesla
        if not math.isfinite(noise):
            return Check("noise", Status.UNKNOWN, "Too few readings.", _MORE)
        status = (Status.OK, Status.POOR, Status.BAD)[np.searchsorted(_NOISE, noise)]
        remedy = "Let the chip average more, and keep it from cables and switching regulators."
        return Check("noise", status, f"{noise:.2f} uT in a reading.", remedy)

    def _bias(self, sensor: int) -> Check:
        if self._block_deviations[sensor, BIAS][:2].max() > _KNOWN_BIAS or not self._has_moved:
            return Check("bias", Status.UNKNOWN, "It shows only in turns.", _MORE)
        x, y, _ = self._blocks[sensor, BIAS]
        return Check(
            "bias",
            Status.POOR if math.hypot(x, y) > _LARGE_BIAS else Status.OK,
            f"{x:.1f} uT forward and {y:.1f} uT to the left.",
            "Run `fluxnav calibrate magnetometer`, and set calibration_file.",
        )

    def _motors(self, sensor: int) -> Check:
        if text := self._found("changing_bias"):
            return Check("motors", Status.POOR, text)
        paces, gain = self._builder.frames["pace"], self._blocks[sensor, MOTORS]
        is_real = np.abs(gain) > _SIGNIFICANT * self._block_deviations[sensor, MOTORS]
        field = paces @ (gain * is_real).reshape(2, 3)
        if (size := float(np.sqrt((field**2).sum(1).mean()))) > _MOTOR_FIELD:
            remedy = "This is taken out. Move the sensor away from motors and power cables."
            return Check("motors", Status.POOR, f"They add about {size:.1f} uT.", remedy)
        if not self._has_moved:
            return Check("motors", Status.UNKNOWN, "They show as the speed changes.", _MORE)
        return Check("motors", Status.OK, "The readings follow neither speed nor a switched load.")

    def _wheels(self) -> Check:
        if text := self._found(*_ODOMETRY_FAULTS):
            return Check("odometry", Status.POOR, text)
        if not self._has_moved:
            return Check("odometry", Status.UNKNOWN, "It has hardly moved.", _MORE)
        per_metre, _, turn_scale = -self._segment.calibrations[ODOMETRY].mean[DRIFT]
        return Check(
            "odometry",
            Status.POOR if abs(turn_scale) > _TURN_SCALE else Status.OK,
            f"It veers by {math.degrees(per_metre):.1f} degrees a metre, and its turns are off by "
            f"{turn_scale:.0%}.",
            "Measure the distance between the wheels again.",
        )

    def _variation(self) -> Check:
        trail = self._builder.trail(self._segment.graph().view(FIELD_LAYER))
        change = contrast(trail, _DISTANCE) if trail else None
        if change is None:
            return Check("field", Status.UNKNOWN, "Its variation shows over a few metres.", _MORE)
        return Check(
            "field",
            Status.OK if change >= LEAST_CONTRAST else Status.BAD,
            f"It changes by {change:.1f} uT a metre.",
            "That is too even to navigate by. A sensor mounted nearer the floor sees more.",
        )
