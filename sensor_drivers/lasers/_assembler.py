"""Makes scans with fixed bins and true times from beams as they come."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Scan
from sensor_drivers.core import CountClock
from sensor_drivers.lasers._laser import Beams, ScanLayout
from sensor_drivers.lasers._parameters import LaserParameters

_TURN = 2 * np.pi
_BACKLASH = 0.06  # turns by which a beam may lie behind the one before it
_MOST_BEAMS = 50_000
_LEAST_COVERAGE = 0.5
_CLOCK_SCATTER = 0.1  # of a period, by which beam times may stray from a line
_OLDEST = 5.0  # s
_ROUNDING = 1e-6  # turns


@dataclass(frozen=True)
class Sweep:
    scan: Scan
    intensities: Array | None
    period: float


class Assembler:
    """Counts angles as turns of the rotor, from the edge of the first bin that it passes.

    A scan is cut at its own ends, not at the device's zero, so that time is linear along it.
    """

    def __init__(
        self, layout: ScanLayout, parameters: LaserParameters, errors: Counter[str]
    ) -> None:
        self._parameters, self._errors = parameters, errors
        self._delay = layout.delay
        self._range_min = parameters.range_min or layout.range_min
        self._range_max = parameters.range_max or layout.range_max
        if self._range_min >= self._range_max:
            raise FluxnavError(f"no range is from {self._range_min} to {self._range_max} m")
        bins = parameters.bins or layout.bins
        lowest, highest = layout.sector or (-np.pi, np.pi - _TURN / bins)
        self._sense = -1 if layout.clockwise else 1
        self._angles = np.linspace(lowest, highest, bins)[:: self._sense]
        self._width = (highest - lowest) / (bins - 1) / _TURN
        self._centres = (np.arange(bins) + 0.5) * self._width
        self._end = self._centres[-1] - _ROUNDING if layout.sector else 1.0
        self._masked = np.zeros(bins, bool)
        for start, width in parameters.masks():
            self._masked |= (self._angles - start) % _TURN <= width
        self._device_clock = CountClock.of_seconds()
        self._turn_clock = CountClock.of_turns(layout.period)
        self._latest_stamp = -math.inf
        self.restart()

    def restart(self) -> None:
        """After a gap, in which the rotor made an unknown number of turns."""
        self._pending: list[Array] = []  # rows of turns, range, intensity and device time
        self._turns: float | None = None
        self._current = 0
        self._turn_clock.forget()

    def add(self, batches: Sequence[Beams], arrival: float) -> list[Sweep]:
        self._pending += [self._rows(beams) for beams in batches if len(beams.angles)]
        if not self._pending or self._turns is None:
            return []
        arrival -= self._delay
        self._turn_clock.observe(self._turns, arrival)
        if math.isfinite(device_time := float(self._pending[-1][3, -1])):
            self._device_clock.observe(device_time, arrival)
        sweeps = []
        while self._turns >= self._current + self._end:
            rows = np.concatenate(self._pending, axis=1)
            is_later = rows[0] >= self._current + 1
            sweeps.append(self._sweep(rows, arrival))
            self._pending = [rows.compress(is_later, axis=1)]
            self._current += 1
        if sum(rows.shape[1] for rows in self._pending) > _MOST_BEAMS:
            self._errors["incomplete scans"] += 1
            self.restart()
        self._pending = [rows for rows in self._pending if rows.size]
        return [sweep for sweep in sweeps if sweep]

    def _rows(self, beams: Beams) -> Array:
        rows = np.full((4, len(beams.angles)), np.nan)
        phases = self._sense * (beams.angles - self._angles[0]) / _TURN + self._width / 2
        if self._turns is None:
            self._turns = float(phases[0] % 1)
            self._current = math.ceil(self._turns - self._width)  # skips a scan under way
        steps = phases - np.concatenate([[self._turns], phases[:-1]])
        rows[0], rows[1] = phases - np.floor(steps + _BACKLASH).cumsum(), beams.ranges
        for row, values in ((2, beams.intensities), (3, beams.times)):
            if values is not None:
                rows[row] = values
        self._turns = float(rows[0, -1])
        return rows

    def _sweep(self, rows: Array, arrival: float) -> Sweep | None:
        turns = rows[0] - self._current
        own = ((turns > -self._width) & (turns < 1)).nonzero()[0]
        own = own[turns[own].argsort(kind="stable")]
        turns, (ranges, intensities, times) = turns[own], rows[1:].take(own, axis=1)
        nearest, is_covered = self._nearest(turns)
        if np.count_nonzero(is_covered) < _LEAST_COVERAGE * len(nearest):
            self._errors["incomplete scans"] += 1
            return None
        ranges = ranges[nearest]
        ranges[ranges < self._range_min] = -np.inf
        ranges[ranges > self._range_max] = np.inf
        is_blank = self._masked | ~is_covered
        ranges[is_blank] = np.nan

        start, period = self._timing(turns, times, arrival)
        order = self._sense if self._parameters.beam_order == "angle" else 1
        stamp = start + period * float(self._centres[::order][0])
        if stamp <= self._latest_stamp:
            self._errors["late scans"] += 1
            return None
        self._latest_stamp = stamp
        scan = Scan(
            stamp,
            ranges[::order],
            angle_min=float(self._angles[::order][0]),
            angle_increment=order * self._sense * self._width * _TURN,
            range_min=self._range_min,
            range_max=self._range_max,
            time_increment=order * self._width * period,
            frame=self._parameters.frame_id,
        )
        if math.isnan(intensities[0]):
            return Sweep(scan, None, period)
        return Sweep(scan, np.where(is_blank, 0.0, intensities[nearest])[::order], period)

    def _nearest(self, turns: Array) -> tuple[Array, Array]:
        """For each bin, the nearest beam, and whether it is near enough to stand for the bin."""
        if len(turns) < 2:
            return np.zeros(len(self._centres), int), np.zeros(len(self._centres), bool)
        gaps = turns[1:] - turns[:-1]
        nearest = (turns[:-1] + gaps / 2).searchsorted(self._centres)
        gaps.partition(len(gaps) // 2)
        spacing = min(float(gaps[len(gaps) // 2]), _BACKLASH)
        return nearest, np.abs(turns[nearest] - self._centres) <= max(self._width / 2, spacing)

    def _timing(self, turns: Array, times: Array, arrival: float) -> tuple[float, float]:
        """When the turn began, and its period: by the device's clock if that makes sense."""
        if math.isfinite(times[0]):
            times = self._device_clock.time_at(0.0) + self._device_clock.rate * times
            spread = turns - turns.sum() / len(turns)
            period = float(spread @ (times - times[0]) / (spread @ spread))
            starts = times - period * turns
            if (
                self._turn_clock.rates[0] < period < self._turn_clock.rates[1]
                and starts.max() - starts.min() < _CLOCK_SCATTER * period
                and 0 < arrival - starts[0] < _OLDEST
            ):
                return float(starts.sum()) / len(starts), period
        return self._turn_clock.time_at(self._current), self._turn_clock.rate
