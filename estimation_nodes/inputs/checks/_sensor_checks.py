"""All that is checked of one magnetometer."""

import math

import numpy as np

from estimation_nodes.core import Finding
from estimation_nodes.inputs._outages import Outages
from estimation_nodes.inputs.checks import _findings
from estimation_nodes.inputs.checks._axes_check import AxesCheck
from estimation_nodes.inputs.checks._correction import Spans
from estimation_nodes.inputs.checks._own_field import OwnField
from estimation_nodes.inputs.magnetometers._field_input import FieldInput
from estimation_nodes.inputs.magnetometers._samples import EFFORT_SIZE, FieldSample, SampleQueue

SUSPECTED = 6.5  # nats for a quarter turn from which the user is told
_REFIT_GROWTH = 1.3  # of the data behind the motors' gain, from one correction to the next
BLINK = 0.5  # m without a reading that need no mention


class SensorChecks:
    def __init__(self, sensor: int, source: FieldInput) -> None:
        self._sensor, self._source = sensor, source
        self.own_field, self.axes, self.outages = OwnField(), AxesCheck(), Outages(BLINK)
        self.queue = SampleQueue()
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
        is_blind = self._source.is_blind(self._sensor)
        return ((self._latest and self._latest.blind) or "silent") if is_blind else ""

    def add(self, sample: FieldSample) -> None:
        self._latest = sample
        for cleaned in self.own_field.add(sample):
            self.queue.add(cleaned)

    def flush(self) -> None:
        for cleaned in self.own_field.flush():
            self.queue.add(cleaned)

    def follow_motors(self) -> None:
        motors = self.own_field.motors
        if motors.is_proven and motors.batches > _REFIT_GROWTH * self._fitted_batches:
            self._fitted_batches, self.motor_gain = motors.batches, motors.gain
            self.axes.allow_for(motors.gain)

    def findings(self) -> list[Finding]:
        own, check, found = self.own_field, self.axes, []
        if check.distrusted:
            share = check.distrusted_share
            found.append(_findings.unrelated_field(share, self.is_hopeless, check.is_distrusting))
        if not np.array_equal(axes := check.axes, np.eye(3)):
            frame, mount = self._source.mounts[self._sensor]
            in_file = self._source.magnetometers.array is not None
            found.append(_findings.wrong_axes(axes, mount[:3, :3], frame, in_file))
        motors = own.motors.size * self.motor_gain.any()
        if own.loads.switches or motors:
            found.append(_findings.changing_bias(own.loads.switches, own.loads.largest, motors))
        return found
