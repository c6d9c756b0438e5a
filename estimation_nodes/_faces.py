"""Lazy exports for a package's `__init__.py`, its face.

A face lists its exports as imports under `if TYPE_CHECKING`, where mypy and import-linter read
them. At run time each is imported on first use, so that a node loads only what it needs, and an
executable can limit BLAS threads before numpy starts them.
"""

import ast
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path


def lazy_exports(package: str) -> Callable[[str], object]:
    """The `__getattr__` of that package."""

    def load(name: str) -> object:
        if name.startswith("_") or name not in _homes(package):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(_homes(package)[name], package), name)
        setattr(sys.modules[package], name, value)
        return value

    return load


@cache
def _homes(package: str) -> dict[str, str]:
    face = ast.parse(Path(str(sys.modules[package].__file__)).read_bytes())
    return {
        alias.name: "." * line.level + str(line.module)
        for block in face.body
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }
