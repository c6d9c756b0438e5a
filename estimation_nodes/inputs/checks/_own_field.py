"""Find the field of the robot's own currents, which comes from switched loads and motors."""

from collections import deque
from dataclasses import replace

import numpy as np

from estimation_nodes.inputs.checks._load_steps import AFTER, BEFORE, LoadSteps
from estimation_nodes.inputs.checks._motor_bias import REACH, MotorBias, effort_of, rates_at
from estimation_nodes.inputs.magnetometers._samples import EFFORT_SIZE, FieldSample
from estimation_nodes.inputs.odometry._samples import Jump

_TICK = 0.1  # A tick lasts about this many seconds.


class OwnField:
    """Gives each sample its effort and takes out switched loads, which delays it by seven ticks.

    A tick is the last of as many samples as span about 0.1 s, so that a fast sensor is judged
    over the same time as a slow one.
    """

    def __init__(self) -> None:
        self.motors, self.loads = MotorBias(), LoadSteps()
        self._group: list[FieldSample] = []
        self._count, self._period, self._time = 0, _TICK, 0.0
        self._speeds: deque[list[FieldSample]] = deque(maxlen=2 * REACH + 1)
        self._steps: deque[list[FieldSample]] = deque(maxlen=BEFORE + 1 + AFTER)
        self._rates: deque[list[float]] = deque(maxlen=2 * REACH - 1)
        self._switching = False
        self._jump: Jump | None = None
        self._effort = np.zeros(EFFORT_SIZE)

    def add(self, sample: FieldSample) -> list[FieldSample]:
        # The first reading after a jump is wanted at once, and its neighbours say nothing about it.
        jumped, self._jump = sample.odom.jump is not self._jump, sample.odom.jump
        if jumped:
            self._group.append(sample)
            return self.flush()
        if self._count:
            gap = min(sample.odom.time - self._time, 4 * self._period)
            self._period += max(1 / self._count, 0.01) * (gap - self._period)
        self._count, self._time = self._count + 1, sample.odom.time
        self._group.append(sample)
        if len(self._group) < round(_TICK / max(self._period, 1e-4)):
            return []
        group, self._group = self._group, []
        return self._through_speeds(group)

    def flush(self) -> list[FieldSample]:
        """Return the samples that are still held, with the latest effort and load level."""
        waiting = [*list(self._speeds)[REACH + 1 :], self._group]
        held = [sample for group in list(self._steps)[BEFORE + 1 :] for sample in group]
        for group in waiting:
            held += [replace(sample, effort=self._effort) for sample in group]
        self._group = []
        self._speeds.clear()
        self._steps.clear()
        return [replace(sample, reading=sample.reading - self.loads.offset) for sample in held]

    def _through_speeds(self, group: list[FieldSample]) -> list[FieldSample]:
        window = self._speeds
        if not window:
            window.extend([group] * REACH)
            self._rates.extend([[0.0] * 3] * REACH)
        window.append(group)
        self._rates.append(rates_at(window[-3][-1].odom, window[-2][-1].odom, group[-1].odom))
        if len(window) <= 2 * REACH:
            return []
        effort = self._effort = effort_of(list(self._rates), window[REACH][-1].odom.pose[2])
        middle = [
            FieldSample(s.odom, s.reading, s.lever, s.blind, effort, s.sensor)
            for s in window[REACH]
        ]
        return self._through_steps(middle)

    def _through_steps(self, group: list[FieldSample]) -> list[FieldSample]:
        window = self._steps
        window.extend([group] * (1 if window else BEFORE + 1))
        if len(window) <= BEFORE + AFTER:
            return []
        was_switching = self._switching
        self._switching = self.loads.switches_at([group[-1] for group in window], self.motors)
        # Readings taken during a switch belong to neither level.
        samples = [] if self._switching else window[BEFORE][-1 if was_switching else 0 :]
        # The motors are learned with the steps left in, so that a false step cannot hide them.
        self.motors.learn(window[BEFORE][-1])
        if self.loads.switches:
            return [replace(s, reading=s.reading - self.loads.offset) for s in samples]
        return samples
