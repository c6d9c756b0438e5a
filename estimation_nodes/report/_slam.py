"""The report of a SLAM run, from a replay or from the live demo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Occupancy, align, move
from estimation_nodes.field import Raster
from estimation_nodes.report._chart import show_chart
from estimation_nodes.report._colours import BLUE, GREEN, GREY, INK, MAGENTA, ORANGE, colour_of
from estimation_nodes.report._drive import show_drive
from estimation_nodes.report._figures import label
from estimation_nodes.report._map_layers import (
    add_directions,
    add_map,
    add_uncertainty,
    mapped_area,
)
from estimation_nodes.report._numbers import measured, with_deviation
from estimation_nodes.report._page import Page
from estimation_nodes.report._plan import Plan, show_plans


@dataclass(frozen=True)
class SlamReport:
    times: Array
    odometry: Array
    online: Array
    deviation: Array  # of the online position
    smoothed: Array
    raster: Raster | None
    calibration: Mapping[str, Mapping[str, object]]
    closures: Array  # (n, 2) positions
    truth: Array | None = None
    changes: Sequence[Array] = ()  # patches, as rows of x, y and µT
    floor: Occupancy | None = None
    is_partly_apart: bool = False  # some of the path is in another map's frame


def render_slam(page: Page, report: SlamReport) -> None:
    plan = Plan(report.smoothed, mapped_area(report.raster, report.floor))
    add_map(plan, report.raster, report.floor)
    plan.path("Path", report.smoothed, INK, 1, opacity=0.8)
    caption = "The map, and the path as corrected with the whole run."
    if report.is_partly_apart:
        caption += (
            " Some of the path could not be placed in this map, and does not line up with it."
        )
    show_drive(page, caption, plan, report.times, report.online, report.deviation)

    _render_correction(page, report)
    _render_map(page, report.raster, report.changes)

    page.heading("Uncertainty of the position")
    caption = "As the robot knew it then. It grows on new ground and falls on known ground."
    show_chart(page, caption, "standard deviation (m)", report.times, report.deviation)

    page.heading("Calibration learned on the way")
    rows = [
        (label(name), *with_deviation(row["value"], row["deviation"]))
        for name, row in report.calibration.items()
    ]
    page.table(rows, ("", "Estimate", "Standard deviation"))


def render_merge(
    page: Page,
    paths: Mapping[str, Array],
    raster: Raster | None,
    changes: Sequence[Array],
    floor: Occupancy | None,
) -> None:
    plan = Plan(*paths.values(), mapped_area(raster, floor))
    add_map(plan, raster, floor)
    for number, (name, path) in enumerate(paths.items()):
        plan.path(name, path, colour_of(number), 1.4, share=1 / len(paths))
    show_plans(page, "All paths were optimised together, in the merged map's frame.", plan)
    _render_map(page, raster, changes)


def _render_correction(page: Page, report: SlamReport) -> None:
    page.heading("What SLAM corrected")
    before = Plan(report.odometry, title="Odometry alone")
    after = Plan(report.online, report.smoothed, title="Corrected")
    before.size = after.size = np.maximum(before.size, after.size)
    if report.truth is not None:
        for plan, path in ((before, report.odometry), (after, report.online)):
            truth = move(align(report.truth[:, :2], path[:, :2]), report.truth[:, :2])
            plan.path("Truth, aligned", truth, GREY, 4, opacity=0.5)
    before.path("Odometry", report.odometry, ORANGE, 1)
    after.path("Online", report.online, ORANGE, 1, opacity=0.5)
    after.path("Smoothed", report.smoothed, BLUE, 1)
    after.dots("Loop closures", report.closures, GREEN)
    caption = "Online is what the robot knew at the time; smoothed uses the whole run."
    show_plans(page, caption, before, after)


def _render_map(page: Page, raster: Raster | None, changes: Sequence[Array]) -> None:
    if raster is None:
        return
    page.heading("Map")
    field = Plan(mapped_area(raster), title="Field")
    add_map(field, raster)
    add_directions(field, raster)
    doubt = Plan(mapped_area(raster), title="Uncertainty")
    add_uncertainty(doubt, raster)
    caption = "Arrows show the horizontal part of the field."
    if changes:
        marks = np.vstack(changes)
        field.crosses("Changed", marks, MAGENTA)
        caption += (
            " Crosses mark where the field has changed, by up to "
            f"{measured(marks[:, 2].max(), 'µT')}: two passes in a row contradicted the map there, "
            "and replaced it."
        )
    show_plans(page, caption, field, doubt)
