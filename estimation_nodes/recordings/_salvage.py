"""Copy what is whole in a bag file that was cut off, so that it can be read as any other."""

import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from rosbags.rosbag1 import ReaderError, Writer
from rosbags.rosbag1.reader import Header, RecordType, decompressors
from rosbags.typesys.msg import normalize_msgtype

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD = struct.Struct("<BQ")  # operation and length
_MCAP_DATA, _MCAP_CHUNK, _MCAP_END = (1, 3, 4, 5, 6), 6, 15
_MCAP_CHUNK_HEAD = 40  # bytes before the records of an uncompressed chunk
_MCAP_FOOTER = _MCAP_RECORD.pack(2, 20) + bytes(20) + _MCAP_MAGIC  # with no summary
_LARGEST_RECORD = 1 << 30


def salvage(source: Path, target: Path) -> None:
    """A compressed chunk that is cut is lost whole. Raises anything if the start is damaged too."""
    {".mcap": _mcap, ".bag": _ros1, ".db3": _sqlite}[source.suffix](source, target)


def with_journal(file: Path, folder: Path) -> Path:
    """The file itself, or a copy in `folder` with what a killed recorder left in SQLite's log."""
    journal = file.with_name(f"{file.name}-wal")
    if not (journal.is_file() and journal.stat().st_size):
        return file
    copy, _ = (Path(shutil.copyfile(part, folder / part.name)) for part in (file, journal))
    with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return copy


def _mcap(source: Path, target: Path) -> None:
    with source.open("rb") as damaged, target.open("wb") as whole:
        whole.write(damaged.read(len(_MCAP_MAGIC)))
        whole.writelines(_mcap_records(damaged))
        whole.write(_MCAP_FOOTER)


def _mcap_records(file: BinaryIO) -> Iterator[bytes]:
    while len(head := file.read(_MCAP_RECORD.size)) == _MCAP_RECORD.size:
        operation, length = _MCAP_RECORD.unpack(head)
        if operation in (0, _MCAP_END):  # a power cut often leaves zeros
            return
        body = file.read(min(length, _LARGEST_RECORD))
        if len(body) == length:
            yield head + body if operation in _MCAP_DATA else b""
        elif operation == _MCAP_CHUNK and body[28:32] == bytes(4):
            yield from _mcap_records(BytesIO(body[_MCAP_CHUNK_HEAD:]))


def _ros1(source: Path, target: Path) -> None:
    with source.open("rb") as damaged, Writer(target) as writer:
        damaged.readline(100)
        connections, by_topic = {}, {}
        for header, data in _ros1_records(damaged):
            if header.get_uint8("op") == RecordType.CONNECTION:
                details, topic = Header.read(BytesIO(_sized(data))), header.get_string("topic")
                if topic not in by_topic:
                    by_topic[topic] = writer.add_connection(
                        topic,
                        normalize_msgtype(details.get_string("type")),
                        msgdef=details.get_string("message_definition"),
                        md5sum=details.get_string("md5sum"),
                    )
                connections[header["conn"]] = by_topic[topic]
            elif header.get_uint8("op") == RecordType.MSGDATA and header["conn"] in connections:
                writer.write(connections[header["conn"]], header.get_time("time"), data)


def _ros1_records(file: BinaryIO) -> Iterator[tuple[Header, bytes]]:
    with suppress(ReaderError, struct.error):
        while True:
            header, (length,) = Header.read(file), struct.unpack("<I", file.read(4))
            data = file.read(min(length, _LARGEST_RECORD))
            if header.get_uint8("op") != RecordType.CHUNK:
                if len(data) == length:
                    yield header, data
            elif (compression := header.get_string("compression")) == "none":
                yield from _ros1_records(BytesIO(data))
            elif len(data) == length > 0:
                yield from _ros1_records(BytesIO(decompressors[compression](data)))


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _sqlite(source: Path, target: Path) -> None:
    """SQLite refuses a file shorter than its header says, but reads a padded one up to the hole."""
    padded = Path(shutil.copyfile(source, target.with_suffix(".padded")))
    with padded.open("r+b") as file:
        page_size, pages = struct.unpack(">16xH10xI", file.read(32))
        file.truncate(padded.stat().st_size // page_size * page_size)
        file.truncate(page_size * pages)
    with closing(sqlite3.connect(padded)) as damaged, closing(sqlite3.connect(target)) as whole:
        listed = damaged.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
        for name, definition in dict(listed).items():
            if name in ("schema", "metadata", "topics", "message_definitions", "messages"):
                whole.execute(definition)
                with suppress(sqlite3.DatabaseError):
                    for row in damaged.execute(f"SELECT * FROM {name}"):
                        whole.execute(
                            f"INSERT INTO {name} VALUES ({', '.join('?' * len(row))})", row
                        )
        whole.commit()
    padded.unlink()
