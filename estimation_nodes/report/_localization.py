"""The report of a localization run."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import Raster
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import BLUE, ORANGE, draw_grid, draw_path, panels

_CHANGED = "#d500f9"  # stands out from the shading


def render_localization(
    page: Page,
    raster: Raster,
    odometry: Array,
    poses: Array,
    updates: Array,
    guessed: Array,
    changes: Array,
) -> None:
    """`poses` is NaN while not tracked, and `guessed` while not lost.

    `updates` has rows of time, fit and tracking; `changes` of x, y and microtesla.
    """
    page.heading("Path")
    figure, (before, after) = panels("Odometry", "In the map")
    draw_path(before, odometry, ORANGE, "odometry")
    draw_grid(after, raster, raster.strength, "YlOrBr")
    draw_path(after, poses, BLUE, "tracked")
    caption = "The shading is the map's field strength."
    if np.isfinite(guessed).any():
        draw_path(after, guessed, "black", "lost", linestyle="dashed")
    if len(changes):
        after.scatter(*changes[:, :2].T, marker="x", color=_CHANGED, label="changed", zorder=3)
        caption += " Crosses mark where the field no longer is what the map holds."
    after.legend(loc="upper right")
    page.picture(figure, caption)

    page.heading("Fit")
    figure, (axes,) = panels(
        "How much better the map explains the readings than no map", height=2.8
    )
    time, fit, tracking = (updates - [updates[0, 0], 0, 0]).T
    axes.plot(time, fit, color=BLUE, linewidth=0.9)
    axes.axhline(0, color="black", linewidth=0.5)
    shade = axes.get_xaxis_transform()
    axes.fill_between(
        time, 0, 1, where=~tracking.astype(np.bool_), color=ORANGE, alpha=0.25, transform=shade
    )
    axes.set(xlabel="time (s)", ylabel="nats per reading")
    page.picture(
        figure, "Shaded stretches are those of searching, or of being lost or off the map."
    )
