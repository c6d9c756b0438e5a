"""What the localizer knows of the magnetometers apart from any place: their biases and axes."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.inputs import Dissent, InputChecks, Keyframe
from estimation_nodes.localization._particle_filter import Bias, ParticleFilter

_LEAST_BIAS = 0.1  # µT
_BIAS_CHANGE = 1.0  # µT² that a known bias may have moved by while the robot was lost
_RECENT = 30  # updates within which a step in the field may be why the robot is lost


class SensorBelief:
    """It outlasts the particle filters, so that each starts from what the last has learned."""

    def __init__(self, checks: InputChecks, hard_iron: float) -> None:
        self._checks, self.correction = checks, checks.correction
        shape = len(checks.sensors), 3
        self.unknown_bias = Bias(np.zeros(shape), np.full(shape, max(hard_iron, _LEAST_BIAS) ** 2))
        self.bias = self.unknown_bias
        self.axes, self.axes_are_proven = self.correction.axes[0], False
        self._dissent = Dissent(len(checks.sensors))
        self._switches = self._since_switch = 0

    @property
    def doubted_bias(self) -> Bias:
        """For a search: it may have been learned at a wrong place, or be why the robot is lost."""
        return self.bias.loosened(self.unknown_bias.variance)

    def learn(self, tracker: ParticleFilter) -> None:
        """From a tracker whose place is beyond doubt."""
        self.bias = Bias(tracker.bias.mean, tracker.bias.variance + _BIAS_CHANGE)
        self.axes, self.axes_are_proven = tracker.axes, True

    def follow_checks(self, keyframe: Keyframe, tracker: ParticleFilter | None) -> bool:
        """Take up what they have found. Returns whether a search must start over for it."""
        before, correction = self.correction, self._checks.correction
        self.correction = correction
        switches = sum(sensor.own_field.loads.switches for sensor in self._checks.sensors)
        self._since_switch = 0 if switches > self._switches else self._since_switch + 1
        self._switches = switches
        if tracker and correction.motor_gain is not before.motor_gain:
            change = keyframe.lead.effort @ (correction.motor_gain - before.motor_gain)
            tracker.loosen_bias(change**2)
        if np.array_equal(correction.axes, before.axes):
            return False
        if not self.axes_are_proven:
            self.axes = correction.axes[0]
        is_turned = (correction.relative_axes != before.relative_axes).any((1, 2))
        if is_turned.any():
            self.bias = self.unknown_bias
            if tracker:
                tracker.loosen_bias(is_turned[:, None] * self.unknown_bias.variance)
        return bool(is_turned.any()) or not self.axes_are_proven

    def hear_dissent(self, time: float, tracker: ParticleFilter) -> None:
        """One sensor may not fit the map where the others do."""
        is_telling = len(tracker.misfits) > 1 and tracker.is_compact
        if is_telling and (dissenter := self._dissent.add_misfits(time, tracker.misfits)):
            self._checks.leave_out(*dissenter)

    def retract_loads(self) -> Array | None:
        """The robot is lost: a move may have been taken for a load's switch, or a switch missed.

        Returns the variance that loads may have added to the biases, if any has ever switched.
        """
        loads = [sensor.own_field.loads for sensor in self._checks.sensors]
        if self._since_switch < _RECENT:
            for each in loads:
                each.retract()
        if not any(each.switches for each in loads):
            return None
        return np.array([[each.largest**2 / 3] * 3 for each in loads])

    def loosen_bias(self, variance: Array) -> None:
        self.bias = self.bias.loosened(variance)
