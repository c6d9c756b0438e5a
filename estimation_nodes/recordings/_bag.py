"""Stream records from ROS 1 and ROS 2 bags."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rosbags.highlevel import AnyReader
from rosbags.interfaces import Connection

from estimation_nodes.core import FluxnavError, Input, Notices, Record, Transform, declarations
from estimation_nodes.messages import MESSAGE_TYPES, decode, decode_transforms, message_types
from estimation_nodes.recordings._bag_files import open_bag

_TRANSFORM_TYPES = (MESSAGE_TYPES[Transform], "tf/msg/tfMessage")


class BagRecording:
    def __init__(
        self, path: Path, inputs: Sequence[Input], parameters: Any, notices: Notices
    ) -> None:
        self._path, self._notices = path, notices
        self._inputs, self._parameters = inputs, parameters
        self.progress = 0.0

    def __iter__(self) -> Iterator[Record]:
        with open_bag(self._path, self._notices) as reader:
            kinds = self._choose_topics(reader.connections)
            chosen = [c for c in reader.connections if c.topic in kinds and c.msgcount]
            static = [c for c in chosen if c.topic.endswith("tf_static")]
            # Static transforms go first: they hold from the start, whenever they were recorded.
            for connections in (static, [c for c in chosen if c not in static]):
                yield from self._records(reader, connections, kinds)

    def _records(
        self, reader: AnyReader, connections: list[Connection], kinds: dict[str, type]
    ) -> Iterator[Record]:
        if not connections:
            return
        start, duration = reader.start_time, max(reader.duration, 1)
        try:
            for connection, time, raw in reader.messages(connections):
                self.progress = (time - start) / duration
                topic = connection.topic
                try:
                    message = reader.deserialize(raw, connection.msgtype)
                    if (kind := kinds[topic]) is Transform:
                        yield from decode_transforms(message, topic.endswith("tf_static"))
                    else:
                        yield decode(kind, message, topic, time / 1e9, self._notices)
                except Exception as error:
                    self._notices.warn("bad_message", f"Skipped a message on {topic}: {error}")
        except Exception as error:
            self._notices.warn("bag_broken", f"The bag breaks off at {self.progress:.0%}: {error}")

    def _choose_topics(self, connections: list[Connection]) -> dict[str, type]:
        types = {c.topic: c.msgtype for c in connections if c.msgcount}
        kinds: dict[str, type] = {}
        for wanted in self._inputs:
            for name in wanted._topics(self._parameters):
                kinds |= dict.fromkeys(self._find_topics(wanted, name, types), wanted.record)
        # With several robots in one bag, frames come from the namespace of the chosen topics.
        for topic, msgtype in types.items():
            space = topic.rpartition("/")[0] + "/"
            ours = any(chosen.startswith(space) for chosen in kinds) or space == "/"
            if msgtype in _TRANSFORM_TYPES and ours:
                kinds[topic] = Transform
        return kinds

    def _find_topics(self, wanted: Input, name: str, types: dict[str, str]) -> list[str]:
        accepted = message_types(wanted.record)
        is_default = name == declarations(type(self._parameters))[wanted.parameter].default
        of_type = sorted(topic for topic, found in types.items() if found in accepted)
        msgtype = " or ".join(sorted({types[topic] for topic in of_type}) or accepted)
        exact = [topic for topic in of_type if topic.strip("/") == name.strip("/")]
        namespaced = [topic for topic in of_type if topic.endswith(f"/{name}")]
        fitting = exact or namespaced or (of_type if is_default else [])
        if len(fitting) == 1 or (fitting and wanted.several and not namespaced):
            read = f"Reading {types[fitting[0]]} from {', '.join(fitting)}."
            self._notices.inform(wanted.parameter, read)
            return fitting
        if of_type:
            raise FluxnavError(
                f"{self._path} has {msgtype} on {', '.join(of_type)}; "
                f"choose one with -p {wanted.parameter}=TOPIC"
            )
        if wanted.required or not is_default:
            listing = ", ".join(f"{topic} ({found})" for topic, found in sorted(types.items()))
            raise FluxnavError(f"{self._path} has no {msgtype}. It holds: {listing or 'nothing'}")
        return []
