"""Processes for slow work. Threads would not do: they would hold the interpreter from the node."""

import ctypes
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import partial
from importlib import import_module
from typing import Any

_WORKERS = 2  # so that drawing the map never holds up the smoother
_NICENESS = 5


class Workers(Executor):
    """A process pool that starts anew if a worker is killed, and dies with its parent."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        job = partial(function, *arguments, **named)
        if self._pool:
            try:
                return self._pool.submit(_run, job)
            except BrokenExecutor:
                self._pool.shutdown(wait=False)
        # A fork would copy DDS's threads' locks in whatever state they are.
        self._pool = ProcessPoolExecutor(_WORKERS, multiprocessing.get_context("spawn"), _prepare)
        return self._pool.submit(_run, job)

    def warm_up(self, module: str) -> None:
        """Start the workers now, so that the first job does not wait for their imports."""
        for _ in range(_WORKERS):
            self.submit(_load, module)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Abandons work in progress."""
        for worker in multiprocessing.active_children():
            worker.kill()
        if self._pool:
            self._pool.shutdown(wait, cancel_futures=cancel_futures)


def _run(job: Callable[[], object]) -> object:
    try:
        return job()
    finally:
        # glibc would keep the memory of a worker's largest job for good.
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)


def _load(module: str) -> None:
    import_module(module)


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(_NICENESS)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
