"""Wait until a node has done all that it was given, so that the machine's speed changes nothing."""

import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.node import Node

from estimation_nodes.core import FluxnavError

_ASK_AGAIN = 0.5  # s
_POLL = 0.002  # s


class Lockstep:
    """A node runs one callback at a time, and takes waiting messages before a later request.

    So its answer to a request for no parameters shows that it has handled what was sent before,
    also where that gives no result, as in a gap in the odometry or on an empty road.
    """

    def __init__(
        self,
        player: Node,
        name: str,
        process: subprocess.Popen[bytes],
        wait: Callable[[Callable[[], object], str], None],
    ) -> None:
        self._player, self._name, self._process, self._wait = player, name, process, wait
        self._client: Any = None

    def meet(self) -> None:
        """Returns once the node has discovered all that the player has created so far.

        Discovery keeps its order, so a node that can answer a new client knows all older endpoints.
        """
        if self._client:
            self._player.destroy_client(self._client)
        self._client = self._player.create_client(GetParameters, f"{self._name}/get_parameters")
        self._wait(lambda: self._is_alive() and self._client.service_is_ready(), self._name)
        self.settle()

    def settle(self) -> None:
        """Returns once the node has handled what was sent, and its workers are idle."""
        answers: list[Any] = []
        due = 0.0

        def is_answered() -> bool:
            nonlocal due
            # An answer is lost while the client is undiscovered.
            if time.monotonic() >= due and self._is_alive():
                answers.append(self._client.call_async(GetParameters.Request()))
                due = time.monotonic() + _ASK_AGAIN
            return any(answer.done() for answer in answers)

        self._wait(is_answered, f"an answer from {self._name}")
        while _is_working(self._process.pid):
            time.sleep(_POLL)

    def _is_alive(self) -> bool:
        if self._process.poll() is not None:
            raise FluxnavError(f"{self._name} has ended; its message is above")
        return True


def _is_working(pid: int) -> bool:
    """Whether a worker process runs, or a thread that carries its jobs and results.

    No topic tells, so this asks Linux. Elsewhere a worker's result arrives when it is ready.
    """
    tasks = Path(f"/proc/{pid}/task")
    with suppress(OSError):
        if workers := (tasks / f"{pid}/children").read_text().split():
            carriers = (task for task in tasks.iterdir() if task.name != str(pid))
            return any(map(_is_running, [*carriers, *(Path("/proc", each) for each in workers)]))
    return False


def _is_running(task: Path) -> bool:
    return (task / "stat").read_bytes().rpartition(b")")[2].split()[0] in (b"R", b"D")
