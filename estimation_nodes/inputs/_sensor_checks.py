"""All that is checked of one magnetometer."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Finding
from estimation_nodes.inputs import _findings
from estimation_nodes.inputs._axes_check import AxesCheck
from estimation_nodes.inputs._correction import Spans
from estimation_nodes.inputs._own_field import OwnField
from estimation_nodes.inputs._samples import EFFORT_SIZE, FieldSample
from estimation_nodes.inputs._synchronizer import Synchronizer

SUSPECTED = 6.5  # nats for a quarter turn; healthy runs stay below
_REFIT_GROWTH = 1.3  # of the data behind the motors' gain, from one correction to the next
_BLINK, _BRIEF = 0.5, 1.0  # m of blindness that need no mention: at a time, and in all


class Blindness:
    """The metres driven without a usable reading, by cause."""

    def __init__(self) -> None:
        self._metres: dict[str, float] = defaultdict(float)
        self._stretch = 0.0

    def add(self, cause: str, distance: float) -> None:
        before = self._stretch
        self._stretch = before + distance if cause else 0.0
        if self._stretch > _BLINK:
            self._metres[cause] += distance + before * (before <= _BLINK)

    def notable(self, present: str) -> dict[str, float]:
        causes = dict.fromkeys(filter(None, (present, *self._metres)))
        metres = {cause: self._metres[cause] for cause in causes}
        return {cause: far for cause, far in metres.items() if cause == present or far > _BRIEF}


class SensorChecks:
    def __init__(self, sensor: int, synchronizer: Synchronizer) -> None:
        self._sensor, self._synchronizer = sensor, synchronizer
        self.own_field, self.axes, self.blindness = OwnField(), AxesCheck(), Blindness()
        self.motor_gain = np.zeros((EFFORT_SIZE, 3))
        self.left_out_at = math.inf  # the time since which it disagrees with the others
        self._fitted_batches = 0
        self._latest: FieldSample | None = None

    @property
    def is_hopeless(self) -> bool:
        """Whether most readings were unrelated to the motion, which discredits the rest."""
        return self.axes.distrusted_share > 0.5

    @property
    def distrusted(self) -> Spans:
        left_out = ((self.left_out_at, math.inf),) if self.left_out_at < math.inf else ()
        return self.axes.distrusted + left_out

    @property
    def blind(self) -> str:
        """Why it has been of no use for a while now, if so."""
        is_blind = self._synchronizer.is_blind(self._sensor)
        return ((self._latest and self._latest.blind) or "silent") if is_blind else ""

    @property
    def latest(self) -> FieldSample | None:
        """Without the delay that keyframes have."""
        sample, offset = self._latest, self.own_field.loads.offset
        return sample and replace(
            sample, reading=sample.reading - offset, blind=sample.blind or self.blind
        )

    def add(self, sample: FieldSample) -> list[FieldSample]:
        self._latest = sample
        return self.own_field.add(sample)

    def follow_motors(self) -> None:
        motors = self.own_field.motors
        if motors.is_proven and motors.batches > _REFIT_GROWTH * self._fitted_batches:
            self._fitted_batches, self.motor_gain = motors.batches, motors.gain
            self.axes.allow_for(motors.gain)

    def findings(self, axes: Array | None) -> list[Finding]:
        """Of its axes and its currents. `axes` replaces those found here."""
        own, check, found = self.own_field, self.axes, []
        if check.distrusted:
            share = check.distrusted_share
            found.append(_findings.unrelated_field(share, self.is_hopeless, check.is_distrusting))
        axes = check.axes if axes is None else axes
        if not np.array_equal(axes, np.eye(3)):
            frame, mount = self._synchronizer.sensor_mounts[self._sensor]
            in_file = self._synchronizer.magnetometers.array is not None
            found.append(_findings.wrong_axes(axes, mount[:3, :3], frame, in_file))
        motors = own.motors.size * self.motor_gain.any()
        if own.loads.switches or motors:
            found.append(_findings.changing_bias(own.loads.switches, own.loads.largest, motors))
        return found
