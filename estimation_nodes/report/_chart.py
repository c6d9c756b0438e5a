"""One quantity over time, as SVG."""

from html import escape

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._colours import BLUE, ORANGE
from estimation_nodes.report._numbers import round_step, shown
from estimation_nodes.report._page import Page

_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 1060, 26, 186  # of the axes, in a drawing of 1088 by 230
_TICKS_ACROSS, _TICKS_UP = 10, 5


def show_chart(
    page: Page, caption: str, name: str, times: Array, values: Array, shaded: Array | None = None
) -> None:
    """Each column of pixels shows its least and its greatest value, so that no peak is lost."""
    is_known = np.isfinite(times) & np.isfinite(values)
    if not is_known.any():
        return
    times, values = times[is_known] - times[is_known].min(), values[is_known]
    span = max(times.max(), 1e-3)
    step = round_step(max(np.ptp(np.append(values, 0)), 1e-3) / _TICKS_UP)
    low = min(np.floor(values.min() / step), 0)
    levels = step * np.arange(low, max(np.ceil(values.max() / step), low + 1, 0) + 1)

    def across(time: Array) -> Array:
        return np.round(_LEFT + (_RIGHT - _LEFT) * time / span).astype(int)

    def up(value: Array) -> Array:
        return np.round(np.interp(value, levels[[0, -1]], [_BOTTOM, _TOP]), 1)

    columns, which = np.unique(across(times), return_inverse=True)
    least, greatest = np.full(len(columns), np.inf), np.full(len(columns), -np.inf)
    np.minimum.at(least, which, values)
    np.maximum.at(greatest, which, values)
    line = " ".join(
        f"{x},{one} {x},{other}"
        for x, one, other in zip(columns, up(least), up(greatest), strict=True)
    )
    parts = [] if shaded is None else _bands(across(times), shaded[is_known])
    parts += [
        f'<path d="M{_LEFT} {y}H{_RIGHT}" stroke="{"#5b6575" if level == 0 else "#dde1e7"}"/>'
        f'<text x="{_LEFT - 8}" y="{y + 4}" text-anchor="end">{shown(level)}</text>'
        for level, y in zip(levels, up(levels), strict=True)
    ]
    ticks = np.arange(0, span * (1 + 1e-9), round_step(span / _TICKS_ACROSS))
    parts += [
        f'<text x="{x}" y="{_BOTTOM + 18}" text-anchor="middle">{shown(tick)}</text>'
        for tick, x in zip(ticks, across(ticks), strict=True)
    ]
    page.drawing(
        f'<svg class="chart" role="img" aria-label="{escape(name)}" viewBox="0 0 1088 230">'
        f'{"".join(parts)}<polyline points="{line}" fill="none" stroke="{BLUE}"/>'
        f'<text x="{_LEFT}" y="14">{escape(name)}</text>'
        f'<text x="{_RIGHT}" y="{_BOTTOM + 38}" text-anchor="end">time (s)</text></svg>',
        caption,
    )


def _bands(columns: Array, shaded: Array) -> list[str]:
    """From each shaded sample to the next sample."""
    covered = np.zeros(_RIGHT + 2, bool)
    ends = np.append(columns[1:], columns[-1])
    for first, last in set(zip(columns[shaded].tolist(), ends[shaded].tolist(), strict=True)):
        covered[first : max(first + 1, last)] = True
    edges = np.flatnonzero(np.diff(covered)) + 1
    return [
        f'<rect x="{first}" y="{_TOP}" width="{last - first}" height="{_BOTTOM - _TOP}" '
        f'fill="{ORANGE}" opacity=".25"/>'
        for first, last in edges.reshape(-1, 2)
    ]
