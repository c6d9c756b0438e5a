"""The report of a SLAM run, from a replay or from the live demo."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, Occupancy, align, move
from estimation_nodes.field import Raster
from estimation_nodes.report._page import Page, label, shown
from estimation_nodes.report._plots import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    draw_grid,
    draw_path,
    map_figure,
    panels,
)


@dataclass(frozen=True)
class SlamReport:
    times: Array
    odometry: Array
    online: Array
    deviation: Array  # of the online position
    smoothed: Array
    raster: Raster
    calibration: Mapping[str, Mapping[str, object]]
    closures: Array  # (n, 2) positions
    truth: Array | None = None
    changes: Sequence[Array] = ()  # patches, as rows of x, y and µT
    floor: Occupancy | None = None


def render_slam(page: Page, report: SlamReport) -> None:
    page.heading("Path")
    figure, (before, after) = panels("Odometry", "Corrected", foot=0.95)
    if report.truth is not None:
        for axes, path in ((before, report.odometry), (after, report.online)):
            truth = move(align(report.truth[:, :2], path[:, :2]), report.truth[:, :2])
            draw_path(axes, truth, GREY, "truth, aligned", linewidth=3, alpha=0.4)
    draw_path(before, report.odometry, ORANGE, "odometry")
    draw_path(after, report.online, ORANGE, "online", alpha=0.45)
    draw_path(after, report.smoothed, BLUE, "smoothed")
    if len(report.closures):
        after.plot(*report.closures.T, ".", color=GREEN, label="loop closures")
    figure.legend(*after.get_legend_handles_labels(), loc="lower right", ncol=4, frameon=False)
    page.picture(figure, "Online is what the robot knew at the time; smoothed uses the whole run.")

    _render_walls(page, report.floor, [report.smoothed])
    _render_map(page, report.raster, report.changes)

    page.heading("Calibration")
    rows = [
        (label(name), row["value"], row["deviation"]) for name, row in report.calibration.items()
    ]
    page.table(
        [(name, shown(value), shown(spread)) for name, value, spread in rows],
        ("", "estimate", "± 1 σ"),
    )

    figure, (axes,) = panels("Uncertainty of the online position", height=2.6, foot=0.55)
    axes.plot(report.times - report.times[0], report.deviation, color=BLUE, linewidth=0.9)
    axes.set(xlabel="time (s)", ylabel="1 σ (m)", ylim=(0, 1.1 * np.max(report.deviation) + 1e-3))
    page.picture(figure, "In the map frame. It grows on new ground and falls on known ground.")


def render_merge(
    page: Page,
    paths: Mapping[str, Array],
    raster: Raster,
    changes: Sequence[Array],
    floor: Occupancy | None,
) -> None:
    page.heading("Paths")
    figure, (axes,) = panels("In the merged map's frame", height=6.0)
    for number, (name, path) in enumerate(paths.items()):
        draw_path(axes, path, f"C{number}", name.replace("$", r"\$"))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    page.picture(figure, "All were optimised together.")
    _render_walls(page, floor, paths.values())
    _render_map(page, raster, changes)


def _render_walls(page: Page, floor: Occupancy | None, paths: Iterable[Array]) -> None:
    if floor is None:
        return
    page.heading("Walls")
    figure, (axes,) = panels("Occupancy grid", height=7.0, foot=0.6)
    cells = floor.grid().cells
    (left, bottom), (right, top) = (
        floor.corner,
        floor.corner + floor.resolution * np.flip(cells.shape),
    )
    shade = np.where(cells < 0, np.int8(18), cells)
    axes.imshow(shade, "Greys", vmin=0, vmax=100, origin="lower", extent=(left, right, bottom, top))
    for path in paths:
        draw_path(axes, path, BLUE, "", alpha=0.6)
    page.picture(figure, "Black is occupied, white free and grey unseen; blue is the path.")


def _render_map(page: Page, raster: Raster, changes: Sequence[Array]) -> None:
    page.heading("Map")
    page.picture(map_figure(raster), "Uncertainty is one standard deviation of the mapped field.")
    if changes:
        figure, (axes,) = panels("Where the field has changed")
        draw_grid(axes, raster, raster.strength, "Greys", "strength (µT)")
        x, y, size = np.vstack(changes).T
        marks = axes.scatter(x, y, 12, size, cmap="autumn_r")
        figure.colorbar(marks, ax=axes, label="change (µT)", shrink=0.85)
        page.picture(figure, "Two passes in a row contradicted the map here, and replaced it.")
