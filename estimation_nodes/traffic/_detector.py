"""Cut one sensor's readings into the signatures of passing vehicles."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from estimation_nodes.core import Array, Notices
from estimation_nodes.traffic._despiker import Despiker
from estimation_nodes.traffic._parameters import TrafficParameters

_WARM_UP, _WARM_UP_SAMPLES = 1.0, 20  # s, and the fewest
_FEWEST_SAMPLES = 5
_SMOOTHING = 0.03  # s
_DELAY = 0.5  # s before a quiet sample counts as such; a vehicle may be on its way
_RELEASE = 0.75  # of the threshold
_SETTLING = 2.0  # s of steady field that end a disturbance which never returns to the baseline
_STEP = 0.25  # of the peak; a lasting change above this is no passing vehicle
_LONGEST, _MOST_SAMPLES = 60.0, 100_000  # s
_FINEST = 1e-5  # of the field; no magnetometer resolves less


@dataclass(frozen=True)
class Signature:
    """The field less its baseline, from a little before a vehicle to a little after."""

    times: Array
    deviations: Array
    noise: float
    start: float
    end: float

    @property
    def centre(self) -> float:
        energy = np.square(self.deviations).sum(1)
        return float(self.times[0] + (self.times - self.times[0]) @ energy / energy.sum())

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.times)))


@dataclass
class _Disturbance:
    start: float
    end: float  # the last time above the release level
    anchor: Array  # where the field has stayed since `steady_since`
    steady_since: float
    peak: float = 0.0


class Detector:
    """The threshold is a multiple of how far the smoothed field strays in quiet times.

    So it needs no unit, and it rises by itself with noise, hum and drift.
    """

    def __init__(self, name: str, parameters: TrafficParameters, notices: Notices) -> None:
        self._name, self._parameters, self._notices = name, parameters, notices
        self._despiker = Despiker()
        self._samples: deque[tuple[float, Array, Array]] = deque()  # stamp, field, smoothed
        self._disturbance: _Disturbance | None = None
        self._baseline = self._smoothed = self._last = np.zeros(3)
        self._stamp = -math.inf
        self._variance = self._straying = 0.0
        self._resolution = math.inf
        self.is_ready = False

    @property
    def busy_since(self) -> float:
        return self._disturbance.start if self._disturbance else math.inf

    @property
    def noise(self) -> float:
        return max(math.sqrt(self._variance), self._least_error)

    @property
    def threshold(self) -> float:
        return self._parameters.threshold * max(math.sqrt(self._straying), self._least_error)

    @property
    def _least_error(self) -> float:
        """A coarse sensor that rests on one count is quiet, but not exact."""
        step = self._resolution if self._resolution < math.inf else 0.0
        return max(step / 2, _FINEST * math.hypot(*self._baseline))

    def add(self, stamp: float, field: Array) -> Signature | None:
        if (sample := self._despiker.add(stamp, field, math.sqrt(self._variance))) is None:
            return None
        stamp, field = sample
        dt, self._stamp = stamp - self._stamp, stamp
        steps = [step for step in abs(field - self._last).tolist() if step > 0]
        if dt < math.inf:
            self._resolution = min([self._resolution, *steps])
        self._last = field
        self._smoothed = self._smoothed - math.expm1(-dt / _SMOOTHING) * (field - self._smoothed)
        self._samples.append((stamp, field, self._smoothed))
        if not self.is_ready:
            self._warm_up()
            return None
        deviation = math.dist(self._smoothed, self._baseline)
        if self._disturbance:
            return self._follow(self._disturbance, deviation)
        if deviation > self.threshold:
            self._disturbance = _Disturbance(stamp, stamp, self._smoothed, stamp, deviation)
        else:
            self._adapt()
        return None

    def finish(self) -> Signature | None:
        """At the end of the data, a vehicle counts if it has all but passed."""
        if self._disturbance is None:
            return None
        if math.dist(self._smoothed, self._baseline) > _STEP * self._disturbance.peak:
            self._notices.warn("cut_off", f"The readings of {self._name} break off during a pass.")
            return None
        return self._close(self._disturbance)

    def _warm_up(self) -> None:
        """By medians, in case a vehicle is passing."""
        if len(self._samples) < _WARM_UP_SAMPLES or self._stamp - self._samples[0][0] < _WARM_UP:
            return
        _, fields, smoothed = map(np.array, zip(*self._samples, strict=True))
        self._baseline = np.median(fields, axis=0)
        self._variance = _mean_square((fields - self._baseline)[:, :2]) / 2
        self._straying = _mean_square(smoothed - self._baseline)
        self._samples.clear()
        self.is_ready = True

    def _adapt(self) -> None:
        while self._stamp - self._samples[0][0] > _DELAY:
            stamp, field, smoothed = self._samples.popleft()
            rate = min((self._samples[0][0] - stamp) / self._parameters.baseline_time, 0.1)
            x, y, _ = (deviation := field - self._baseline).tolist()
            self._variance += rate * ((x * x + y * y) / 2 - self._variance)
            self._straying += rate * (math.dist(smoothed, self._baseline) ** 2 - self._straying)
            self._baseline = self._baseline + rate * deviation

    def _follow(self, disturbance: _Disturbance, deviation: float) -> Signature | None:
        disturbance.peak = max(disturbance.peak, deviation)
        if deviation > _RELEASE * self.threshold:
            disturbance.end = self._stamp
        if math.dist(self._smoothed, disturbance.anchor) > self.threshold / 2:
            disturbance.anchor, disturbance.steady_since = self._smoothed, self._stamp
        if self._stamp - disturbance.end > self._parameters.hold_time:
            return self._close(disturbance)
        if self._stamp - disturbance.steady_since > _SETTLING + self._parameters.hold_time:
            disturbance.end = disturbance.steady_since
            signature, self._baseline = self._close(disturbance), self._smoothed
            if deviation < _STEP * disturbance.peak:
                return signature
            self._notices.inform(
                "step", f"The field at {self._name} changed for good, as by a vehicle that parks."
            )
        elif self._stamp - disturbance.start > _LONGEST or len(self._samples) > _MOST_SAMPLES:
            self._notices.warn(
                "restless", f"The field at {self._name} does not settle; learning its noise anew."
            )
            self._close(disturbance)
            self.is_ready = False
        return None

    def _close(self, disturbance: _Disturbance) -> Signature | None:
        times, fields, _ = map(np.array, zip(*self._samples, strict=True))
        self._samples.clear()
        self._disturbance = None
        start, end = disturbance.start, disturbance.end
        if end - start < self._parameters.min_duration:
            return None
        margin = max((end - start) / 2, 2 * _SMOOTHING)
        kept = (times >= start - margin) & (times <= end + margin)
        if kept.sum() < _FEWEST_SAMPLES:
            return None
        return Signature(times[kept], fields[kept] - self._baseline, self.noise, start, end)


def _mean_square(vectors: Array) -> float:
    """Of Gaussian vectors, from their median."""
    axes = vectors.shape[1]
    return float(np.median(np.square(vectors).sum(1)) * axes / chdtri(axes, 0.5))
