"""`fluxnav predict`."""

from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import cast

from estimation_nodes.cli._output import Output
from estimation_nodes.cli._replay import Replay
from estimation_nodes.core import FluxnavError, Throttle
from estimation_nodes.messages import FLOW_TOPIC, PREDICTION_TOPICS, Message, flow_message
from estimation_nodes.motion import MotionPredictor, Predictions
from estimation_nodes.recordings import write_table
from estimation_nodes.report import (
    FILTERED_COLUMNS,
    FLOW_COLUMNS,
    PATH_COLUMNS,
    PredictionReport,
    render_predictions,
)

_FLOW_PERIOD = 5.0  # s of the recording
_TABLE_FRAME = "map"  # rviz shows nothing that has no frame


def run(options: Namespace) -> None:
    output, out = Output("Motion prediction", options.input, options.out), options.out
    chosen = {name: value for name in ("predictor", "model") if (value := getattr(options, name))}
    replay, report = Replay(options, output, "motion_predictor", fixed=chosen), PredictionReport()
    estimator = cast(MotionPredictor, replay.estimator)
    results = _reported(replay, report)
    if (first := next((result for result in results if result.predictions), None)) is None:
        if estimator.waiting_for():
            raise replay.nothing_came()
        raise FluxnavError(f"{options.input} holds no usable position")
    replay.run_through(chain([first], results), partial(_messages, estimator=estimator))

    flow, key = estimator.flow(), ["%.6f", "%d"]
    estimator.model().save(out / "model.npz")
    filtered, paths = report.filtered.values, report.paths.values
    write_table(out / "filtered.csv", FILTERED_COLUMNS, filtered, [*key, *["%.6f"] * 6, "%d"])
    write_table(out / "predictions.csv", PATH_COLUMNS, paths, [*key, "%g", *["%.6f"] * 6, "%.3f"])
    write_table(out / "flow.csv", FLOW_COLUMNS, flow, "%.4f")
    output.conclude(
        report.figures() | estimator.figures(),
        estimator.parameters,
        partial(render_predictions, report=report, flow=flow, scores=estimator.scores.table()),
    )
    replay.end()


def _reported(replay: Replay, report: PredictionReport) -> Iterator[Predictions]:
    for result in replay:
        if isinstance(result, Predictions):
            report.add(result)
            yield result


def _messages(
    results: Iterable[Predictions], estimator: MotionPredictor
) -> Iterator[tuple[str, float, Message]]:
    def flow(result: Predictions) -> tuple[str, float, Message]:
        message = flow_message(estimator.flow(), result.stamp, estimator.frame or _TABLE_FRAME)
        return f"/{FLOW_TOPIC}", result.stamp, message

    arrows = Throttle(_FLOW_PERIOD)
    for given in results:
        result = Predictions(given.stamp, given.frame or _TABLE_FRAME, given.predictions)
        for topic, (_, encode) in PREDICTION_TOPICS.items():
            if message := encode(result):
                yield f"/{topic}", result.stamp, message
        if arrows.is_due(result.stamp):
            yield flow(result)
    yield flow(result)
