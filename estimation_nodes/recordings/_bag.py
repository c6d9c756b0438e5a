"""Stream records from ROS 1 and ROS 2 bags."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from estimation_nodes.core import Input, Notices, Record, Transform
from estimation_nodes.messages import decode, decode_transforms
from estimation_nodes.recordings._bag_files import open_bag
from estimation_nodes.recordings._compression import unpack_message
from estimation_nodes.recordings._storage import Channel, Storage
from estimation_nodes.recordings._topics import TopicChooser
from estimation_nodes.recordings._typestore import typestore_for


class BagRecording:
    def __init__(
        self, path: Path, inputs: Sequence[Input], parameters: Any, notices: Notices
    ) -> None:
        self._path, self._notices = path, notices
        self._inputs, self._parameters = inputs, parameters
        self.progress = 0.0

    def __iter__(self) -> Iterator[Record]:
        with open_bag(self._path, self._notices) as storages:
            storages = [storage for storage in storages if storage.channels]
            types = {item.topic: item.type for one in storages for item in one.channels.values()}
            chooser = TopicChooser(self._path, types, self._inputs, self._parameters, self._notices)
            kinds = chooser.choose()
            # Static transforms go first: they hold from the start, whenever they were recorded.
            for static in (True, False):
                for done, storage in enumerate(storages):
                    chosen = {
                        number: kinds[channel.topic]
                        for number, channel in storage.channels.items()
                        if channel.topic in kinds and _is_static(channel) == static
                    }
                    for share, record in self._records(storage, chosen) if chosen else ():
                        self.progress = 0.0 if static else (done + share) / len(storages)
                        yield record

    def _records(self, storage: Storage, kinds: dict[int, type]) -> Iterator[tuple[float, Record]]:
        """Each with the share of the file that lies before it."""
        duration = max(storage.end - storage.start, 1)
        try:
            for number, time, raw in storage.read(kinds):
                channel = storage.channels[number]
                try:
                    records = self._decoded(channel, kinds[number], raw, time / 1e9)
                except Exception as error:
                    text = f"Skipped a message on {channel.topic}: {error}"
                    self._notices.warn("bad_message", text)
                    continue
                for record in records:
                    yield (time - storage.start) / duration, record
        except Exception as error:
            self._notices.warn("bag_broken", f"The bag breaks off at {self.progress:.0%}: {error}")

    def _decoded(self, channel: Channel, kind: type, raw: bytes, time: float) -> Sequence[Record]:
        store = typestore_for(channel.type, channel.definition or getattr(kind, "definition", ""))
        if channel.is_ros1:
            message = store.deserialize_ros1(raw, channel.type)
        else:
            message = store.deserialize_cdr(unpack_message(raw), channel.type)
        if kind is Transform:
            return decode_transforms(message, _is_static(channel))
        return [decode(kind, message, channel.topic, time, self._notices)]


def _is_static(channel: Channel) -> bool:
    return channel.topic.endswith("tf_static")
