"""The robot's motion and tilt, from a topic or from the frame tree."""

import math
from collections import deque

from estimation_nodes.core import (
    USUAL_BASES,
    Array,
    Context,
    Input,
    MissingTransformError,
    Odometry,
    Tilt,
    Transform,
    is_pose,
    to_planar,
    to_transform,
)
from estimation_nodes.inputs.odometry._bridge import OdometrySilence
from estimation_nodes.inputs.odometry._model import MotionParameters, OdometryModel
from estimation_nodes.inputs.odometry._odometer import Odometer
from estimation_nodes.inputs.odometry._samples import OdometrySample

ODOMETRY_INPUTS = (
    Input(Odometry, "odom_topic", required=False),
    Input(Tilt, "imu_topic", required=False),
)
_MOST_TILTS = 1_000
_FRESH = 0.5  # s for which a tilt or a moving mount is held
_BACKLOG = 10.0  # s of messages that may await a node at its start


class OdometrySource:
    """An empty frame name is taken from the odometry, or is the usual one of REP 105."""

    def __init__(
        self, parameters: MotionParameters, context: Context, odom_frame: str, base_frame: str
    ) -> None:
        self.parameters, self.model = parameters, OdometryModel(parameters)
        self._frames, self._notices = context.frames, context.notices
        self._asked_frames = odom_frame.strip("/"), base_frame.strip("/")
        self.odom_frame, self.base_frame = self._asked_frames[0] or "odom", self._asked_frames[1]
        self._tilts: deque[Tilt] = deque(maxlen=_MOST_TILTS)
        self._from_topic = False
        self._missing_transform = ""
        self.restart()

    def restart(self) -> None:
        self._odometer = Odometer(self.parameters, self._notices)
        self._silence = OdometrySilence()
        self._signature: Array | None = None

    @property
    def latest(self) -> OdometrySample | None:
        return self._odometer.history[-1] if self._odometer.history else None

    def add(self, record: object) -> list[OdometrySample]:
        if isinstance(record, Odometry):
            return self._from_odometry(record)
        if isinstance(record, Transform) and not self._from_topic and not record.static:
            return self._from_tree(record)
        if isinstance(record, Tilt) and 0 < math.hypot(*record.up) < math.inf:
            self._tilts.append(record)
        return []

    def bridge(self, stamp: float) -> list[OdometrySample]:
        """Guess the motion up to a sensor's stamp, if the odometry has fallen silent."""
        self._silence.tick(stamp)
        return self._odometer.bridge(self._silence.seconds)

    def flush(self) -> list[OdometrySample]:
        return self._odometer.flush()

    def sense(self, stamp: float, signature: Array) -> None:
        """Take a reading that changes whenever the robot really moves."""
        self._signature = signature
        self._odometer.standstill.see(stamp, signature)

    def mount(self, frame: str, stamp: float | None) -> Array:
        """A sensor's pose on the base. It raises `MissingTransformError` if that is unknown."""
        return self._frames.lookup(self.base_frame, frame or self.base_frame, stamp, _FRESH)

    def at(self, stamp: float) -> OdometrySample | None:
        history = self._odometer.history
        is_known = history and history[0].stamp <= stamp <= history[-1].stamp
        return self._odometer.at(stamp) if is_known else None

    def up(self, odom: OdometrySample) -> Array:
        """The direction opposite to gravity at a sample, along the base's axes."""
        if not self.parameters.imu_topic:
            return odom.up
        tilts = self._tilts
        while len(tilts) > 1 and abs(tilts[1].stamp - odom.stamp) <= abs(
            tilts[0].stamp - odom.stamp
        ):
            tilts.popleft()
        problem = f"no tilt from '{self.parameters.imu_topic}' near the readings' stamps"
        if tilts and abs(tilts[0].stamp - odom.stamp) <= _FRESH:
            try:
                return self.mount(tilts[0].frame, odom.stamp)[:3, :3] @ tilts[0].up
            except MissingTransformError as error:
                problem = str(error)
        elif tilts and tilts[-1].stamp < tilts[0].stamp:
            tilts.popleft()
        self._notices.warn("tilt_missing", f"Levelling with the odometry's tilt: {problem}.")
        return odom.up

    def waiting_for(self) -> str:
        if self._missing_transform:
            return f"a transform: {self._missing_transform}"
        topic = f"on '{self.parameters.odom_topic}' or " if self.parameters.odom_topic else ""
        base = self.base_frame or " or ".join(USUAL_BASES)
        return (
            "" if self.latest else f"odometry {topic}as the transform {self.odom_frame} -> {base}"
        )

    def _from_odometry(self, record: Odometry) -> list[OdometrySample]:
        if not is_pose(record.position, record.orientation):
            self._notices.warn("odometry_invalid", "Dropped odometry that is not a valid pose.")
            return []
        pose = to_transform(record.position, record.orientation)
        self.odom_frame = self._asked_frames[0] or record.frame or "odom"
        self.base_frame = self._asked_frames[1] or record.child_frame or "base_link"
        try:
            if record.child_frame not in ("", self.base_frame):
                pose = pose @ self._frames.lookup(record.child_frame, self.base_frame)
        except MissingTransformError as error:
            self._missing_transform = str(error)
            return []
        if not self._from_topic and (history := self._odometer.history):
            if 0 < history[-1].stamp - record.stamp < _BACKLOG:
                return []  # /tf came first, and the topic has yet to catch up with it
            self._odometer.rebase(to_planar(pose))
        self._from_topic = True
        return self._advance(record.stamp, pose)

    def _from_tree(self, record: Transform) -> list[OdometrySample]:
        if record.frame != self.odom_frame:
            return []
        if not self.base_frame and record.child_frame in USUAL_BASES:
            self.base_frame = record.child_frame
        try:
            # Other things hang on the odometry frame too; the robot is the one fixed to the base.
            to_base = self._frames.lookup(record.child_frame, self.base_frame, math.inf)
        except MissingTransformError:
            return []
        return self._advance(
            record.stamp, to_transform(record.position, record.orientation) @ to_base
        )

    def _advance(self, stamp: float, pose: Array) -> list[OdometrySample]:
        planar, up, height = to_planar(pose), pose[2, :3], float(pose[2, 3])
        self._silence.seconds, self._missing_transform = 0.0, ""
        return self._odometer.add(
            OdometrySample(stamp, planar, up, height, planar, signature=self._signature)
        )
