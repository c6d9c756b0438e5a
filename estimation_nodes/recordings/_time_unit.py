"""The unit of a time column whose name states none."""

import numpy as np

from estimation_nodes.core import Array, Notices

_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_OUR_ERA = (9e8, 4.2e9)  # s since 1970
_SHORTEST_STEP = 5e-5  # s
_SURELY_NO_SECONDS = 5.0  # a step from which even times with decimals are judged by it
_ODDLY_SLOW = 10.0  # s between rows
_REMEDY = "To state the unit, name the column t_s, t_ms, t_us or t_ns."


def time_unit(times: Array, longest_step: float, notices: Notices) -> str:
    """`longest_step` is the most seconds between two rows that make sense for the data."""
    times = times[np.abs(times) < 1e30]
    if not len(times):
        return "s"
    size, steps = float(np.median(np.abs(times))), np.diff(times)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else None
    for unit, scale in _UNITS.items():
        fits = step is None or _SHORTEST_STEP <= step * scale < longest_step
        if fits and _OUR_ERA[0] < size * scale < _OUR_ERA[1]:
            return unit
    are_whole = bool((times == np.round(times)).all())
    if step is None or not (are_whole or step >= _SURELY_NO_SECONDS):
        return "s"
    unit = next((unit for unit, scale in _UNITS.items() if step * scale < longest_step), "ns")
    if unit != "s" or step >= (2 if are_whole else _ODDLY_SLOW):
        notices.warn(
            "time_unit", f"The time rises by {step:g} a row, and is taken for {unit}. {_REMEDY}"
        )
    return unit
