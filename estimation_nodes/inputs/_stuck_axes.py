"""Notice a magnetometer that has frozen, or an axis at the end of its range."""

import math

from estimation_nodes.core import Array

# Motion counts metres and radians alike: either moves the field by several microtesla.
_STALE = 0.1  # of motion, after which a repeated reading is old
_CLIPPED = 0.2, 5  # of motion and repeats, for one axis at its extreme
_STUCK = 2.0, 30  # of distance and repeats, for one axis anywhere else
_LEAST_RANGE = 0.1  # of the field's strength, before an axis has a meaningful extreme
_LIVELY = 5, 10  # changes for each repeat, and in all, of an axis that has no reason to repeat
_ALARM = 1.0, 10  # of motion and repeats, before the user is told


class StuckAxes:
    """Works on the chip's own numbers, which repeat exactly; a calibration would mix them."""

    def __init__(self) -> None:
        self.cause = ""  # of the latest reading that was stuck: "frozen" or "saturated"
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
        # In strides, so that the jitter of a standing robot does not add up.
        if (stride := math.dist(pose, self._pose)) > _STALE / 3:
            self._distance += min(math.dist(pose[:2], self._pose[:2]), _ALARM[0] / 2)
            self._pose, self._motion = pose, self._motion + min(stride, _ALARM[0] / 2)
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
        if max(self._repeats) < _CLIPPED[1] and not min(self._repeats):
            self.is_alarming = False
            return False
        if all(self._lasted(axis, (_STALE, 1)) for axis in range(3)):
            kind, axes = "frozen", [min(range(3), key=self._repeats.__getitem__)]
        else:
            kind, axes = "saturated", list(filter(self._is_pinned, range(3)))
        self.cause = kind if axes else self.cause
        # In a turn on the spot, the vertical axis may rest at its extreme for a good reason.
        self.is_alarming = any(
            self._lasted(axis, _ALARM) and (kind == "frozen" or self._driven(axis) > _ALARM[0])
            for axis in axes
        )
        return bool(axes)

    def _is_pinned(self, axis: int) -> bool:
        low, high = self._low[axis], self._high[axis]
        at_extreme = self._values[axis] in (low, high) and self._lasted(axis, _CLIPPED)
        is_lively = self._changes[axis] > _LIVELY[0] * self._usual_repeats[axis] + _LIVELY[1]
        if at_extreme and (is_lively or high - low > _LEAST_RANGE * math.hypot(*self._values)):
            return True
        # An axis that has never changed may be one that the sensor does not have.
        far = self._driven(axis) > _STUCK[0]
        return low < high and far and self._repeats[axis] >= _STUCK[1]

    def _driven(self, axis: int) -> float:
        return self._distance - self._since[axis][1]

    def _lasted(self, axis: int, limit: tuple[float, int]) -> bool:
        return self._repeats[axis] >= limit[1] and self._motion - self._since[axis][0] > limit[0]
