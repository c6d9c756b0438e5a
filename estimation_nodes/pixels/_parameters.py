"""Parameters of training and of control."""

import math
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array, FluxnavError, Parameters, parameter

MOST_COMMANDS = 16
_WIDEST, _DEEPEST = 512, 8


@dataclass(frozen=True)
class TrainingParameters(Parameters):
    image_topic: str = parameter("image", "The sensor_msgs/Image topic to learn from.")
    command_topic: str = parameter(
        "command", "The std_msgs/Float64MultiArray topic of the recorded commands."
    )
    period: float = parameter(
        0.0,
        "The model's time step; 0 takes the period of the slower of images and commands.",
        "s",
        within=(0.0, 60.0),
    )
    image_size: int = parameter(
        64,
        "Larger images are shrunk to this length on their longer side.",
        "pixels",
        within=(8, 256),
    )
    components: int = parameter(
        50,
        "The number of principal components of an image that the encoder is given.",
        within=(2, _WIDEST),
    )
    layers: str = parameter(
        "50,50,25",
        "The widths of the encoder's hidden layers, by commas; none wider than the one before.",
    )
    features: int = parameter(
        2,
        "The number of features that encode an image: one for each freedom of the scene, and two "
        "for a full turn.",
        within=(1, 32),
    )
    order: int = parameter(2, "The number of past frames that a prediction uses.", within=(1, 8))
    predictor_layers: str = parameter(
        "32,32", "The widths of the predictor's hidden layers, separated by commas."
    )
    training: str = parameter(
        "joint",
        "`joint` trains auto-encoder and predictor together; `separate` one after the other.",
        choices=("joint", "separate"),
    )
    training_horizon: int = parameter(
        2, "The number of time steps that are predicted ahead in training.", within=(1, 16)
    )
    regularization: float = parameter(
        1.0,
        "The weight of the losses that make jointly trained features fit to plan in; 0 omits "
        "them, as the papers do.",
        within=(0.0, 100.0),
    )
    iterations: int = parameter(
        10_000,
        "The number of steps of the Adam optimizer in each stage of training.",
        within=(100, 10**7),
    )
    random_seed: int = parameter(
        0,
        "The seed of the networks' starting weights and of the training batches.",
        within=(0, 2**31),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        sizes = self.encoder_widths
        if list(sizes) != sorted(sizes, reverse=True):
            raise FluxnavError(
                f"components, layers and features must not grow, as {', '.join(map(str, sizes))} do"
            )
        _widths("predictor_layers", self.predictor_layers)

    @property
    def encoder_widths(self) -> tuple[int, ...]:
        return self.components, *_widths("layers", self.layers), self.features

    @property
    def predictor_widths(self) -> tuple[int, ...]:
        return _widths("predictor_layers", self.predictor_layers)


@dataclass(frozen=True)
class ControlParameters(Parameters):
    model_file: str = parameter(
        "", "The model file that `fluxnav pixels` wrote. Without one, the node can only explore."
    )
    image_topic: str = parameter("image", "The sensor_msgs/Image topic of the camera.")
    goal_topic: str = parameter(
        "goal_image", "The sensor_msgs/Image topic that shows the state to reach."
    )
    command_topic: str = parameter(
        "command", "The std_msgs/Float64MultiArray topic on which commands are published."
    )
    command_min: str = parameter(
        "",
        "The lowest value of each command, by commas. The model's own limits apply too, and "
        "suffice if this is empty.",
    )
    command_max: str = parameter(
        "",
        "The highest value of each command, by commas. The model's own limits apply too, and "
        "suffice if this is empty.",
    )
    period: float = parameter(
        0.2,
        "The time between commands while there is no model; a model brings its own.",
        "s",
        within=(0.01, 60.0),
    )
    image_timeout: float = parameter(
        2.5,
        "The time without a fresh image after which the command is set to zero.",
        "periods",
        within=(1.1, 100.0),
    )
    horizon: int = parameter(
        15, "The number of time steps that the controller plans ahead.", within=(1, 100)
    )
    command_penalty: float = parameter(
        0.01,
        "The planner's cost of a command at its limit; missing the goal by a feature's spread "
        "costs 0.5.",
        within=(0.0, 100.0),
    )
    exploration: float = parameter(
        0.2, "The share of random commands while exploring with a model.", within=(0.0, 1.0)
    )
    random_seed: int = parameter(
        0, "The seed of the random numbers for planning and exploring.", within=(0, 2**31)
    )

    def limits(self, of_model: Array | None) -> Array:
        """The lowest commands, then the highest."""
        given = [_numbers(name, getattr(self, name)) for name in ("command_min", "command_max")]
        if of_model is None and not all(given):
            raise FluxnavError(
                "set model_file; or, to explore without, command_min and command_max"
            )
        count = len(given[0]) if of_model is None else of_model.shape[1]
        if any(len(side) not in (0, count) for side in given):
            raise FluxnavError(f"command_min and command_max must each hold {count} number(s)")
        limits = np.array(
            [
                side or [bound] * count
                for side, bound in zip(given, (-math.inf, math.inf), strict=True)
            ]
        )
        if of_model is not None:
            limits = np.array(
                [np.maximum(limits[0], of_model[0]), np.minimum(limits[1], of_model[1])]
            )
        if (limits[0] > limits[1]).any():
            raise FluxnavError(
                "command_min exceeds command_max, or they lie outside the model's range"
            )
        return limits


def _numbers(name: str, text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.strip("[] ").split(",") if word.strip()]
    except ValueError:
        numbers = [math.nan]
    if len(numbers) > MOST_COMMANDS or not all(map(math.isfinite, numbers)):
        raise FluxnavError(f"parameter {name} must be up to {MOST_COMMANDS} numbers, by commas")
    return numbers


def _widths(name: str, text: str) -> tuple[int, ...]:
    numbers = _numbers(name, text)
    if len(numbers) > _DEEPEST or not all(n.is_integer() and 0 < n <= _WIDEST for n in numbers):
        raise FluxnavError(f"parameter {name} must be up to {_DEEPEST} widths of 1 to {_WIDEST}")
    return tuple(map(int, numbers))
