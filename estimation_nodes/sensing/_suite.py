"""Make keyframes from the motion, and have each sensor add its observation to them."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

from estimation_nodes.core import Context, Finding
from estimation_nodes.inputs import (
    Gap,
    KeyframeSelector,
    MotionParameters,
    OdometrySample,
    OdometrySource,
    Scatter,
    gyro_drift,
    odometry_gap,
)
from estimation_nodes.maps import Layer
from estimation_nodes.sensing._keyframe import Keyframe
from estimation_nodes.sensing._matcher import LayerMatcher
from estimation_nodes.sensing._model import SensorModel
from estimation_nodes.sensing._registry import configured_models, part_of

_SILENCE = 1.5  # s without a record, after which no keyframe waits for that sensor
_LONGEST_WAIT = 5.0  # s for a sensor whose records come, but are of no use yet
_LEAST_GYRO_BIAS = 5e-4  # rad/s


class SensorSuite:
    """A sensor that never comes is no fault if another does."""

    def __init__(
        self,
        parameters: Any,
        context: Context,
        frames: tuple[str, str],
        spacing: tuple[float, float],
    ) -> None:
        """`frames` are the odometry's and the base's, and `spacing` is a distance and a turn."""
        self._parameters, self._context, self._spacing = parameters, context, spacing
        self.odometry = OdometrySource(part_of(parameters, MotionParameters), context, *frames)
        self.is_paused = False
        self.keeps_idle = False  # Whether a keyframe at rest counts, even if no sensor is new.
        for name, fault in parameters._faults.items():
            context.notices.warn(
                f"plugin {name}", f"The sensor model '{name}' is unusable: {fault}."
            )
        self.start_over()

    def start_over(self) -> None:
        """Forget all that is known of the sensors."""
        self.models: dict[str, SensorModel] = {
            name: model(name, own, self._context, self.odometry)
            for name, model, own in configured_models(self._parameters)
        }
        self._kinds = {
            name: tuple(each.record for each in model.inputs_for(model.parameters))
            for name, model in self.models.items()
        }
        self.selector, self._scatter = KeyframeSelector(*self._spacing), Scatter()
        self._pending: deque[Keyframe] = deque()
        self._heard: dict[str, float] = {}  # The odometry's time at each sensor's latest record.
        self._first_heard: dict[str, float] = {}
        self._observed: set[str] = set()
        self._last: OdometrySample | None = None  # That of the latest keyframe.
        self._began, self._is_told = math.inf, False
        self._longest_gap: Gap | None = None

    @property
    def revision(self) -> int:
        """It changes when a sensor needs a new matcher."""
        return sum(model._revision for model in self.models.values())

    def matchers(self, layers: Mapping[str, Layer]) -> dict[str, LayerMatcher]:
        return {
            name: each.matcher(layers[name]) for name, each in self.models.items() if name in layers
        }

    def add(self, record: object) -> list[OdometrySample]:
        """Return the odometry samples that a record completes. Each must then go to `advance`."""
        samples, latest = self.odometry.add(record), self.odometry.latest
        for name, model in self.models.items():
            if isinstance(record, self._kinds[name]):
                stamp = record.stamp  # type: ignore[attr-defined]
                if name not in self._heard:
                    self.selector.request()  # A parked robot needs a map too.
                model._stamp, self._heard[name] = stamp, latest.time if latest else math.inf
                model.add(record)
                if model.bridges_odometry:
                    samples += self.odometry.bridge(stamp)
        return samples

    def advance(self, odom: OdometrySample) -> list[Keyframe]:
        """Return the keyframes that all sensors are done with by now."""
        if not self.is_paused and self.selector.accepts(odom):
            self._pending.append(Keyframe(odom))
        self._began = min(self._began, odom.time)
        for name, time in self._heard.items():
            self._heard[name] = min(time, odom.time)
            self._first_heard.setdefault(name, odom.time)
        done = []
        while self._pending and self._is_complete(self._pending[0], odom.time):
            done += self._observe(self._pending.popleft())
        if self._observed and not self._is_told and odom.time > self._began + _LONGEST_WAIT:
            self._tell_of_absent()
        return done

    def flush(self) -> list[Keyframe]:
        for model in self.models.values():
            model.flush()
        pending, self._pending = self._pending, deque()
        return [done for keyframe in pending for done in self._observe(keyframe)]

    def waiting_for(self) -> str:
        names = self._heard or self.models
        awaited = list(filter(None, (self.models[name].waiting_for() for name in names)))
        sensors = ("; " if self._heard else ", or ").join(awaited)
        if not self.models:
            sensors = "a sensor, since no sensor's topic is set"
        return "; ".join(filter(None, [self.odometry.waiting_for(), sensors]))

    def findings(self) -> list[Finding]:
        found = [finding for name in self._heard for finding in self.models[name].findings()]
        if (latest := self.odometry.latest) and abs(latest.gyro_bias) > _LEAST_GYRO_BIAS:
            found.append(gyro_drift(latest.gyro_bias))
        return found + ([odometry_gap(self._longest_gap)] if self._longest_gap else [])

    def _is_complete(self, keyframe: Keyframe, now: float) -> bool:
        """A sensor that has never been of use holds up only the first few seconds' keyframes."""
        is_ready = all(
            self.models[name].is_ready(keyframe)
            or now - heard > _SILENCE
            or (name not in self._observed and now - self._first_heard[name] > _LONGEST_WAIT)
            for name, heard in self._heard.items()
        )
        return is_ready or now - keyframe._odom.time > _LONGEST_WAIT

    def _observe(self, keyframe: Keyframe) -> list[Keyframe]:
        odom = keyframe._odom
        since, self._last = self._last or odom, odom
        if odom.guessed_time == since.guessed_time:
            self._scatter.add(odom)
            self.odometry.model = self.odometry.model.revised(self._scatter)
        gaps = filter(None, (self._longest_gap, odom.gap))
        self._longest_gap = max(gaps, key=lambda gap: gap.duration, default=None)
        known = len(self._observed)
        for name in self._heard:
            model = self.models[name]
            if (seen := model.observe(keyframe)) is not None:
                keyframe._observations[name] = seen
                self._observed.add(name)
            elif name not in self._observed and not odom.moving_time:
                self.selector.request()
            model._outages.add("silent" * (seen is None), math.dist(since.pose[:2], odom.pose[:2]))
        is_idle = odom.moving_time == since.moving_time and odom.jump is since.jump
        is_wanted = not is_idle or self.keeps_idle or len(self._observed) > known
        return [keyframe] if self._observed and is_wanted else []

    def _tell_of_absent(self) -> None:
        self._is_told = True
        for name in self.models.keys() - self._heard:
            text = f"Carrying on without {self.models[name].waiting_for()}, as none have come."
            self._context.notices.inform(f"absent {name}", text)
