"""Slow work beside the filter, which never waits for it."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class Job(Generic[_Result]):
    """Without an executor the work is done at once, but its result is held back until keyframe
    `due`, as it would be on a robot. A replay is thereby repeatable and knows no more than a node.
    """

    def __init__(self, executor: Executor | None, work: Callable[[], _Result], due: int) -> None:
        self._due = 0 if executor else due
        self._future: Future[_Result] = executor.submit(work) if executor else Future()
        if not executor:
            self._future.set_result(work())

    def is_done(self, keyframes: int) -> bool:
        return keyframes >= self._due and self._future.done()

    def result(self) -> _Result:
        """This raises what the work raised."""
        return self._future.result()
