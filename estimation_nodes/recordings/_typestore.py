"""Message definitions for bags that carry none, ours included."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from estimation_nodes.core import resource


@cache
def typestore() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for path in resource("msg").glob("*.msg"):
        store.register(get_types_from_msg(path.read_text("utf-8"), f"fluxnav/msg/{path.stem}"))
    return store
