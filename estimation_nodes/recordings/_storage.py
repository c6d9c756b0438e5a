"""One file of a bag. Nothing of a topic is parsed until its messages are asked for."""

import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader


@dataclass(frozen=True)
class Channel:
    topic: str
    type: str
    definition: str  # empty if the file carries none
    is_ros1: bool = False


@dataclass(frozen=True)
class Storage:
    """Times are in nanoseconds. `read` gives each message's channel number, time and bytes."""

    channels: dict[int, Channel]  # those with messages
    start: int
    end: int
    read: Callable[[Collection[int]], Iterator[tuple[int, int, bytes]]]


def open_storage(path: Path) -> AbstractContextManager[Storage]:
    """Each format fails in its own way."""
    return {".mcap": _mcap, ".bag": _ros1, ".db3": _sqlite}[path.suffix](path)


class _AnySchemas(dict[int, Any]):
    """rosbags refuses a whole file for one schema in an encoding that it does not know, such as
    the `unknown` that rosbag2 writes for an action's feedback."""

    def __setitem__(self, key: int, schema: Any) -> None:
        if schema.encoding not in ("ros2msg", "ros2idl", "omgidl"):
            schema = type(schema)(key, schema.name, "ros2msg", "")
        super().__setitem__(key, schema)


@contextmanager
def _mcap(path: Path) -> Iterator[Storage]:
    reader = McapReader(path)
    reader.schemas = _AnySchemas()
    reader.open()
    with closing(reader):
        yield _of_rosbags(reader, reader.metadata.start_time, reader.metadata.end_time, False)


@contextmanager
def _ros1(path: Path) -> Iterator[Storage]:
    with Ros1Reader(path) as reader:
        yield _of_rosbags(reader, reader.start_time, reader.end_time, True)


def _of_rosbags(reader: McapReader | Ros1Reader, start: int, end: int, is_ros1: bool) -> Storage:
    def read(numbers: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        chosen = [connection for connection in reader.connections if connection.id in numbers]
        # Without an index, `messages` gives up at the first one that was logged out of turn.
        if isinstance(reader, McapReader) and not reader.chunks:
            messages = reader.messages_scan(chosen)
        else:
            messages = reader.messages(chosen)
        for connection, time, raw in messages:
            yield connection.id, time, raw

    channels = {
        item.id: Channel(item.topic, item.msgtype, item.msgdef.data, is_ros1)
        for item in reader.connections
        if item.msgcount
    }
    return Storage(channels, start, end, read)


@contextmanager
def _sqlite(path: Path) -> Iterator[Storage]:
    # Immutable, as SQLite would otherwise write a journal beside the user's recording.
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:

        def read(numbers: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
            return database.execute(
                "SELECT topic_id, timestamp, data FROM messages "
                f"WHERE topic_id IN ({', '.join('?' * len(numbers))}) ORDER BY timestamp",
                tuple(numbers),
            )

        definitions = {}
        if database.execute("PRAGMA table_info(message_definitions)").fetchall():
            definitions = dict(
                database.execute(
                    "SELECT topic_type, encoded_message_definition FROM message_definitions"
                )
            )
        topics = database.execute(
            "SELECT topics.id, name, type, min(timestamp), max(timestamp) "
            "FROM messages JOIN topics ON topics.id = topic_id GROUP BY topics.id"
        ).fetchall()
        channels = {row[0]: Channel(row[1], row[2], definitions.get(row[2], "")) for row in topics}
        times = [time for row in topics for time in row[3:]] or [0]
        yield Storage(channels, min(times), max(times), read)
