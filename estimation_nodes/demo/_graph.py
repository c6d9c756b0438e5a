"""Start a real node in a process of its own, and talk to it as a robot and its user would."""

import math
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import rclpy
from ament_index_python.packages import get_package_prefix
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from estimation_nodes.core import (
    FluxnavError,
    MagneticField,
    MagneticFieldArray,
    Odometry,
    Positions,
    Record,
    Scan,
    Transform,
)
from estimation_nodes.demo._lockstep import Lockstep
from estimation_nodes.messages import (
    MESSAGE_TYPES,
    TRANSFORMS,
    Message,
    header,
    record_message,
    seconds,
)
from estimation_nodes.ros import RELIABLE, STATIC, make_executor, message_class, to_ros

PATIENCE = 300.0  # s; it only ends a hang, so no machine is too slow for it
_CALL_AGAIN = 15.0  # s
_CLOCK_PERIOD = 0.1  # s of recording between /clock messages
_JUMP = 1.0  # s; a larger step in the stamps is not played out
# `Lockstep` asks until it is discovered, so its first answers are meant to get lost.
_LOST_ANSWER = "ignore:failed to send response:RuntimeWarning"
_USUAL_TOPICS: dict[type, str] = {
    MagneticField: "imu/mag",
    Odometry: "odom",
    Scan: "scan",
    MagneticFieldArray: "mag_array",
    Positions: "tracks",
}


def usual_topics(records: Iterable[Record]) -> dict[type, str]:
    """On which nodes with default parameters expect these records."""
    kinds = {type(record) for record in records}
    return {kind: topic for kind, topic in _USUAL_TOPICS.items() if kind in kinds}


