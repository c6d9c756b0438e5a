"""Predictions as messages: ours, standard ones for a single stream, and markers for rviz."""

import math
from collections.abc import Iterator

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.messages._encode import PATH, POINT, Fields, Message, header, planar_pose, xyz
from estimation_nodes.messages._markers import (
    DELETE_ALL,
    LIFETIME,
    LINE_LIST,
    LINE_STRIP,
    MARKERS,
    arrows,
    colour,
    hue,
    lines,
)
from estimation_nodes.motion import Prediction, Predictions, ellipse

PREDICTIONS = "fluxnav/msg/PredictionArray"
FLOW_TOPIC = "flow"
_PATH_COLOUR = (1.0, 0.6, 0.1)
_ELLIPSES = 2  # per path
_ARROW_TIME = 0.35  # s of travel that an arrow spans
_MOST_ARROWS = 1_000


def predictions_message(result: Predictions) -> Message:
    predictions = [
        {
            "id": item.id,
            "is_outlier": item.is_outlier,
            "velocity": xyz(item.velocity),
            "path": [
                {"lead": lead, "position": xyz(position), "covariance": covariance.ravel()}
                for lead, position, covariance in zip(
                    item.leads.tolist(), item.positions.tolist(), item.covariances, strict=True
                )
            ],
        }
        for item in result.predictions
    ]
    head = header(result.stamp, result.frame)
    return Message(PREDICTIONS, {"header": head, "predictions": predictions})


def prediction_markers(result: Predictions) -> Message:
    head = header(result.stamp, result.frame)
    markers = [{"header": head, "action": DELETE_ALL}]
    for index, item in enumerate(result.predictions):
        if len(item.leads) > 1:
            common = {"header": head, "id": index, "lifetime": LIFETIME}
            markers += [common | drawing for drawing in _drawings(item)]
    return Message(MARKERS, {"markers": markers})


def point_message(result: Predictions) -> Message | None:
    if not (item := _single_stream(result)):
        return None
    head = header(result.stamp, result.frame)
    return Message(POINT, {"header": head, "point": xyz(item.positions[0])})


def timed_path_message(result: Predictions) -> Message | None:
    """Each pose is stamped with the time for which it is predicted, and faces along the path."""
    if not (item := _single_stream(result)):
        return None
    steps = np.vstack([item.velocity, np.diff(item.positions, axis=0)])
    poses = [
        {
            "header": header(result.stamp + lead, result.frame),
            "pose": planar_pose(np.array([0, 0, math.atan2(step[1], step[0])]))
            | {"position": xyz(position)},
        }
        for lead, position, step in zip(item.leads, item.positions, steps, strict=True)
    ]
    return Message(PATH, {"header": header(result.stamp, result.frame), "poses": poses})


PREDICTION_TOPICS = {
    "predictions": (PREDICTIONS, predictions_message),
    "predictions/markers": (MARKERS, prediction_markers),
    "filtered_position": (POINT, point_message),
    "predicted_path": (PATH, timed_path_message),
}


def flow_message(flow: Array, stamp: float, frame: str) -> Message:
    """The hue tells the heading, so that opposite flows can be told apart."""
    head = header(stamp, frame)
    if not len(flow):
        return Message(MARKERS, {"markers": [{"header": head, "action": DELETE_ALL}]})
    flow = flow[np.argsort(flow[:, 4])[:_MOST_ARROWS]]
    colours = [hue(turns, 0.7) for turns in np.arctan2(flow[:, 3], flow[:, 2]) / math.tau]
    marker = {
        "header": head,
        "ns": "flow",
        "color": {"a": 1.0},
        "colors": [each for each in colours for _ in range(6)],
        **arrows(flow[:, :2], _ARROW_TIME * flow[:, 2:4], 0.02),
    }
    return Message(MARKERS, {"markers": [marker]})


def _single_stream(result: Predictions) -> Prediction | None:
    return next((item for item in result.predictions if item.id == 0), None)


def _drawings(item: Prediction) -> Iterator[Fields]:
    yield {"ns": "path", "color": colour(_PATH_COLOUR), **lines(LINE_STRIP, item.positions, 0.04)}
    last = len(item.leads) - 1
    edges = []
    for index in range(last, 0, -math.ceil(last / _ELLIPSES)):
        outline = item.positions[index] + np.pad(ellipse(item.covariances[index]), ((0, 0), (0, 1)))
        edges.append(np.repeat(outline, 2, axis=0)[1:-1])
    regions = lines(LINE_LIST, np.vstack(edges), 0.025)
    yield {"ns": "95 % region", "color": colour(_PATH_COLOUR, 0.5), **regions}
