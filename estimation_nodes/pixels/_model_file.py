"""Save and load a pixel model."""

from collections.abc import Mapping
from itertools import count, takewhile
from pathlib import Path

import jax
import numpy as np

from estimation_nodes.core import Array, FluxnavError, within
from estimation_nodes.filters import read_archive, stored, write_archive
from estimation_nodes.pixels._model import PixelModel
from estimation_nodes.pixels._networks import Layers, Networks
from estimation_nodes.pixels._pca import PcaBasis

_KIND = "pixels"


def save_model(model: PixelModel, path: Path) -> None:
    arrays = {**vars(model.basis), "limits": model.limits, "period": model.period}
    arrays["shortcut"] = model.networks.shortcut
    for name in ("encoder", "decoder", "predictor"):
        for number, (weights, biases) in enumerate(getattr(model.networks, name)):
            arrays |= {f"{name}_{number}_weights": weights, f"{name}_{number}_biases": biases}
    if model.goal is not None:
        arrays["goal"] = model.goal
    write_archive(path, _KIND, arrays)


def load_model(path: Path) -> PixelModel:
    arrays = read_archive(path, _KIND)
    with within(path):
        mean, limits = stored(arrays, "mean", None, None), stored(arrays, "limits", 2, None)
        components = stored(arrays, "components", mean.size, None)
        shortcut = stored(arrays, "shortcut", None, None)
        (inputs, features), size = shortcut.shape, components.shape[1]
        is_whole = all(part.size for part in (components, limits, shortcut))
        if not is_whole or inputs % (features + limits.shape[1]) or (limits[0] > limits[1]).any():
            raise FluxnavError("the model is damaged: its parts do not fit together")
        networks = Networks(
            _layers(arrays, "encoder", size, features),
            _layers(arrays, "decoder", features, size),
            _layers(arrays, "predictor", inputs, features),
            shortcut,
        )
        scale, period = (float(stored(arrays, name, lowest=1e-9)) for name in ("scale", "period"))
        goal = stored(arrays, "goal", *mean.shape) if "goal" in arrays else None
    mean, components, networks = jax.tree_util.tree_map(np.float32, (mean, components, networks))
    return PixelModel(PcaBasis(mean, components, scale), networks, limits, period, goal)


def _layers(arrays: Mapping[str, Array], name: str, inputs: int, outputs: int) -> Layers:
    layers = []
    for number in takewhile(lambda number: f"{name}_{number}_weights" in arrays, count()):
        weights = stored(arrays, f"{name}_{number}_weights", inputs, None)
        inputs = weights.shape[1]
        layers.append((weights, stored(arrays, f"{name}_{number}_biases", inputs)))
    if not layers or inputs != outputs:
        raise FluxnavError(f"the model is damaged: its {name} is incomplete")
    return tuple(layers)
