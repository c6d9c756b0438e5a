"""Choose between an array and a lone magnetometer by which of them sends readings.

A parameter file may give every node an `array_file` or `field_topics` that is meant for another.
"""

from dataclasses import replace

from estimation_nodes.core import Input, MagneticField, MagneticFieldArray, Notices
from estimation_nodes.inputs.magnetometers._array_input import ARRAY_INPUTS, FIELD_TOPICS
from estimation_nodes.inputs.magnetometers._magnetometers import Magnetometers, names_several
from estimation_nodes.inputs.magnetometers._parameters import FIELD_INPUT, MagnetometerParameters

_GRACE = 20  # readings of the lone sensor for which the array is awaited


def field_inputs(parameters: MagnetometerParameters) -> tuple[Input, ...]:
    if not names_several(parameters):
        return (FIELD_INPUT,)
    several = ARRAY_INPUTS if parameters.array_file else (FIELD_TOPICS,)
    return *several, replace(FIELD_INPUT, required=False)


class MagnetometerSelection:
    """The array is used from its first reading on, and the lone magnetometer until then."""

    def __init__(self, parameters: MagnetometerParameters, notices: Notices) -> None:
        self._notices, self._held = notices, list[MagneticField]()
        self._lone = Magnetometers(replace(parameters, array_file="", field_topics=""), notices)
        self._array = Magnetometers(parameters, notices) if names_several(parameters) else None
        self._has_array_spoken = False
        self.magnetometers = self._array or self._lone
        self.source = self.magnetometers.source

    def add(
        self, record: MagneticField | MagneticFieldArray
    ) -> list[MagneticField | MagneticFieldArray]:
        """Return the records that are meant for `magnetometers`, which this call may change."""
        if self._array is None:
            return [record]
        if self._array.owns(record):
            self.magnetometers, self._has_array_spoken = self._array, True
            return [record]
        if isinstance(record, MagneticFieldArray):
            # A lone magnetometer's driver sends these too. The array warns of unknown names.
            return [record] if self.magnetometers is self._array else []
        first = self._held[0] if self._held else record
        if self._has_array_spoken or (record.topic, record.frame) != (first.topic, first.frame):
            return []
        if self.magnetometers is self._lone:
            return [record]
        self._held.append(record)
        if len(self._held) < _GRACE:
            return []
        self.magnetometers = self._lone
        self._notices.warn(
            "array_unused",
            f"Nothing has come from {', '.join(self._array.names)}, so the one magnetometer on "
            f"'{record.topic or 'the input'}' is used. If `array_file` or `field_topics` is meant "
            "for another node, move it to that node's section.",
        )
        return list(self._held)
