"""`fluxnav pixels demo`."""

import math
from argparse import Namespace

import numpy as np
from tqdm import tqdm

from estimation_nodes.cli._options import overrides
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._progress import Progress
from estimation_nodes.core import FluxnavError, build
from estimation_nodes.pixels import ControlParameters, TrainingParameters, require_jax
from estimation_nodes.report import Page
from estimation_nodes.simulation import Pendulum

_DEFAULTS = {"iterations": 4000}  # a model is trained after every trial
_MOST_TRIALS = 100


def run(options: Namespace) -> None:
    require_jax()
    from estimation_nodes.pixels import learn, random_trial, save_model, score
    from estimation_nodes.report import (
        prediction_figures,
        render_image_predictions,
        render_swing_ups,
    )
    from estimation_nodes.simulation import UPRIGHT, held_within, swing_up

    if not 1 <= options.trials <= _MOST_TRIALS:
        raise FluxnavError(f"--trials must be from 1 to {_MOST_TRIALS}")
    output = Output("Swinging a pendulum up, from pixels", "A simulated pendulum", options.out)
    training = build(TrainingParameters, _DEFAULTS | overrides(options.overrides))
    control = ControlParameters(random_seed=training.random_seed)
    progress, attempts = Progress(output.notices), []
    with progress.shown():
        for trials, model in learn(Pendulum(), Pendulum.image_at(math.pi), training, control):
            attempts.append(swing_up(model, control))
            degrees = held_within(attempts[-1])
            tqdm.write(f"After trial {len(trials)}: held within {degrees:.0f}° of upright")
            if progress.report(len(trials) / options.trials) or len(trials) == options.trials:
                break
    save_model(model, options.out / "model.npz")
    output.notices.inform(
        "use", f"Now try: ros2 launch fluxnav pendulum.launch.py model:={options.out / 'model.npz'}"
    )
    if held_within(attempts[-1]) > UPRIGHT:
        output.notices.warn("not_up", "The last model does not hold it up; try more --trials.")
    scores = score(
        model, [random_trial(Pendulum(), np.random.default_rng([training.random_seed, 1]))]
    )

    def render(page: Page) -> None:
        render_swing_ups(page, attempts, model.period)
        render_image_predictions(page, model, trials, scores)

    figures = {"held_within_degrees": held_within(attempts[-1])}
    output.conclude(figures | prediction_figures(model, trials, scores), training, render)
    progress.end()
