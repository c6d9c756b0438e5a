"""The contract between an estimator and its two hosts, the ROS node and the command line."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar

from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._frames import FrameTree
from estimation_nodes.core._geometry import Array
from estimation_nodes.core._notices import Notices
from estimation_nodes.core._records import Record, Transform


@dataclass(frozen=True)
class Input:
    """A kind of record that an estimator wants, and the parameter that names its topic."""

    record: type
    parameter: str
    required: bool = True
    several: bool = False  # the parameter may list topics, separated by commas

    def _topics(self, parameters: Any) -> list[str]:
        names = getattr(parameters, self.parameter).split(",")
        return list(dict.fromkeys(filter(None, map(str.strip, names))))


@dataclass(frozen=True)
class SensorInput(Input):
    """An input that a recording may lack, as long as it has another of this kind."""


@dataclass(frozen=True, slots=True)
class PoseEstimate:
    """A planar pose (x, y, yaw) of the robot in the map frame, with its 3x3 covariance."""

    stamp: float
    pose: Array
    covariance: Array
    odometry: Array | None = None  # the pose in the odometry frame; None withholds map -> odom
    clock_offset: float = 0.0  # added to `stamp`, gives a time that never falls


@dataclass(frozen=True)
class Context:
    """What a host provides. A live host also lends an executor for slow work."""

    frames: FrameTree = field(default_factory=FrameTree)
    notices: Notices = field(default_factory=Notices)
    executor: Executor | None = None

    def _admit(self, record: Record) -> bool:
        try:
            if isinstance(record, Transform):
                self.frames.add(record)
        except FluxnavError as error:
            self.notices.warn("bad_transform", f"Ignored a transform: {error}.")
            return False
        return True


class Estimator(ABC):
    """Takes records in order of arrival and returns results. It never blocks or imports ROS."""

    Parameters: ClassVar[type[Any]]
    inputs: Sequence[Input]  # on the class; an instance may have others, as its parameters ask

    def __init__(self, parameters: Any = None, context: Context | None = None) -> None:
        self.parameters = self.Parameters() if parameters is None else parameters
        self.context = context or Context()

    def feed(self, record: Record) -> Sequence[object]:
        """Give the estimator one record. Transforms also go into its frame tree."""
        return self.process(record) if self.context._admit(record) else ()

    @abstractmethod
    def process(self, record: Record) -> Sequence[object]:
        """Return the results that this record completes."""

    def finish(self) -> Sequence[object]:
        """Called at the end of a recording; returns the results that need all of it."""
        return ()

    def restart(self) -> Sequence[object]:
        """Called when the simulated clock jumps back: the data so far has come to an end."""
        return ()

    def waiting_for(self) -> str:
        """What keeps the estimator from working, or an empty string."""
        return ""
