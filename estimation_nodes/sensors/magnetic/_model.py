"""The magnetometer as a sensor model."""

from collections.abc import Sequence
from typing import Any

from estimation_nodes.core import Finding, Input, MagneticField, MagneticFieldArray
from estimation_nodes.field import from_arrays
from estimation_nodes.inputs import (
    FieldChecks,
    FieldInput,
    FieldObservation,
    MagnetometerParameters,
    field_inputs,
)
from estimation_nodes.maps import FIELD_LAYER, Layer
from estimation_nodes.sensing import Keyframe, SensorModel, SensorSuite
from estimation_nodes.sensors.magnetic._builder import FieldBuilder
from estimation_nodes.sensors.magnetic._matcher import FieldMatcher
from estimation_nodes.sensors.magnetic._parameters import MagneticSlamParameters


class Magnetometer(SensorModel):
    """One magnetometer or an array of up to 16, in the field that a building's steel bends."""

    Parameters = MagnetometerParameters
    SlamParameters = MagneticSlamParameters

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.source = FieldInput(self.parameters, self._odometry, self.context.notices)
        self.checks = FieldChecks(self.source)

    @classmethod
    def inputs_for(cls, parameters: MagnetometerParameters) -> Sequence[Input]:
        return field_inputs(parameters)

    def add(self, record: MagneticField | MagneticFieldArray) -> None:
        self.source.add(record)
        if self.source.magnetometers is not self.checks.magnetometers:
            self.checks = FieldChecks(self.source)
            self._revision += 1
        self.bridges_odometry = len(self.checks.sensors) > 1 and self.checks.has_samples
        self.checks.collect()

    def is_ready(self, keyframe: Keyframe) -> bool:
        return self.checks.is_ready(keyframe._odom)

    def observe(self, keyframe: Keyframe) -> FieldObservation | None:
        seen = self.checks.observe(keyframe._odom, not self._odometry.model.sideways_noise)
        return None if seen.lead.blind else seen

    def flush(self) -> None:
        self.checks.flush()

    def builder(self, layer: Layer | None) -> FieldBuilder:
        motion = self._odometry.model
        has_motors = motion.parameters.drift_per_metre > 0 and not motion.sideways_noise
        return FieldBuilder(self.parameters, layer, self.checks.correction, has_motors)

    def matcher(self, layer: Layer) -> FieldMatcher:
        return FieldMatcher(from_arrays(layer), self.parameters.hard_iron, self.checks)

    def revise(self, builder: FieldBuilder) -> bool:
        if builder.sensors != len(self.checks.sensors):
            return True
        if builder.faulty:
            self.checks.leave_out(*builder.faulty)
            builder.faulty = None
        if (before := builder.correction) is not self.checks.correction:
            builder.correct(self.checks.correction)
            return self.checks.correction.invalidates(before)
        return False

    def waiting_for(self) -> str:
        return self.source.waiting_for()

    def findings(self) -> list[Finding]:
        return self.checks.findings()


def magnetometer_of(suite: SensorSuite) -> Magnetometer | None:
    """The suite's magnetometer, if any of its readings have been used."""
    model = suite.models.get(FIELD_LAYER)
    return model if isinstance(model, Magnetometer) and model.checks.has_samples else None
