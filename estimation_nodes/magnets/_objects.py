"""The file that describes the objects to track."""

import re
from pathlib import Path

import numpy as np

from estimation_nodes.core import (
    FluxnavError,
    entries,
    items,
    positive,
    read_yaml,
    require_version,
    vector,
    within,
)
from estimation_nodes.magnets._body import Body

MOST_OBJECTS = 4
_MOST_DIPOLES = 16
_VERSION = 1


def load_objects(path: Path) -> list[Body]:
    content = read_yaml(path)
    with within(path):
        require_version(content.get("version", _VERSION), _VERSION)
        listed = items(entries(content, ("objects",), ("version",)), "objects", MOST_OBJECTS)
        bodies = [_body(number, given) for number, given in enumerate(listed, 1)]
        if len({body.name for body in bodies}) < len(bodies):
            raise FluxnavError("two objects have the same name")
    return bodies


def _body(number: int, given: object) -> Body:
    with within(f"object {number}"):
        described = entries(given, ("name",), ("strength", "dipoles"))
        name, strength = described["name"], positive(described, "strength")
        if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,60}", name)):
            raise FluxnavError("'name' becomes a topic, so use letters, digits and underscores")
        if "dipoles" not in described:
            return Body(name, strength=strength)
        dipoles = [
            entries(dipole, ("position", "moment"), ())
            for dipole in items(described, "dipoles", _MOST_DIPOLES)
        ]
        positions = np.array([vector(dipole, "position") for dipole in dipoles])
        moments = np.array([vector(dipole, "moment") for dipole in dipoles])
        if len(dipoles) == 1:
            raise FluxnavError("a single magnet is tracked at its own centre; leave 'dipoles' out")
        return Body(name, positions, moments, strength)
