"""Make rclpy messages from the host-neutral form."""

import array
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.serialization import serialize_message

from estimation_nodes.core import FluxnavError
from estimation_nodes.messages import Fields, Message


@cache
def message_class(name: str) -> Any:
    package, *_, kind = name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError) as error:
        raise FluxnavError(f"the message {name} is not built, or not sourced: {error}") from error


def to_ros(message: Message) -> Any:
    return _fill(message_class(message.type)(), message.fields)


def serialized(message: Message) -> bytes:
    return bytes(serialize_message(to_ros(message)))


def _fill(target: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        current = getattr(target, name)
        if isinstance(value, dict):
            _fill(current, value)
        elif isinstance(current, array.array):
            current.frombytes(np.asarray(value, current.typecode).tobytes())
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            element = message_class(
                target.get_fields_and_field_types()[name][len("sequence<") : -1]
            )
            current.extend(_fill(element(), item) for item in value)
        else:
            setattr(target, name, value)
    return target
