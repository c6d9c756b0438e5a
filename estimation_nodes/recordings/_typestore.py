"""Message definitions: a bag's own, or for one that carries none, the standard ones and ours."""

import re
from contextlib import suppress
from functools import cache, lru_cache

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from estimation_nodes.core import resource


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in resource("msg").glob("*.msg"):
        store.register(get_types_from_msg(path.read_text("utf-8"), f"fluxnav/msg/{path.stem}"))
    return store


@lru_cache(maxsize=64)
def typestore_for(name: str, definition: str) -> Typestore:
    """That of one topic, so that no other topic's definition can stand in its way."""
    with suppress(Exception):  # the parser fails in many ways
        if definition:
            store = get_typestore(Stores.EMPTY)
            if re.search(r"^\s*module \w+\s*\{", definition, re.MULTILINE):
                parts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition))
                store.register(
                    {k: v for part in parts for k, v in get_types_from_idl(part).items()}
                )
            else:
                store.register(get_types_from_msg(definition, name))
            store.get_msgdef(name)  # fails unless all its parts are defined
            return store
    return typestore()
