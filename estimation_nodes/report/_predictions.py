"""The report of a prediction run, and the rows of its tables."""

import numpy as np
from matplotlib.axes import Axes

from estimation_nodes.core import Array, Buffer
from estimation_nodes.motion import Prediction, Predictions, ellipse
from estimation_nodes.report._colours import BLUE, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels, plan_view

FILTERED_COLUMNS = "t,id,x,y,z,vx,vy,vz,outlier"
PATH_COLUMNS = "t,id,lead,x,y,z,sx,sy,sz,correlation_xy"
FLOW_COLUMNS = "x,y,vx,vy,deviation"
_EXAMPLES = 14  # up to twice as many
_MOST_POINTS = 40_000
_MOST_PATHS = 200


class PredictionReport:
    """Keeps every row, and an even sample of the forecasts to draw."""

    def __init__(self) -> None:
        self.filtered = Buffer(float, len(FILTERED_COLUMNS.split(",")))
        self.paths = Buffer(float, len(PATH_COLUMNS.split(",")))
        self.measured = Buffer(float, 2)
        self.examples: list[Prediction] = []
        self._forecasts, self._stride = 0, 1

    def add(self, result: Predictions) -> None:
        for item in result.predictions:
            key = result.stamp, item.id
            self.filtered.append((*key, *item.positions[0], *item.velocity, item.is_outlier))
            self.measured.append(item.measured[:2])
            deviations = np.sqrt(np.einsum("kii->ki", item.covariances))
            correlation = item.covariances[:, 0, 1] / deviations[:, :2].prod(1)
            keys = np.tile(key, (len(item.leads), 1))
            self.paths.extend(
                np.column_stack([keys, item.leads, item.positions, deviations, correlation])
            )
            if len(item.leads) > 1:
                self._sample(item)

    def figures(self) -> dict[str, object]:
        rows = self.filtered.values
        return {
            "positions": len(rows),
            "targets": len(np.unique(rows[:, 1])),
            "outliers": int(rows[:, -1].sum()),
        }

    def _sample(self, item: Prediction) -> None:
        self._forecasts += 1
        if self._forecasts % self._stride == 0:
            self.examples.append(item)
        if len(self.examples) == 2 * _EXAMPLES:
            self.examples, self._stride = self.examples[1::2], 2 * self._stride


def render_predictions(page: Page, report: PredictionReport, flow: Array, scores: Array) -> None:
    titles = ["Measured and filtered", *(["Some predictions"] if report.examples else [])]
    figure, views = panels(*titles, height=5.5)
    _draw_tracks(views[0], report, BLUE)
    _draw_measurements(views[0], report)
    caption = "Measurements are grey, and outliers are crosses."
    if report.examples:
        _draw_examples(views[1], report)
        caption += " Each prediction starts at a dot and ends inside its 95 % region."
    page.picture(figure, caption)
    if len(flow):
        page.heading("Learned flow")
        figure, (axes,) = panels("", height=6.5)
        _draw_tracks(axes, report, "#d5d9e0")
        x, y, vx, vy, _ = flow.T
        hues = np.arctan2(vy, vx) / (2 * np.pi) % 1
        axes.quiver(x, y, vx, vy, hues, cmap="hsv", clim=(0, 1), angles="xy", width=0.002, zorder=3)
        page.picture(figure, "Where the model is sure of the motion. The hue tells the heading.")
    if len(scores):
        page.heading("Against constant velocity")
        figure, (error, inside) = panels("Mean error", "Inside the 95 % region", height=3.6)
        leads, _, own, baseline, shares = scores.T
        error.plot(leads, own, "o-", color=ORANGE, label="this predictor")
        error.plot(leads, baseline, "o-", color=GREY, label="constant velocity")
        error.set(xlabel="ahead (s)", ylabel="m", ylim=(0, None))
        error.legend()
        inside.plot(leads, 100 * shares, "o-", color=ORANGE)
        inside.axhline(95, color=GREY, linestyle=":")
        inside.set(xlabel="ahead (s)", ylabel="%", ylim=(0, 103))
        page.picture(figure, "Each prediction is held against positions that came after it.")


def _draw_tracks(axes: Axes, report: PredictionReport, colour: str) -> None:
    rows = report.filtered.values
    ids, counts = np.unique(rows[:, 1], return_counts=True)
    for number in ids[np.argsort(-counts)[:_MOST_PATHS]]:
        path = rows[rows[:, 1] == number, 2:4]
        axes.plot(*path[:: len(path) // _MOST_POINTS + 1].T, color=colour, linewidth=0.9)
    plan_view(axes)


def _draw_examples(axes: Axes, report: PredictionReport) -> None:
    _draw_tracks(axes, report, GREY)
    for item in report.examples:
        axes.plot(*item.positions[:, :2].T, "-o", color=ORANGE, markevery=[0], markersize=4)
        outline = item.positions[-1, :2] + ellipse(item.covariances[-1], 60)
        axes.plot(*outline.T, color=ORANGE, linewidth=0.6, alpha=0.4, scalex=False, scaley=False)


def _draw_measurements(axes: Axes, report: PredictionReport) -> None:
    """A wild outlier must not shrink the rest to a dot."""
    points, filtered = report.measured.values, report.filtered.values
    low, high = filtered[:, 2:4].min(0), filtered[:, 2:4].max(0)
    margin = (high - low).max() / 2
    near = ((points >= low - margin) & (points <= high + margin)).all(1)
    outlier = filtered[:, -1] > 0
    for chosen, style in (
        (~outlier, {"marker": ".", "color": GREY, "markersize": 2.5, "zorder": 1}),
        (outlier, {"marker": "x", "color": ORANGE}),
    ):
        shown = points[chosen & near]
        axes.plot(*shown[:: len(shown) // _MOST_POINTS + 1].T, linestyle="", **style)
