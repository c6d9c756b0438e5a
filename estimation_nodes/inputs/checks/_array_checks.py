"""The sensors of an array, checked against each other."""

from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array, Finding
from estimation_nodes.inputs.checks import _findings
from estimation_nodes.inputs.checks._correction import Correction
from estimation_nodes.inputs.checks._half_turns import HalfTurns
from estimation_nodes.inputs.checks._layout_check import LayoutCheck
from estimation_nodes.inputs.checks._sensor_checks import SensorChecks
from estimation_nodes.inputs.magnetometers._samples import FieldObservation

_LEVEL = 0.03  # m by which the sensors' heights may differ


class ArrayChecks:
    def __init__(self, names: Sequence[str], sensors: Sequence[SensorChecks]) -> None:
        self._names, self._sensors = names, sensors
        self._levers = np.full((len(names), 3), np.nan)
        self.start_over()

    def start_over(self) -> None:
        """The sensors' axes have changed."""
        self._half_turns, self._layout = HalfTurns(len(self._names)), LayoutCheck(len(self._names))

    def add(self, observation: FieldObservation, correction: Correction) -> None:
        odom, is_blind = observation.odom, observation.is_blind
        is_new = np.isnan(self._levers[:, 0]) & ~is_blind
        self._levers[is_new] = observation.levers[is_new]
        readings = correction.apply(observation.readings, observation.lead.effort)
        readings[is_blind] = np.nan
        self._layout.add(odom.pose, readings)
        for sensor, turn in self._half_turns.add(readings).items():
            check = self._sensors[sensor].axes
            check.prefer(turn @ check.axes)

    def findings(self, own: list[list[Finding]]) -> list[Finding]:
        """`own` holds what each sensor's checks have found."""
        found, is_covered = [], not all(sensor.axes.distrusted for sensor in self._sensors)
        for name, sensor, findings in zip(self._names, self._sensors, own, strict=True):
            found += [_findings.of_sensor(name, finding, is_covered) for finding in findings]
            for cause, metres in sensor.outages.notable(sensor.blind).items():
                found.append(_findings.dropout(name, cause, metres, cause == sensor.blind))
            if np.isfinite(sensor.left_out_at):
                found.append(_findings.dissent(name, is_sure=self._kept > 1))
        if misplaced := self._layout.misplaced(self._levers[:, :2]):
            found.append(_findings.misplaced({self._names[n]: at for n, at in misplaced.items()}))
        heights: Array = self._levers[~np.isnan(self._levers[:, 2]), 2]
        if len(heights) and np.ptp(heights) > _LEVEL:
            found.append(_findings.uneven_array(float(np.ptp(heights))))
        return found

    @property
    def _kept(self) -> int:
        return sum(not (sensor.distrusted or sensor.blind) for sensor in self._sensors)
