"""The report of a model learned from pixels."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from estimation_nodes.core import Array
from estimation_nodes.pixels import STEPS, PixelModel, Scores, Trial, fit_measure, joined
from estimation_nodes.report._colours import BLUE, GREY, ORANGE
from estimation_nodes.report._page import Page
from estimation_nodes.report._plots import panels

_MOST_POINTS = 5_000


def prediction_figures(
    model: PixelModel, trials: list[Trial], scores: Scores | None
) -> dict[str, object]:
    figures: dict[str, object] = {
        "trials": len(trials),
        "frames": sum(len(trial.images) for trial in trials),
        "period_s": model.period,
    }
    if scores:
        predicted, repeated = fit_measure(scores.predicted), fit_measure(scores.repeated)
        figures |= {"fit_1_step_ahead": predicted[1], f"fit_{STEPS}_steps_ahead": predicted[STEPS]}
        figures["fit_of_the_last_image_1_step_ahead"] = repeated[1]
    return figures


def render_image_predictions(
    page: Page, model: PixelModel, trials: list[Trial], scores: Scores | None
) -> None:
    figure, (fits, space) = panels("Fit", "Features of the training images", height=3.8)
    if scores:
        page.heading("Predictions")
        page.picture(
            _film(scores.example),
            "The liveliest stretch, predicted from its start and the commands alone.",
        )
        fits.plot(fit_measure(scores.predicted), "o-", color=BLUE, label="the model")
        fits.plot(fit_measure(scores.repeated), "o-", color=GREY, label="the last image, repeated")
        fits.set(xlabel="steps ahead")
        fits.legend()
    images = joined(trials).images
    features = model.encode(images[:: len(images) // _MOST_POINTS + 1])
    space.plot(features[:, 0], features[:, 1 % features.shape[1]], ".", color=BLUE, markersize=3)
    if model.goal is not None:
        goal = model.encode(model.goal)
        space.plot(goal[0], goal[1 % len(goal)], "*", color=ORANGE, markersize=14, label="goal")
        space.legend()
    space.set_aspect("equal", adjustable="datalim")
    page.heading("The model")
    page.picture(
        figure,
        "Fit is one less the root mean square error of a pixel. The first two features should lie "
        "in one piece, without crossing themselves.",
    )


def render_swing_ups(page: Page, attempts: Sequence[Array], period: float) -> None:
    figure, (axes,) = panels("Without exploration, after each trial", height=3.6)
    for number, angles in enumerate(attempts, 1):
        colour = colormaps["viridis_r"](number / len(attempts))
        axes.plot(
            period * np.arange(1, len(angles) + 1), np.degrees(angles), color=colour, linewidth=1.2
        )
    for upright in (-180, 180):
        axes.axhline(upright, color=GREY, linestyle=":")
    axes.set(xlabel="time (s)", ylabel="angle (°)", ylim=(-270, 270), yticks=range(-180, 181, 90))
    page.picture(figure, "Later trials are darker. The dotted lines are upright.")


def _film(example: Array) -> Figure:
    height, width = example.shape[2:]
    figure = Figure(figsize=(11, 0.4 + 2.4 * min(height / width, 2)), layout="constrained")
    grid = figure.subplots(2, example.shape[1], squeeze=False)
    for row, frames, name in zip(grid, example, ("true", "predicted"), strict=True):
        for axes, frame in zip(row, frames, strict=True):
            axes.imshow(frame, "gray", vmin=0, vmax=1)
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(name)
    for step, axes in enumerate(grid[0]):
        axes.set_title(f"+{step}" if step else "now")
    return figure
