"""The report of a localization run."""

import numpy as np

from estimation_nodes.core import Array, Occupancy
from estimation_nodes.field import Raster
from estimation_nodes.report._chart import show_chart
from estimation_nodes.report._colours import INK, MAGENTA, ORANGE
from estimation_nodes.report._drive import show_drive
from estimation_nodes.report._map_layers import add_map, mapped_area
from estimation_nodes.report._page import Page
from estimation_nodes.report._plan import Plan, show_plans


def render_localization(
    page: Page,
    raster: Raster | None,
    odometry: Array,
    poses: Array,
    updates: Array,
    guessed: Array,
    changes: Array,
    timeline: tuple[Array, Array] | None = None,
    floor: Occupancy | None = None,
) -> None:
    """`poses` is NaN while not tracked, and `guessed` while not lost.

    `updates` has rows of time, fit and tracking; `changes` of x, y and microtesla. A `timeline`,
    the time and the deviation of each pose, makes the picture a player.
    """
    plan = Plan(poses, guessed, mapped_area(raster, None if raster else floor))
    add_map(plan, raster, floor)
    plan.path("Tracked", poses, INK)
    plan.path("Lost", guessed, ORANGE, 1.6, dash=4)
    plan.crosses("Changed", changes, MAGENTA)
    is_placed = np.isfinite(poses).any() or np.isfinite(guessed).any()
    caption = "The robot's path in the map." if is_placed else "The map that was searched."
    if len(changes):
        caption += " Crosses mark where the field no longer is what the map holds."
    if timeline is None or not is_placed:
        show_plans(page, caption, plan)
    else:
        is_lost = np.isfinite(guessed[:, 0])
        believed = np.where(is_lost[:, None], guessed, poses)
        show_drive(page, caption, plan, timeline[0], believed, timeline[1], is_lost)

    page.heading("How well the readings fit the map")
    time, fit, tracking = updates.T
    caption = (
        "Above zero, the map explains the readings better than no map does. Shaded stretches are "
        "those of searching, or of being lost or off the map."
    )
    show_chart(page, caption, "fit (nats per reading)", time, fit, tracking == 0)

    page.heading("Odometry alone")
    alone = Plan(odometry)
    alone.path("Odometry", odometry, ORANGE)
    show_plans(page, "In its own frame.", alone)
