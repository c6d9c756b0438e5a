"""The base class of the plugins under `fluxnav.sensor_models`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from estimation_nodes.core import (
    Array,
    Context,
    Finding,
    Input,
    MissingTransformError,
    Verdict,
    between,
    compose,
    to_planar,
)
from estimation_nodes.inputs import OdometrySource, Outages
from estimation_nodes.maps import Layer
from estimation_nodes.sensing._builder import LayerBuilder
from estimation_nodes.sensing._keyframe import Keyframe
from estimation_nodes.sensing._matcher import LayerMatcher

_TOLERATED = 1.5  # m without an observation


class SensorModel(ABC):
    """Reads one kind of sensor for SLAM and the localizer. A new one is made at each restart."""

    Parameters: ClassVar[type[Any]]
    SlamParameters: ClassVar[type[Any] | None] = None  # A subclass with settings for SLAM alone.
    inputs: ClassVar[Sequence[Input]] = ()
    bridges_odometry = False  # Whether keyframes should go on while the odometry is silent.

    def __init__(
        self, name: str, parameters: Any, context: Context, odometry: OdometrySource
    ) -> None:
        self.name, self.parameters, self.context = name, parameters, context
        self._odometry = odometry
        self._stamp = -math.inf  # That of the latest record.
        self._outages = Outages(_TOLERATED)
        self._revision = 0  # It rises when the matchers made so far no longer fit the sensor.

    @classmethod
    def inputs_for(cls, parameters: Any) -> Sequence[Input]:
        """The inputs, for a model whose parameters choose among several."""
        return cls.inputs

    @abstractmethod
    def add(self, record: Any) -> None:
        """Take a record from one of the inputs."""

    def is_ready(self, keyframe: Keyframe) -> bool:
        """Whether all has come that `observe` needs. A keyframe waits a few seconds at most."""
        return self._stamp >= keyframe.stamp

    @abstractmethod
    def observe(self, keyframe: Keyframe) -> Any:
        """Return what the sensor saw at a keyframe, or None if it was of no use there."""

    @abstractmethod
    def builder(self, layer: Layer | None) -> LayerBuilder:
        """Begin a path, in the sensor's layer of a loaded map if there is one."""

    @abstractmethod
    def matcher(self, layer: Layer) -> LayerMatcher:
        """Prepare to localize in the sensor's layer of a map."""

    def locate(self, keyframe: Keyframe, frame: str, stamp: float) -> Array | None:
        """The planar pose of a sensor's frame at a stamp, as seen from a keyframe, if known."""
        then = self._odometry.at(stamp)
        if then is None or then.jump is not keyframe._odom.jump:
            return None
        try:
            mount = self._odometry.mount(frame, stamp)
        except MissingTransformError as error:
            self.context.notices.warn(f"{self.name}_transform", f"Cannot use {self.name}: {error}.")
            return None
        return compose(between(keyframe.pose, then.pose), to_planar(mount))

    def revise(self, builder: Any) -> bool:
        """Tell a builder what has come to light since. True has SLAM redo the path so far."""
        return False

    def flush(self) -> None:
        """Stop holding anything back, since the input has ended."""

    def waiting_for(self) -> str:
        """What keeps the sensor from being used, or an empty string."""
        wanted = self.inputs_for(self.parameters)
        topics = " or ".join(f"'{t}'" for each in wanted for t in each._topics(self.parameters))
        return f"{self.name} on {topics}" if self._stamp == -math.inf else ""

    def findings(self) -> list[Finding]:
        """Say what is wrong with the sensor. This one tells of stretches without observations."""
        is_ongoing = self._outages.is_ongoing
        return [
            Finding(
                "silent_sensor",
                f"Nothing usable came from {self.name} for {metres:.1f} m. Check its driver, its "
                "clock and its transform.",
                Verdict.DOUBTFUL,
                is_ongoing,
            )
            for metres in self._outages.notable("silent" * is_ongoing).values()
        ]
