"""Lets a command see every file that is read or written for it, in whichever layer."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class FileWatch:
    """Readers add to `read`. Writers put a finished file in its place inside `placing(path)`."""

    read: set[Path] = field(default_factory=set)
    placing: Callable[[Path], AbstractContextManager[object]] = nullcontext


_WATCH: ContextVar[FileWatch] = ContextVar("watch")


@contextmanager
def watching_files() -> Iterator[FileWatch]:
    token = _WATCH.set(watch := FileWatch())
    try:
        yield watch
    finally:
        _WATCH.reset(token)


def file_watch() -> FileWatch:
    """Outside `watching_files`, as in a node, one that nobody looks at."""
    return _WATCH.get(FileWatch())
