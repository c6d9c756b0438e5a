"""The thread that plays one device, and the faults that it can be given."""

import os
import stat
import threading
from abc import ABC, abstractmethod
from enum import Enum
from pathlib import Path

import numpy as np

from estimation_nodes.core import FluxnavError

TICK = 0.01  # s


class Fault(Enum):
    NONE = "restore"
    UNPLUGGED = "unplug"  # it comes back as after power-on
    STALLED = "stall"
    CORRUPT = "corrupt"


class Emulation(threading.Thread, ABC):
    """`port` is what a driver should open. Set `fault` at any time."""

    def __init__(self, port: str) -> None:
        super().__init__(name=port, daemon=True)
        self.port = port
        self.fault = Fault.NONE
        self.rng = np.random.default_rng(0)
        self._stopping = threading.Event()

    @abstractmethod
    def serve(self) -> None:
        """Do what is due, and wait a tick at most."""

    @abstractmethod
    def release(self) -> None: ...

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                self.serve()
        finally:
            self.release()

    def close(self) -> None:
        self._stopping.set()
        self.join()

    def garbled(self, data: bytes, share: float) -> bytes:
        is_hit = self.rng.random(len(data)) < share
        flips = self.rng.integers(1, 256, len(data), np.uint8) * is_hit
        return (np.frombuffer(data, np.uint8) ^ flips).tobytes()


def make_room(path: Path) -> None:
    """Removes what an earlier emulator left at this path, and nothing else."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if os.path.lexists(path):
            is_link = path.is_symlink() and os.readlink(path).startswith("/dev/pts/")
            if not (is_link or stat.S_ISSOCK(path.lstat().st_mode)):
                raise FluxnavError(f"{path} exists and is not an emulator's port")
            path.unlink()
    except OSError as error:
        raise FluxnavError(f"cannot make the port {path}: {error.strerror}") from error
