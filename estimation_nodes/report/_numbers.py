"""Numbers as a reader wants them: rounded, and in a handy unit."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

NOTHING = "-"
_TINY = 1e-4  # below it, and from _HUGE on, a number gets an exponent
_HUGE = 1e12
# A unit, a smaller one, how many of those make one, and the size below which it is used.
_SMALLER_UNITS = (("m", "mm", 1e3, 0.01), ("m", "cm", 1e2, 1.0), ("s", "ms", 1e3, 0.1))


def shown(value: object, digits: int = 3) -> str:
    """Whole numbers stay exact. The parts of a vector share the decimals of the largest."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {shown(part, digits)}" for name, part in value.items())
    if isinstance(value, list | tuple):
        return _listed(value, digits)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return _rounded(value, abs(value), digits)
    return NOTHING if value is None else str(value)


def measured(value: object, unit: str, digits: int = 3) -> str:
    """With its unit, or with a handier one: 0.023 m reads '2.3 cm'."""
    values = np.ravel(np.asarray(value)).tolist() if _is_numeric(value) else []
    if not (unit and values and np.isfinite(values).any()):
        return shown(value, digits)
    largest = max(abs(part) for part in values if math.isfinite(part))
    if unit == "s" and len(values) == 1 and values[0] >= 120:
        return _long_time(values[0])
    if unit == "share":
        values, unit = [100.0 * part for part in values], "%"
    if unit == "%":
        # Nearly all is not all.
        values = [min(part, 99.9) if part < 100 else part for part in values]
    for name, smaller, factor, below in _SMALLER_UNITS:
        if unit == name and 0 < largest < below:
            values, unit, digits = [factor * part for part in values], smaller, digits - 1
    return f"{shown(values, digits)}{'' if unit == '°' else ' '}{unit}"


def with_deviation(value: object, deviation: object) -> tuple[str, str]:
    """Both to the decimal that the deviation warrants."""
    spread = np.ravel(np.asarray(deviation, float))
    known = spread[np.isfinite(spread) & (spread > 0)]
    if not len(known):
        return shown(value), NOTHING
    decimals = _decimals(known.min(), 2)
    estimate, spreads = (
        ", ".join(_fixed(part, decimals) for part in np.ravel(np.asarray(parts, float)))
        for parts in (value, deviation)
    )
    return estimate, spreads


def counted(count: object, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def round_step(least: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= least)


def _listed(values: Sequence[object], digits: int) -> str:
    floats = [abs(part) for part in values if isinstance(part, float) and math.isfinite(part)]
    is_nested = any(isinstance(part, list | tuple | Mapping) for part in values)
    parts = (
        _rounded(part, max(floats, default=0), digits)
        if isinstance(part, float)
        else shown(part, digits)
        for part in values
    )
    return ("; " if is_nested else ", ").join(parts) or NOTHING


def _rounded(value: float, size: float, digits: int) -> str:
    if not math.isfinite(value):
        return NOTHING if math.isnan(value) else str(value)
    if not _TINY <= size < _HUGE:
        return f"{value + 0.0:.{digits}g}"
    text = _fixed(value, _decimals(size, digits))
    return text.rstrip("0").rstrip(".") if "." in text else text


def _decimals(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(size)), 0)


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def _long_time(seconds: float) -> str:
    if round(seconds) < 600:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _is_numeric(value: object) -> bool:
    parts = value if isinstance(value, list | tuple | np.ndarray) else [value]
    return all(isinstance(part, Real) and not isinstance(part, bool) for part in parts)