def start_node(
    name: str, parameters: Mapping[str, object], *arguments: str, log: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    command = [
        str(Path(get_package_prefix("fluxnav"), "lib", "fluxnav", name)),
        "--ros-args",
        *arguments,
    ]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={value!r}" if isinstance(value, str) else f"{key}:={value}"]
    filters = ",".join(filter(None, [os.environ.get("PYTHONWARNINGS"), _LOST_ANSWER]))
    return subprocess.Popen(
        command, stdout=log, stderr=log, env=os.environ | {"PYTHONWARNINGS": filters}
    )


def stop_node(process: subprocess.Popen[bytes], how: int = signal.SIGINT) -> int:
    process.send_signal(how)
    try:
        return process.wait(PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        return process.wait()


class Player(Node):
    def __init__(
        self,
        topics: Mapping[type, str],
        namespace: str = "",
        qos: QoSProfile = RELIABLE,
        frames: bool = True,
    ) -> None:
        """`frames` says whether the node listens to transforms."""
        super().__init__("player", namespace=namespace)
        self._spinner = make_executor()
        self._spinner.add_node(self)
        self._inputs = {
            kind: self.create_publisher(message_class(MESSAGE_TYPES[kind]), topic, qos)
            for kind, topic in topics.items()
        }
        self._moving = self.create_publisher(message_class(TRANSFORMS), "/tf", RELIABLE)
        self._fixed = self.create_publisher(message_class(TRANSFORMS), "/tf_static", STATIC)
        self._ticks = self.create_publisher(message_class("rosgraph_msgs/msg/Clock"), "/clock", 10)
        self._awaited = [*self._inputs.values(), *([self._fixed] if frames else [])]
        self._time = -math.inf
        self._guests: list[Node] = []
        self._lockstep: Lockstep | None = None
        self._in_flight: set[object] = set()

    def follow(self, name: str, process: subprocess.Popen[bytes]) -> None:
        """From now on, keep in lock step with this node: it loses nothing and is never behind."""
        self._lockstep = Lockstep(self, name, process, self.wait)
        self.meet()
        self.wait(self.is_connected, f"the subscriptions of {name}")

    def break_step(self) -> None:
        """From now on, play on whether or not the node keeps up."""
        self._lockstep = None

    def host(self, node: Node) -> None:
        """Spin another node of this process along with the player, until it closes."""
        self._guests.append(node)
        self._spinner.add_node(node)

    def settle(self) -> None:
        """Returns once the followed node has handled all that was sent."""
        if self._lockstep:
            self._lockstep.settle()
        self._in_flight.clear()

    def meet(self) -> None:
        """Returns once the followed node knows all publishers, subscriptions and clients here."""
        if self._lockstep:
            self._lockstep.meet()

    def listen(self, topic: str, message_type: str, qos: QoSProfile = RELIABLE) -> list[Any]:
        """The list grows as messages arrive."""
        heard: list[Any] = []
        self.create_subscription(
            message_class(message_type), topic, lambda message: heard.append(message), qos
        )
        return heard

    def wait(self, condition: Callable[[], object], what: str, patience: float = PATIENCE) -> None:
        if not self.spin_until(condition, patience):
            raise FluxnavError(f"gave up waiting for {what} after {patience:.0f} s")

    def spin_until(self, condition: Callable[[], object], patience: float) -> bool:
        deadline = time.monotonic() + patience
        self._spinner.spin_once(timeout_sec=0)
        while not condition():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._spinner.spin_once(timeout_sec=min(left, 0.05))
        return True

    def is_connected(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self._awaited)

    def call(self, name: str, service_type: Any, /, **fields: object) -> Any:
        client = self.create_client(service_type, name)
        self.wait(client.service_is_ready, f"the service {name}")
        self.meet()
        request = service_type.Request(**fields)
        answers = [client.call_async(request)]
        # Fast DDS drops the answer if the server has not yet discovered the client's reader.
        if not (self._lockstep or self.spin_until(answers[0].done, _CALL_AGAIN)):
            answers.append(client.call_async(request))
        self.wait(lambda: any(answer.done() for answer in answers), f"an answer from {name}")
        return next(answer.result() for answer in answers if answer.done())

    def publish(self, publisher: Any, message: Any) -> None:
        """In lock step, each topic has at most one message on its way."""
        if publisher in self._in_flight:
            self.settle()
        self._in_flight.add(publisher)
        publisher.publish(message)

    def send(self, record: Record) -> None:
        if isinstance(record, Transform):
            publisher = self._fixed if record.static else self._moving
        elif (publisher := self._inputs.get(type(record))) is None:
            return
        self.publish(publisher, to_ros(record_message(record)))

    def play(
        self,
        records: Iterable[Record],
        speed: float = math.inf,
        answers: list[Any] | None = None,
        clock: bool = True,
    ) -> None:
        """Streams the records, then waits for `answers`, if any, to reach the end."""
        self.meet()
        newest = self.stream(records, speed, clock)
        if answers and newest is not None and not self.catch_up(answers, newest):
            raise FluxnavError("the last record was not answered")

    def stream(self, records: Iterable[Record], speed: float, clock: bool = True) -> float | None:
        """To a node that was met, at up to `speed` times real time. Returns the newest stamp."""
        due, newest = time.monotonic(), None
        for record in records:
            if not (isinstance(record, Transform) and record.static):
                step = 0.0 if newest is None else record.stamp - newest
                if newest is None or not -_JUMP <= step <= 0:
                    due, newest = due + min(max(step, 0), _JUMP) / speed, record.stamp
                    self.spin_until(lambda: False, due - time.monotonic())
                    due = max(due, time.monotonic() - _CLOCK_PERIOD)
                if clock and newest - self._time >= _CLOCK_PERIOD:
                    self.set_clock(newest)
            self.send(record)
        self.settle()
        return newest

    def catch_up(self, answers: list[Any], stamp: float, patience: float = PATIENCE) -> bool:
        return self.spin_until(
            lambda: answers and seconds(answers[-1].header.stamp) >= stamp - 1e-4, patience
        )

    def set_clock(self, now: float) -> None:
        self._time = now
        tick = Message("rosgraph_msgs/msg/Clock", {"clock": header(now, "")["stamp"]})
        self.publish(self._ticks, to_ros(tick))

    def close(self) -> None:
        self._spinner.shutdown()
        for node in (*self._guests, self):
            node.destroy_node()


@contextmanager
def live_node(
    name: str, parameters: Mapping[str, object], topics: Mapping[type, str], frames: bool = True
) -> Iterator[Player]:
    """A running node, and a player in lock step with it. Only its warnings and errors show."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    player = Player(topics, frames=frames)
    node = start_node(name, parameters, "--log-level", "warn")
    try:
        player.follow(name, node)
        yield player
    finally:
        stop_node(node)
        player.close()
        rclpy.shutdown()
