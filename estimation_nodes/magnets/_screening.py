"""Leave out the sensors that cannot be trusted, and say which and why."""

import numpy as np

from estimation_nodes.core import Array, MagneticFieldArray, Notices

_STUCK_FRAMES = 100
_STRONGEST = 10.0  # T
_SUSPENSION = 0.2  # s for which a sensor is left out after it has disagreed twice running
_REASONS = {
    "silent": "gave no reading",
    "saturated": "saturated",
    "stuck": "stuck at one reading",
    "disagreeing": "at odds with the others; check its position and rpy",
    "unlearned": "background not known yet",
}


class Screening:
    def __init__(self, names: tuple[str, ...], saturation: float, notices: Notices) -> None:
        self._names, self._notices = names, notices
        self._saturation = saturation or _STRONGEST
        self._previous: Array = np.zeros(len(names))
        self._repeats = np.zeros(len(names), int)
        self._suspended: dict[int, float] = {}
        self._suspect: int | None = None
        self.left_out: dict[str, str] = {}

    def screened(self, frame: MagneticFieldArray) -> Array:
        """The frame's fields, with NaN for the sensors left out."""
        self.left_out = {}
        peaks = abs(frame.fields).max(1)
        self._repeats = (self._repeats + 1) * (peaks == self._previous)
        self._previous = peaks
        is_ordinary = peaks.min() > 0 and peaks.max() < self._saturation
        if is_ordinary and not (
            frame.saturated or self._suspended or self._repeats.max() >= _STUCK_FRAMES
        ):
            return frame.fields
        self.leave_out("silent", ~(peaks > 0))
        flagged = np.array([name in frame.saturated for name in self._names])
        self.leave_out("saturated", flagged | (peaks >= self._saturation))
        stuck = self._repeats >= _STUCK_FRAMES
        # Where most stand still, so does the field, and the sensors are merely coarse.
        self.leave_out("stuck", stuck & (2 * stuck.sum() < len(stuck)))
        self._suspended = {
            sensor: since
            for sensor, since in self._suspended.items()
            if 0 <= frame.stamp - since < _SUSPENSION
        }
        self.leave_out("disagreeing", np.isin(np.arange(len(peaks)), list(self._suspended)))
        is_out = np.array([name in self.left_out for name in self._names])
        return np.where(is_out[:, None], np.nan, frame.fields)

    def suspect(self, sensor: int | None, stamp: float) -> None:
        """Note the sensor, if any, that a fit has left out of this frame."""
        if sensor is not None and sensor == self._suspect:
            self.leave_out("disagreeing", np.arange(len(self._names)) == sensor)
            self._suspended[sensor] = stamp
        elif sensor is not None:
            # Once says nothing about its mount: sensors read in turn differ on a sudden change.
            self.left_out[self._names[sensor]] = "disagreeing"
        self._suspect = sensor

    def leave_out(self, reason: str, which: Array) -> None:
        names = [self._names[index] for index in np.flatnonzero(which)]
        if names := [name for name in names if name not in self.left_out]:
            self.left_out |= dict.fromkeys(names, reason)
            self._notices.warn(reason, f"Left out {', '.join(names)}: {_REASONS[reason]}.")
