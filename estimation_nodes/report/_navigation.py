"""The report of the demo's drive to its goals."""

from collections.abc import Sequence

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._colours import BLUE, GREEN, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import draw_path, panels


def render_navigation(
    page: Page, walls: Sequence[Array], path: Array, searched: int, goals: Array
) -> None:
    """The robot had no pose up to the index `searched` of its path."""
    figure, (axes,) = panels("Where the robot truly drove", height=5)
    for wall in walls:
        draw_path(axes, np.vstack([wall, wall[0]]), GREY, "", linewidth=2)
    draw_path(axes, path[: searched + 1], ORANGE, "searching", linestyle="dashed")
    draw_path(axes, path[searched:], BLUE, "following /tf")
    axes.scatter(*goals.T, marker="x", color=GREEN, label="goals", zorder=3)
    axes.legend(loc="upper left")
    page.picture(
        figure, "The robot drives a straight line, to and fro, until the localizer has found it."
    )
