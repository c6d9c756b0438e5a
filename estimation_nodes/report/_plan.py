"""A view from above, as SVG in layers. It shows without scripts; `_viewer.js` lets it move."""

from collections.abc import Iterable
from html import escape

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._numbers import round_step, shown
from estimation_nodes.report._page import Page, png_address
from estimation_nodes.report._png import indexed_png
from estimation_nodes.report._thinning import merged_cells, thinned_path

_PER_METRE = 1000  # of the drawing's units
_FARTHEST = 1e9  # units; a diverged estimate must not overflow
_MARGIN, _LEAST_MARGIN = 0.04, 0.5  # of the extent, and m
_MOST_POINTS = 20_000  # of a layer of paths
_CELLS_IN_A_PATH = 1_000  # a browser skips a whole path that is out of sight
_USUAL_HEIGHT = 500  # pixels


class Plan:
    """Later layers cover earlier ones. One that has a name is in the legend, and can be hidden."""

    def __init__(self, *in_view: Array, title: str = "") -> None:
        """The first view holds all these points."""
        points = np.vstack([part[:, :2] for part in in_view])
        points = points[np.isfinite(points).all(1)]
        low, high = (points.min(0), points.max(0)) if len(points) else np.zeros((2, 2))
        # Browsers draw in single precision, which is too coarse for places such as UTM's.
        self.centre = np.round((low + high) / 2, 3)
        self.size = high - low + 2 * max(_MARGIN * (high - low).max(), _LEAST_MARGIN)
        self._title = title
        self._layers: list[str] = []
        self._legend: list[str] = []

    def units(self, points: Array) -> Array:
        """Whole millimetres from the centre, with y downwards."""
        offsets = (points[..., :2] - self.centre) * [_PER_METRE, -_PER_METRE]
        return np.round(np.clip(offsets, -_FARTHEST, _FARTHEST)).astype(np.int64)

    def path(
        self, name: str, points: Array, colour: str, width: float = 1.2, **style: float
    ) -> None:
        """A row with NaN breaks the line. `style` is as for `paths`."""
        self.paths(name, [(points, colour)], width, **style)

    def paths(
        self,
        name: str,
        lines: Iterable[tuple[Array, str]],
        width: float = 1.2,
        opacity: float = 1.0,
        dash: float = 0.0,
        share: float = 1.0,
    ) -> None:
        """Lines with their colours. They get this `share` of the points that a layer may have."""
        lines = [(points, colour) for points, colour in lines if np.isfinite(points[:, 0]).any()]
        most = int(share * _MOST_POINTS) // max(len(lines), 1) + 2
        markup = "".join(
            f'<path stroke="{colour}" d="{self._line(points, most)}"/>' for points, colour in lines
        )
        if lines:
            style = f'stroke-width="{width}" opacity="{opacity}" stroke-dasharray="{dash}"'
            self._add(name, _swatch(lines[0][1]), markup, style)

    def strokes(self, name: str, starts: Array, steps: Array, colour: str, width: float) -> None:
        """Separate straight lines. Those of no length are dots."""
        if len(starts):
            first = self.units(starts)
            rows = np.hstack([first, self.units(starts + steps) - first]).tolist()
            data = "".join("M{} {}l{} {}".format(*row) for row in rows)
            swatch = _swatch(colour, "" if steps.any() else "dot")
            self._add(
                name, swatch, f'<path stroke="{colour}" d="{data}"/>', f'stroke-width="{width}"'
            )

    def dots(self, name: str, points: Array, colour: str, width: float = 7) -> None:
        self.strokes(name, points[:, :2], np.zeros((len(points), 2)), colour, width)

    def crosses(self, name: str, points: Array, colour: str) -> None:
        arms = np.repeat([[1.0, 1.0], [1.0, -1.0]], len(points), 0) * self.size.max() / 200
        self.strokes(name, np.tile(points[:, :2], (2, 1)) - arms, 2 * arms, colour, 1.8)

    def cells(self, name: str, centres: Array, side: float, colour: str) -> None:
        """Squares, such as a wall's. Too many of them are merged into larger ones."""
        centres, side = merged_cells(centres, side)
        units = self.units(centres)
        markup = "".join(
            '<path d="{}"/>'.format("".join(f"m{x} {y}h0" for x, y in _steps(part).tolist()))
            for part in np.split(units, range(_CELLS_IN_A_PATH, len(units), _CELLS_IN_A_PATH))
        )
        if len(units):
            style = f'class="cells" stroke="{colour}" style="--cell:{side * _PER_METRE:.0f}px"'
            self._add(name, _swatch(colour), markup, style)

    def image(
        self, name: str, indices: Array, colours: Array, corner: Array, side: float, key: str = ""
    ) -> None:
        """Of cells whose rows run along y, indexed as for `indexed_png`. `key` is our markup."""
        width, height = side * np.flip(indices.shape)
        left, top = self.units(corner[:2] + [0, height])
        markup = (
            f'<image x="{left}" y="{top}" width="{width * _PER_METRE:.0f}" '
            f'height="{height * _PER_METRE:.0f}" preserveAspectRatio="none" '
            f'href="{png_address(indexed_png(indices[::-1], colours))}"/>'
        )
        self._add(name, "", markup, "" if key else 'class="sharp"', key)

    def markup(self, identity: str = "") -> str:
        width, height = np.minimum(self.size * _PER_METRE, 2 * _FARTHEST)
        pixel = max(height, width / 2) / _USUAL_HEIGHT
        bar = round_step(width / 6 / _PER_METRE)
        scale = (
            f'<g class="still" transform="translate({-width / 2:.0f} {height / 2:.0f}) '
            f'scale({pixel:.4g})"><text x="8" y="-14">{shown(bar)} m</text>'
            f'<rect x="8" y="-10" width="{bar * _PER_METRE / pixel:.1f}" height="3"/></g>'
        )
        title = f"<h3>{escape(self._title)}</h3>" if self._title else ""
        return (
            f'<div class="plan"{f" id={identity}" * bool(identity)} '
            f'data-x="{self.centre[0]}" data-y="{self.centre[1]}">{title}'
            '<div class="scene"><div class="stage">'
            f'<svg role="img" aria-label="{escape(self._title or "View from above")}" '
            f'viewBox="{-width / 2:.0f} {-height / 2:.0f} {width:.0f} {height:.0f}" '
            f'style="--pixel:{pixel:.4g}px">{"".join(self._layers)}{scale}</svg></div></div>'
            f'<div class="legend">{"".join(self._legend)}</div></div>'
        )

    def _add(self, name: str, swatch: str, markup: str, style: str, key: str = "") -> None:
        if name:
            box = f'<input type="checkbox" checked disabled value="{len(self._layers)}">'
            self._legend.append(f"<label>{box}{swatch}{escape(name)}{key}</label>")
        self._layers.append(f"<g {style}>{markup}</g>")

    def _line(self, points: Array, most: int) -> str:
        kept, begins = thinned_path(points[:, :2], most)
        rows = zip(_steps(self.units(kept)).tolist(), begins.tolist(), strict=True)
        return "".join(f"m{x} {y}l0 0" if is_new else f" {x} {y}" for (x, y), is_new in rows)


def show_plans(page: Page, caption: str, *plans: Plan) -> None:
    """Side by side."""
    page.drawing(f'<div class="plans">{"".join(plan.markup() for plan in plans)}</div>', caption)
    page.call("viewPlans", None, "_viewer.js")


def show_player(page: Page, caption: str, plan: Plan, script: str, data: object) -> None:
    """The page's one player. `_NAME.js` has a function `playNAME`, which takes the data."""
    advice = "Drag to pan. To zoom, click the picture and scroll, or use its buttons."
    page.drawing(f'<div class="plans">{plan.markup("player")}</div>', f"{caption} {advice}")
    page.call(f"play{script.title()}", data, "_viewer.js", "_player.js", f"_{script}.js")


def _steps(units: Array) -> Array:
    return np.diff(units, axis=0, prepend=[[0, 0]])


def _swatch(colour: str, kind: str = "") -> str:
    return f'<i class="{kind}" style="background:{colour}"></i>'
