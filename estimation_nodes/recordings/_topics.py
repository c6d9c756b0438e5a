"""Which of a bag's topics feed an estimator's inputs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from estimation_nodes.core import (
    FluxnavError,
    Input,
    MagneticField,
    Notices,
    Odometry,
    SensorInput,
    Transform,
    declarations,
)
from estimation_nodes.messages import MESSAGE_TYPES, message_types

_TRANSFORM_TYPES = (MESSAGE_TYPES[Transform], "tf/msg/tfMessage")
_MAGNETIC = re.compile(r"(?<!i)mag|compass", re.IGNORECASE)
_COMMANDED = re.compile(r"goal|initial|target|setpoint", re.IGNORECASE)


@dataclass(frozen=True)
class TopicChooser:
    path: Path
    types: Mapping[str, str]  # by topic
    inputs: Sequence[Input]
    parameters: Any
    notices: Notices

    def choose(self) -> dict[str, type]:
        """The kind of record, by topic."""
        kinds: dict[str, type] = {}
        faults: dict[tuple[Input, str], FluxnavError] = {}
        has_sensor = False
        for wanted in self.inputs:
            for name in wanted._topics(self.parameters):
                try:
                    kinds |= dict.fromkeys(topics := self._find(wanted, name), wanted.record)
                    has_sensor |= bool(topics) and isinstance(wanted, SensorInput)
                except FluxnavError as error:
                    if not isinstance(wanted, SensorInput):
                        raise
                    faults[wanted, name] = error
        # A sensor that the bag lacks is no fault if it has another.
        for (wanted, name), fault in faults.items():
            if not has_sensor:
                raise fault
            is_present = not set(message_types(wanted.record)).isdisjoint(self.types.values())
            if is_present and (wanted.required or not self._is_default(wanted, name)):
                self.notices.warn(wanted.parameter, f"Not reading {wanted.parameter}: {fault}")
        # With several robots in one bag, frames come from the namespace of the chosen topics.
        for topic, found in self.types.items():
            space = topic.rpartition("/")[0] + "/"
            ours = any(chosen.startswith(space) for chosen in kinds) or space == "/"
            if found in _TRANSFORM_TYPES and ours:
                kinds[topic] = Transform
        return kinds

    def _is_default(self, wanted: Input, name: str) -> bool:
        declared = declarations(type(self.parameters))[wanted.parameter.replace("__", ".")]
        return name == declared.default

    def _find(self, wanted: Input, name: str) -> list[str]:
        accepted = message_types(wanted.record)
        is_default = self._is_default(wanted, name)
        of_type = sorted(topic for topic, found in self.types.items() if found in accepted)
        exact = [topic for topic in of_type if topic.strip("/") == name.strip("/")]
        namespaced = [topic for topic in of_type if topic.endswith(f"/{name}")]
        likely = self._likely(wanted, of_type) if is_default else []
        fitting = exact or namespaced or likely
        if len(fitting) == 1 or (fitting and wanted.several and not namespaced):
            read = f"Reading {self.types[fitting[0]]} from {', '.join(fitting)}."
            self.notices.inform(wanted.parameter, read)
            return fitting
        choose = f"-p {wanted.parameter.replace('__', '.')}=TOPIC"
        if fitting or (of_type and (wanted.required or not is_default)):
            listing = self._listing(fitting or of_type)
            raise FluxnavError(f"{self.path} has these topics; choose one with {choose}:{listing}")
        if wanted.required or not is_default:
            holds = self._listing(sorted(self.types)) or " nothing"
            raise FluxnavError(f"{self.path} has no {' or '.join(accepted)}. It holds:{holds}")
        if of_type and wanted.record is Odometry:
            text = f"The poses on {', '.join(of_type)} are not used; to use them, add {choose}."
            self.notices.inform(wanted.parameter, text)
        return []

    def _likely(self, wanted: Input, of_type: list[str]) -> list[str]:
        """A vector or a pose can be anything, so its type alone does not make it an input."""
        if wanted.record not in (MagneticField, Odometry):
            return of_type
        if usual := [
            topic for topic in of_type if self.types[topic] == MESSAGE_TYPES[wanted.record]
        ]:
            return usual
        if wanted.record is MagneticField:
            return list(filter(_MAGNETIC.search, of_type))
        has_frames = any(
            found in _TRANSFORM_TYPES and not topic.endswith("tf_static")
            for topic, found in self.types.items()
        )
        # Readings are of no use without the sensor's motion, while a scan's pose may be a target's.
        if has_frames or all(other.record is not MagneticField for other in self.inputs):
            return []
        return [topic for topic in of_type if not _COMMANDED.search(topic)]

    def _listing(self, topics: Sequence[str]) -> str:
        width = max(map(len, topics), default=0)
        return "".join(f"\n  {topic:{width}}  {self.types[topic]}" for topic in topics)
