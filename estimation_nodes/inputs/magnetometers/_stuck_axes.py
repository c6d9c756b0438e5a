"""Notice a magnetometer that has frozen, or an axis at the end of its range."""

import math

from estimation_nodes.core import Array

# Motion counts metres and radians alike, since either moves the field by several microtesla.
_FROZEN_MOTION = 0.1  # A whole reading that repeats over this much motion is stale.
_CLIPPED_MOTION = 0.2  # An axis that stays at its extreme over this much motion is saturated.
_STUCK_DISTANCE = 2.0  # An axis that keeps any other value for this many metres is stuck.
_ALARM_MOTION = 1.0  # The user is told after this much motion.
_MIN_REPEATS = 5  # A single axis may repeat less often than this by chance.


class StuckAxes:
    """Works on the chip's own numbers, which repeat exactly; a calibration would mix them."""

    def __init__(self) -> None:
        self.cause = ""  # The latest stuck reading was "frozen" or "saturated".
        self.is_alarming = False
        self._values = [math.nan] * 3
        self._repeats, self._since = [0] * 3, [(0.0, 0.0)] * 3
        self._low, self._high = [math.inf] * 3, [-math.inf] * 3
        self._changes, self._usual_repeats = [0] * 3, [0] * 3
        self._pose: list[float] | None = None
        self._motion = self._distance = 0.0

    def is_stuck(self, raw: Array, place: Array) -> bool:
        pose = place.tolist()
        if self._pose is None:
            self._pose = pose
        # Motion is counted in strides, so that the jitter of a standing robot does not add up.
        if (stride := math.dist(pose, self._pose)) > _FROZEN_MOTION / 3:
            self._distance += math.dist(pose[:2], self._pose[:2])
            self._pose, self._motion = pose, self._motion + stride
        for axis, value in enumerate(raw.tolist()):
            if value == self._values[axis]:
                self._repeats[axis] += 1
            else:
                if self._low[axis] < self._values[axis] < self._high[axis]:
                    self._changes[axis] += 1
                    self._usual_repeats[axis] += self._repeats[axis]
                self._values[axis], self._repeats[axis] = value, 0
                self._since[axis] = self._motion, self._distance
                self._low[axis] = min(self._low[axis], value)
                self._high[axis] = max(self._high[axis], value)
        if min(self._repeats) and (moved := min(map(self._moved, range(3)))) > _FROZEN_MOTION:
            self.cause, self.is_alarming = "frozen", moved > _ALARM_MOTION
            return True
        axes = [axis for axis in range(3) if self._is_pinned(axis)]
        self.cause = "saturated" if axes else self.cause
        # In a turn on the spot, the vertical axis may rest at its extreme for a good reason.
        self.is_alarming = any(self._driven(axis) > _ALARM_MOTION for axis in axes)
        return bool(axes)

    def _is_pinned(self, axis: int) -> bool:
        if self._repeats[axis] < _MIN_REPEATS:
            return False
        low, high = self._low[axis], self._high[axis]
        # Repeats mean saturation only on an axis that hardly ever repeats within its range.
        is_noisy = self._changes[axis] > _MIN_REPEATS * (self._usual_repeats[axis] + 2)
        if is_noisy and self._values[axis] in (low, high) and self._moved(axis) > _CLIPPED_MOTION:
            return True
        # An axis that has never changed may be one that the sensor does not have.
        return low < high and self._driven(axis) > _STUCK_DISTANCE

    def _moved(self, axis: int) -> float:
        return self._motion - self._since[axis][0]

    def _driven(self, axis: int) -> float:
        return self._distance - self._since[axis][1]
