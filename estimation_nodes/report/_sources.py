"""The part of a mapping report that shows magnetized material."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._colours import GREY
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels, plan_view

_SHOWN = 0.3  # of the strongest magnetization


def render_sources(page: Page, path: Array, voxels: Array, magnetization: Array) -> None:
    strength = np.linalg.norm(magnetization, axis=1)
    order = np.argsort(strength)
    shown = order[strength[order] >= _SHOWN * np.percentile(strength, 99.9)]
    page.heading("Magnetized material")
    figure, views = panels("From above", "From the side")
    for axes, up in zip(views, (1, 2), strict=True):
        dots = axes.scatter(
            voxels[shown, 0], voxels[shown, up], 12, strength[shown], marker="s", cmap="inferno_r"
        )
        axes.plot(path[:, 0], path[:, up], ".", color=GREY, markersize=0.7)
        plan_view(axes)
    views[1].set_ylabel("z (m)")
    figure.colorbar(dots, ax=views[1], label="|M| (A/m)")
    page.picture(
        figure,
        "Where the magnetization exceeds 30 % of its peak; the readings are grey. The estimate is "
        "blurred over the model's length scale, "
        "and readings in one plane cannot tell above from below.",
    )
