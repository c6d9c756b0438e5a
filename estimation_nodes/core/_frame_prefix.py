"""Frame names for one of several robots that share /tf."""

import re
from collections.abc import Mapping

from estimation_nodes.core._errors import FluxnavError

_MAP = "map"
# The parameters that name a frame of the robot, and the usual frame where they may be empty.
_OWN_FRAMES = {
    "odom_frame": "odom",
    "odom_frame_id": "odom",
    "base_frame": "base_link",
    "base_frame_id": "base_link",
    "fixed_frame": "odom",
    "frame_id": "",
    "mount.parent": "",
}


def checked_prefix(text: str) -> str:
    """`robot1` becomes `robot1/`; a prefix that ends in a separator stays as it is."""
    if text and not re.fullmatch(r"/?\w[\w/.-]*", text, re.ASCII):
        raise FluxnavError(f"frame_prefix '{text}' must be like robot1 or robot1_")
    return text.lstrip("/") + "/" * text[-1:].isalnum()


def prefixed(frame: str, prefix: str, has_own_map: bool = False) -> str:
    """Robots share `map`, and any frame that is written with a leading slash."""
    if not frame or frame.startswith(("/", prefix)) or (frame == _MAP and not has_own_map):
        return frame.lstrip("/")
    return prefix + frame


def makes_own_map(values: Mapping[str, object]) -> bool:
    """Whether these are the parameters of a SLAM whose map begins wherever its robot does."""
    return values.get("mode") == "slam" and not values.get("map_file_name")


def prefixed_frames(values: Mapping[str, object], prefix: str, has_own_map: bool) -> dict[str, str]:
    """The parameters to override in a node that has these values."""
    if not prefix:
        return {}
    if "frame_prefix" in values:
        return {"frame_prefix": prefix}
    usual = _OWN_FRAMES | ({"map_frame": ""} if has_own_map else {})
    return {
        name: prefixed(frame, prefix, has_own_map)
        for name in usual
        if name in values and (frame := str(values[name] or usual[name]))
    }
