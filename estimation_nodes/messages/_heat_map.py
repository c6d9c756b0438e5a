"""One quantity over a floor, as a cloud of coloured squares and a colour bar."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import map_coordinates

from estimation_nodes.core import Array, interpolate
from estimation_nodes.field import Raster
from estimation_nodes.messages._encode import Fields, Message, xyz
from estimation_nodes.messages._markers import TRIANGLE_LIST, colour, placed_at, text
from estimation_nodes.messages._obstacles import points_message

SQUARE = 0.1  # m; rviz takes the squares' size from its layout, whatever the map's resolution
_MOST_SQUARES = 250_000
# Points on viridis, which brightens evenly. Its darkest end would merge with the background.
_RAMP = np.array([
    (72, 29, 111), (66, 65, 134), (51, 98, 141), (39, 126, 142), (31, 154, 138),
    (49, 181, 123), (105, 205, 91), (178, 221, 45), (253, 231, 37),
])  # fmt: skip
_STOPS = np.linspace(0, 1, len(_RAMP))
_STEPS = 128
_TICKS = np.array([0.02, 0.25, 0.5, 0.75, 0.98])  # shares of the floor with a lower value
_LETTER = 1 / 30  # of the map's larger side, so that the legend is legible when the map fits
_SMALLEST_LETTER = 0.5  # m
_IN_VIEW = 8.0  # m below the origin, on which the layouts open
_BAR = 18  # letter heights
_QUAD = (0, -0.35), (1, -0.35), (1, 0.35), (0, -0.35), (1, 0.35), (0, 0.35)
_INK = colour((0.92, 0.92, 0.92))


class HeatMap:
    """Each colour covers an equal share of the floor, so that no hot spot can flatten the rest."""

    def __init__(self, raster: Raster, values: Array) -> None:
        self._places, self._values = _resampled(raster, values)

    def cloud(self, height: float, stamp: float, frame: str) -> Message:
        steps = np.quantile(self._values, (np.arange(_STEPS) + 0.5) / _STEPS)
        # Equal values take the middle of the colours that they span.
        ranks = np.searchsorted(steps, self._values) + np.searchsorted(steps, self._values, "right")
        colours = interpolate(ranks / (2 * _STEPS), _STOPS, _RAMP).round()
        points = np.pad(self._places, ((0, 0), (0, 1)), constant_values=height)
        return points_message(points, stamp, frame, colours)

    def legend(self, words: tuple[str, str, str], bounds: Array, row: int) -> Iterator[Fields]:
        """Markers, in a `row` below or above the two corners in `bounds`.

        `words` name the bar's low end, its unit and its high end. rviz draws spaces badly.
        """
        letter = max(_LETTER * float(np.ptp(bounds, axis=0).max()), _SMALLEST_LETTER)
        (bottom, top), away = bounds[:, 1], (2.2 + 4 * row) * letter
        is_above = -bottom > max(_IN_VIEW, top)
        middle = np.array([bounds[:, 0].mean(), top + away if is_above else bottom - away, 0.0])

        def offset(share: float, line: float) -> Array:
            return letter * np.array([_BAR * (share - 0.5), line, 0.0])

        corners = [(stop + side, line) for stop in range(len(_RAMP) - 1) for side, line in _QUAD]
        yield {
            "type": TRIANGLE_LIST,
            "pose": placed_at(middle),
            "scale": xyz(np.ones(3)),
            "color": _INK,
            "points": [xyz(offset(_STOPS[stop], line)) for stop, line in corners],
            "colors": [colour(_RAMP[stop] / 255) for stop, _ in corners],
        }
        labels = (
            (words, (0.07, 0.5, 0.93), 1.1),
            (_distinct(np.quantile(self._values, _TICKS)), _TICKS, -1.1),
        )
        for texts, shares, line in labels:
            for label, share in zip(texts, shares, strict=True):
                yield {"color": _INK} | text(label, middle + offset(share, line), letter)


def _resampled(raster: Raster, values: Array) -> tuple[Array, Array]:
    """The known cells, cut into squares. In a vast map these stand apart, to bound the work."""
    is_known = np.isfinite(values)
    cells = np.argwhere(is_known)
    most = max(math.isqrt(_MOST_SQUARES // len(cells)), 1)
    cuts = min(math.ceil(raster.resolution / SQUARE - 1e-6), most)
    within = (np.argwhere(np.ones((cuts, cuts))) + 0.5) / cuts - 0.5
    squares = (cells[:, None] + within).reshape(-1, 2).T
    total, weight = (
        map_coordinates(layer, squares, order=1, mode="nearest")
        for layer in (np.where(is_known, values, 0.0), is_known.astype(float))
    )
    # Rounded, or the last bits of a uniform field would be spread over all the colours.
    return raster.centres(*squares), (total / weight).round(6)


def _distinct(ticks: Array) -> list[str]:
    """With enough digits to tell the nearest two apart."""
    digits = min(max(-math.floor(math.log10(max(np.diff(ticks).min(), 1e-9))), 1), 3)
    return [f"{tick:.{digits}f}" for tick in ticks]
