"""`fluxnav pixels train`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from estimation_nodes.cli._options import overrides
from estimation_nodes.cli._output import Output
from estimation_nodes.cli._progress import Progress
from estimation_nodes.core import (
    Command,
    FluxnavError,
    Image,
    Input,
    Notices,
    Record,
    build,
    within,
)
from estimation_nodes.pixels import TrainingParameters, require_jax
from estimation_nodes.recordings import is_bag, open_recording

_INPUTS = Input(Image, "image_topic"), Input(Command, "command_topic")
_HELD_OUT = 0.1
_GAP = 1e3  # s put between bags


def run(options: Namespace) -> None:
    require_jax()
    from estimation_nodes.pixels import sample, save_model, score, split, train
    from estimation_nodes.report import prediction_figures, render_image_predictions

    source = ", ".join(map(str, options.inputs))
    output = Output("Learning from pixels", source, options.out)
    parameters = build(TrainingParameters, overrides(options.overrides))
    trials, period = sample(
        _records(options.inputs, parameters, output.notices), parameters, output.notices
    )
    learned, held_out = split(trials, _HELD_OUT)
    progress = Progress(output.notices)
    with progress.shown(), within(source):
        model = train(learned, period, parameters, report=progress.report)
    save_model(model, options.out / "model.npz")
    output.notices.inform(
        "use", f"Use it with the parameter model_file={options.out / 'model.npz'}"
    )

    if (scores := score(model, held_out)) is None:
        output.notices.warn("short", "Too few frames to hold out; the scores are of those learned.")
        scores = score(model, learned)
    if scores and scores.predicted[1] >= scores.repeated[1]:
        output.notices.warn(
            "poor",
            "The model predicts no better than repeating the last image. Record more, with "
            "livelier commands; or raise period, features or iterations.",
        )
    figures = prediction_figures(model, trials, scores)
    output.conclude(
        figures,
        parameters,
        partial(render_image_predictions, model=model, trials=learned, scores=scores),
    )
    progress.end()


def _records(
    paths: list[Path], parameters: TrainingParameters, notices: Notices
) -> Iterator[Record]:
    """Of one bag after the other, whatever their clocks."""
    end = 0.0
    for path in paths:
        if not is_bag(path):
            raise FluxnavError(f"{path} is not a bag; images are not read from tables")
        shift = None
        for record in open_recording(path, _INPUTS, parameters, notices):
            if isinstance(record, Image | Command):
                shift = end + _GAP - record.stamp if shift is None else shift
                end = record.stamp + shift
                yield replace(record, stamp=end)
