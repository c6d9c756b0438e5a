"""Write results as an MCAP bag that rviz and Foxglove play."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer

from estimation_nodes.core import FluxnavError, file_watch
from estimation_nodes.messages import Fields, Message
from estimation_nodes.recordings._typestore import typestore

_NEVER = interfaces.QosTime(0, 0)
# Transient local, so that a display which joins late still gets the map.
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    10,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)


def write_bag(path: Path, messages: Iterable[tuple[str, float, Message]]) -> None:
    """Write (topic, time, message) in order of time.

    The bag appears only when complete, and never in place of a folder that holds anything.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
            draft = Path(scratch) / path.name
            with Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
                _fill(writer, messages)
            with file_watch().placing(path):
                draft.rename(path)
    except OSError as error:
        raise FluxnavError(f"cannot write {path}: {error.strerror or error}") from error


def _fill(writer: Writer, messages: Iterable[tuple[str, float, Message]]) -> None:
    store, connections = typestore(), {}
    for topic, time, message in messages:
        if topic not in connections:
            connections[topic] = writer.add_connection(
                topic, message.type, typestore=store, offered_qos_profiles=[_LATCHED]
            )
        data = store.serialize_cdr(build(message.type, message.fields), message.type)
        writer.write(connections[topic], round(max(time, 0.0) * 1e9), data)


def build(name: str, fields: Fields) -> Any:
    """rosbags has no default values, so every field that is not given is made zero."""
    store = typestore()
    values = {key: _value(kind, fields.get(key)) for key, kind in store.fielddefs[name][1]}
    return store.types[name](**values)


def _value(kind: Any, given: Any) -> Any:
    node, details = kind
    if node == interfaces.Nodetype.NAME:
        return build(details, given or {})
    if node == interfaces.Nodetype.BASE:
        return given or ("" if details[0] == "string" else 0)
    element, length = details
    is_numeric = element[0] == interfaces.Nodetype.BASE and element[1][0] != "string"
    if given is None:
        given = [0 if is_numeric else None] * (length if node == interfaces.Nodetype.ARRAY else 0)
    if is_numeric:
        return np.asarray(given, element[1][0])
    return [_value(element, item) for item in given]
