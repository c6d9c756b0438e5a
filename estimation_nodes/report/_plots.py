"""Plots in matplotlib that several reports share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from estimation_nodes.core import Array
from estimation_nodes.field import Raster

_MOST_POINTS = 30_000
_ARROWS_ACROSS = 28


def panels(*titles: str, height: float = 4.8, foot: float = 0.0) -> tuple[Figure, list[Axes]]:
    """A `foot`, the inches below the axes, fixes the margins and halves the time to draw."""
    figure = Figure(figsize=(11, height), layout=None if foot else "constrained")
    if foot:
        figure.subplots_adjust(0.08, foot / height, 0.97, 1 - 0.4 / height, wspace=0.2)
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(title)
    return figure, axes


def plan_view(axes: Axes) -> None:
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def draw_path(axes: Axes, poses: Array, colour: str, label: str, **style: Any) -> None:
    shown = poses[:: len(poses) // _MOST_POINTS + 1]
    style.setdefault("linewidth", 0.9)
    axes.plot(shown[:, 0], shown[:, 1], color=colour, label=label, **style)
    plan_view(axes)


def draw_grid(axes: Axes, raster: Raster, values: Array, colours: str, label: str = "µT") -> None:
    left, bottom = raster.origin[:2]
    top, right = np.array([bottom, left]) + raster.resolution * np.array(values.shape)
    low, high = np.nanpercentile(values, [1, 99])
    image = axes.imshow(
        values, colours, vmin=low, vmax=high, origin="lower", extent=(left, right, bottom, top)
    )
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.85)
    plan_view(axes)


def map_figure(raster: Raster) -> Figure:
    figure, (strength, deviation) = panels(
        "Field strength and horizontal direction", "Uncertainty", foot=0.6
    )
    draw_grid(strength, raster, raster.strength, "viridis")
    stride = max(raster.deviation.shape) // _ARROWS_ACROSS + 1
    rows, columns = stride * np.argwhere(np.isfinite(raster.deviation[::stride, ::stride])).T
    if len(rows):
        horizontal = raster.field[rows, columns, :2]
        scale = max(np.linalg.norm(horizontal, axis=1).max(), 1e-3) / (stride * raster.resolution)
        places = raster.centres(rows, columns)
        strength.quiver(
            *places.T,
            *horizontal.T,
            color="white",
            pivot="middle",
            scale=scale,
            scale_units="xy",
            width=0.003,
        )
    draw_grid(deviation, raster, raster.deviation, "magma_r")
    return figure
