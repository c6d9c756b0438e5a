"""The report of a magnetometer calibration."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._colours import BLUE, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels


def render_calibration(page: Page, raw: Array, corrected: Array, inliers: Array) -> None:
    """Readings in microtesla."""
    figure, views = panels("x and y", "x and z", "y and z", height=4.0)
    limit = 1.15 * max(np.abs(raw[inliers]).max(), np.abs(corrected[inliers]).max())
    for axes, (across, up) in zip(views, ((0, 1), (0, 2), (1, 2)), strict=True):
        axes.plot(raw[:, across], raw[:, up], ".", color=GREY, markersize=2, label="raw")
        for chosen, style, colour, label in (
            (inliers, ".", BLUE, "corrected"),
            (~inliers, "x", ORANGE, "outliers"),
        ):
            axes.plot(
                *corrected[chosen][:, [across, up]].T,
                style,
                color=colour,
                markersize=2,
                label=label,
            )
        axes.set(xlabel=f"{'xyz'[across]} (µT)", ylabel=f"{'xyz'[up]} (µT)", aspect="equal")
        axes.set(xlim=(-limit, limit), ylim=(-limit, limit))
        axes.grid(alpha=0.3)
    views[0].legend(markerscale=4)
    page.picture(figure, "Corrected readings lie on a sphere, or a level circle, about the origin.")

    page.heading("Strength of each reading")
    figure, (axes,) = panels("", height=2.6)
    for readings, colour in ((raw, GREY), (corrected, BLUE)):
        axes.plot(
            np.flatnonzero(inliers),
            np.linalg.norm(readings[inliers], axis=1),
            color=colour,
            linewidth=0.8,
        )
    axes.set(xlabel="reading", ylabel="µT")
    page.picture(
        figure, "After correction (blue) the strength should not depend on the orientation."
    )
