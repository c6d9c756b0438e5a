"""The report of a SLAM run, from a replay or from the live demo."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core._geometry import Array, align, move
from estimation_nodes.field._raster import Raster
from estimation_nodes.report._page import Page, label, shown
from estimation_nodes.report._plots import BLUE, GREEN, GREY, ORANGE, draw_path, map_figure, panels


@dataclass(frozen=True)
class SlamStory:
    times: Array
    odometry: Array
    online: Array
    deviation: Array  # of the online position
    smoothed: Array
    raster: Raster
    calibration: Mapping[str, Mapping[str, object]]
    closures: Array  # (n, 2) positions
    truth: Array | None = None


def tell_slam(page: Page, story: SlamStory) -> None:
    page.heading("Path")
    figure, (before, after) = panels("Odometry", "Corrected")
    if story.truth is not None:
        for axes, path in ((before, story.odometry), (after, story.online)):
            truth = move(align(story.truth[:, :2], path[:, :2]), story.truth[:, :2])
            draw_path(axes, truth, GREY, "truth, aligned", linewidth=3, alpha=0.4)
    draw_path(before, story.odometry, ORANGE, "odometry")
    draw_path(after, story.online, ORANGE, "online", alpha=0.45)
    draw_path(after, story.smoothed, BLUE, "smoothed")
    if len(story.closures):
        after.plot(*story.closures.T, ".", color=GREEN, label="loop closures")
    after.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=4, frameon=False)
    page.picture(figure, "Online is what the robot knew at the time; smoothed uses the whole run.")

    page.heading("Map")
    page.picture(
        map_figure(story.raster), "Uncertainty is one standard deviation of the mapped field."
    )

    page.heading("Calibration")
    rows = [
        (label(name), row["value"], row["deviation"]) for name, row in story.calibration.items()
    ]
    page.table(
        [(name, shown(value), shown(spread)) for name, value, spread in rows],
        ("", "estimate", "± 1 σ"),
    )

    figure, (axes,) = panels("Uncertainty of the online position", height=2.6)
    axes.plot(story.times - story.times[0], story.deviation, color=BLUE, linewidth=0.9)
    axes.set(xlabel="time (s)", ylabel="1 σ (m)", ylim=(0, 1.1 * np.max(story.deviation) + 1e-3))
    page.picture(
        figure, "Relative to the start pose. It grows on new ground and falls on known ground."
    )
