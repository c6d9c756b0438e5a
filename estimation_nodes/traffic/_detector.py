"""Cut one sensor's readings into the signatures of passing vehicles."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Notices
from estimation_nodes.traffic._background import Background
from estimation_nodes.traffic._despiker import Despiker
from estimation_nodes.traffic._parameters import TrafficParameters

_WARM_UP = 1.0  # s
_WARM_UP_SAMPLES = 50  # so that a slow vehicle at the start is the lesser part of them
_FEWEST_TO_LEARN = 20  # samples, where the readings end sooner
_FEWEST_SAMPLES = 5
_LEAST_MARGIN = 0.06  # s of a signature before and after its vehicle
_LEAST_HOLD = 10  # samples
_ONE_CHANNEL_HOLD = 1.0  # s; a single axis passes through its baseline in mid-vehicle
_DELAY = 0.5  # s before a quiet sample counts as such; a vehicle may be on its way
_RELEASE = 0.75  # of the threshold
_SETTLING = 2.0  # s of steady field that end a disturbance which never returns to the baseline
_STEP = 0.25  # of the peak; a lasting change above this is no passing vehicle
_LONGEST, _MOST_SAMPLES = 60.0, 100_000  # s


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
    """Learns the background from the first readings, and then goes over those again."""

    def __init__(self, name: str, parameters: TrafficParameters, notices: Notices) -> None:
        self._name, self._parameters, self._notices = name, parameters, notices
        self._first: list[tuple[float, Array]] = []
        self._watch: _Watch | None = None

    @property
    def is_ready(self) -> bool:
        return self._watch is not None

    @property
    def busy_since(self) -> float:
        if self._watch:
            return self._watch.busy_since
        return self._first[0][0] if self._first else math.inf

    def add(self, stamp: float, field: Array) -> list[Signature]:
        if self._watch:
            return self._watched(self._watch, [(stamp, field)])
        self._first.append((stamp, field))
        return self._begin(_WARM_UP_SAMPLES)

    def finish(self) -> list[Signature]:
        found = self._begin(_FEWEST_TO_LEARN)
        last = self._watch.finish() if self._watch else None
        return [*found, last] if last else found

    def _begin(self, fewest: int) -> list[Signature]:
        first = self._first
        if len(first) < fewest or first[-1][0] - first[0][0] < _WARM_UP:
            return []
        self._first = []
        return self._watched(_Watch(self._name, self._parameters, self._notices, first), first)

    def _watched(self, watch: "_Watch", samples: list[tuple[float, Array]]) -> list[Signature]:
        found = [signature for sample in samples if (signature := watch.add(*sample))]
        self._watch = None if watch.is_lost else watch
        return found


class _Watch:
    """The threshold is a multiple of how far the smoothed field strays in quiet times.

    So it needs no unit, and it rises by itself with noise, hum and drift.
    """

    def __init__(
        self,
        name: str,
        parameters: TrafficParameters,
        notices: Notices,
        first: list[tuple[float, Array]],
    ) -> None:
        self._name, self._parameters, self._notices = name, parameters, notices
        stamps, fields = map(np.array, zip(*first, strict=True))
        period = float(np.ptp(stamps)) / (len(stamps) - 1)
        self._despiker = Despiker(period)
        self._background = Background(stamps, fields, period, parameters.baseline_time)
        self._span = self._background.smoother.span
        least_hold = _ONE_CHANNEL_HOLD if fields.any(0).sum() == 1 else 0.0
        self._hold_time = max(parameters.hold_time, _LEAST_HOLD * period, least_hold)
        self._samples: deque[tuple[float, Array, Array]] = deque()  # stamp, field, smoothed
        self._disturbance: _Disturbance | None = None
        self._stamp, self._smoothed = -math.inf, self._background.baseline
        self.is_lost = False

    @property
    def busy_since(self) -> float:
        return self._disturbance.start if self._disturbance else math.inf

    def add(self, stamp: float, field: Array) -> Signature | None:
        background = self._background
        if (sample := self._despiker.add(stamp, field, background.deviation)) is None:
            return None
        self._stamp, self._smoothed = sample[0], background.smooth(*sample)
        self._samples.append((*sample, self._smoothed))
        deviation = math.dist(self._smoothed, background.baseline)
        threshold = self._parameters.threshold * background.straying
        if self._disturbance:
            return self._follow(self._disturbance, deviation, threshold)
        if deviation > threshold:
            now = self._stamp
            self._disturbance = _Disturbance(now, now, self._smoothed, now, deviation)
        else:
            while self._stamp - self._samples[0][0] > _DELAY + self._span:
                then, field, smoothed = self._samples.popleft()
                background.learn(field, smoothed, self._samples[0][0] - then)
        return None

    def finish(self) -> Signature | None:
        """At the end of the data, a vehicle counts if it has all but passed."""
        if self._disturbance is None:
            return None
        if math.dist(self._smoothed, self._background.baseline) > _STEP * self._disturbance.peak:
            self._notices.warn("cut_off", f"The readings of {self._name} break off during a pass.")
            return None
        return self._close(self._disturbance)

    def _follow(
        self, disturbance: _Disturbance, deviation: float, threshold: float
    ) -> Signature | None:
        disturbance.peak = max(disturbance.peak, deviation)
        if deviation > _RELEASE * threshold:
            disturbance.end = self._stamp
        if math.dist(self._smoothed, disturbance.anchor) > threshold / 2:
            disturbance.anchor, disturbance.steady_since = self._smoothed, self._stamp
        if self._stamp - disturbance.end > self._hold_time:
            return self._close(disturbance)
        if self._stamp - disturbance.steady_since > _SETTLING + self._hold_time:
            disturbance.end = disturbance.steady_since
            signature, self._background.baseline = self._close(disturbance), self._smoothed
            if deviation < _STEP * disturbance.peak:
                return signature
            self._notices.inform(
                "step", f"The field at {self._name} changed for good, as by a vehicle that parks."
            )
        elif self._stamp - disturbance.start > _LONGEST or len(self._samples) > _MOST_SAMPLES:
            self._notices.warn(
                "restless", f"The field at {self._name} does not settle; learning its noise anew."
            )
            self.is_lost = True
        return None

    def _close(self, disturbance: _Disturbance) -> Signature | None:
        times, fields, _ = map(np.array, zip(*self._samples, strict=True))
        self._samples.clear()
        self._disturbance = None
        start, end = disturbance.start - self._span / 2, disturbance.end - self._span / 2
        if end - start < self._parameters.min_duration:
            return None
        margin = max((end - start) / 2, self._span / 2, _LEAST_MARGIN)
        kept = (times >= start - margin) & (times <= end + margin)
        if kept.sum() < _FEWEST_SAMPLES:
            return None
        background = self._background
        deviations = fields[kept] - background.baseline
        return Signature(times[kept], deviations, background.noise, start, end)
