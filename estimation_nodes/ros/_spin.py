"""A node's life, from start to one clean shutdown."""

import signal
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from estimation_nodes.core import FluxnavError
from estimation_nodes.ros._host import HostNode

_STOPS = signal.SIGINT, signal.SIGTERM
_LAST_ANSWERS = 0.5  # s for which a closed node still sends the answers that it owes


def run(make_node: Callable[[], HostNode]) -> int:
    # A flag rather than an exception: no signal, first or second, may break into a save.
    # It has no lock, since `ros2 launch` repeats a Ctrl-C and so interrupts the first handler.
    received: list[int] = []
    for number in _STOPS:
        signal.signal(number, lambda number, _: received.append(number))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make_node()
    except (FluxnavError, NameValidationException, RuntimeError, ValueError) as error:
        print(f"fluxnav: error: {error}", file=sys.stderr)
        rclpy.try_shutdown()
        return 1
    executor = make_executor()
    executor.add_node(node)
    try:
        while not received:
            executor.spin_once(timeout_sec=0.1)
    finally:
        node.close()
        node.is_closed = True
        # The events executor sends an answer some events after its handler has returned.
        deadline = time.monotonic() + _LAST_ANSWERS * bool(node.unanswered)
        while time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.1)
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
    for number in _STOPS:  # Python drops its handlers while it exits
        signal.signal(number, signal.SIG_IGN)
    return 0


def make_executor() -> Any:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()
