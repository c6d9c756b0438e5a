"""Cut a recording of images and commands into trials at one period."""

from collections.abc import Iterable

import numpy as np

from estimation_nodes.core import Array, Command, FluxnavError, Image, Notices, Record
from estimation_nodes.pixels._decimator import Decimator
from estimation_nodes.pixels._model import Trial
from estimation_nodes.pixels._parameters import MOST_COMMANDS, TrainingParameters
from estimation_nodes.pixels._resizing import shape_within, shrunk

_MOST_PIXELS = 200_000_000  # in all; 800 MB
_WITHIN_A_STEP = np.linspace(0.25, 0.95, 8)  # a command comes a little after the image it answers
_LONGEST_HOLD = 3.0  # periods after the last command for which it is taken to be in force


def sample(
    records: Iterable[Record], parameters: TrainingParameters, notices: Notices
) -> tuple[list[Trial], float]:
    """The trials, which a gap in either input parts, and their period."""
    images, commands = _gathered(records, parameters.image_size, notices)
    if min(len(images), len(commands)) < 2:
        raise FluxnavError(f"there are only {len(images)} images and {len(commands)} commands")
    shown, given = (np.array([item.stamp for item in items]) for items in (images, commands))
    frame_time, command_time = float(np.median(np.diff(shown))), float(np.median(np.diff(given)))
    if not min(frame_time, command_time) > 0:
        raise FluxnavError("most images or commands share their time with the one before")
    period = frame_time * max(round((parameters.period or command_time) / frame_time), 1)
    values = np.array([command.values for command in commands])
    patience = _LONGEST_HOLD * max(period, command_time)

    runs: list[list[tuple[Array, Array]]] = [[]]
    decimator = Decimator(period)
    for image in images:
        if not decimator.is_due(image.stamp):
            continue
        in_force = np.searchsorted(given, image.stamp + period * _WITHIN_A_STEP) - 1
        is_known = in_force[0] >= 0 and image.stamp - given[in_force[0]] < patience
        if runs[-1] and not (is_known and decimator.is_unbroken):
            runs.append([])
        if is_known:
            runs[-1].append((image.pixels, values[in_force].mean(0)))
    return [Trial(*map(np.array, zip(*run, strict=True))) for run in runs if run], period


def split(trials: list[Trial], share: float) -> tuple[list[Trial], list[Trial]]:
    """The last `share` of all frames apart from the rest."""
    left = round((1 - share) * sum(len(trial.images) for trial in trials))
    early, late = [], []
    for images, commands in trials:
        cut = max(left, 0)
        if cut > 0:
            early.append(Trial(images[:cut], commands[:cut]))
        if cut < len(images):
            late.append(Trial(images[cut:], commands[cut:]))
        left -= len(images)
    return early, late


def _gathered(
    records: Iterable[Record], size: int, notices: Notices
) -> tuple[list[Image], list[Command]]:
    images: list[Image] = []
    commands: list[Command] = []
    for record in records:
        if isinstance(record, Image):
            shape = images[0].pixels.shape if images else shape_within(record.pixels, size)
            images.append(Image(record.stamp, shrunk(record.pixels, shape)))
            if len(images) * images[0].pixels.size > _MOST_PIXELS:
                notices.warn("long", f"Read only the first {len(images)} images; lower image_size.")
                break
        elif isinstance(record, Command):
            count = len(commands[0].values if commands else record.values)
            if (
                0 < len(record.values) == count <= MOST_COMMANDS
                and (abs(record.values) < 1e12).all()
            ):
                commands.append(record)
            else:
                notices.warn(
                    "command",
                    f"Skipped a command; each must be 1 to {MOST_COMMANDS} finite numbers, and as "
                    "many as the first.",
                )
    return images, commands
