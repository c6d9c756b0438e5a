"""`fluxnav discretize`."""

import json
from argparse import Namespace

import numpy as np

from estimation_nodes.cli._options import overrides
from estimation_nodes.core import FluxnavError, build
from estimation_nodes.filters import SizeLimits, discretize
from estimation_nodes.recordings import VERSION, read_model


def run(options: Namespace) -> None:
    model = read_model(options.model)
    if options.dt:
        model["dt"] = np.squeeze(options.dt)
    if options.method:
        model["method"] = options.method
    if "dt" not in model:
        raise FluxnavError(f"{options.model} has no dt; add one, or give --dt")
    states, sources, inputs = (
        model[name].shape[-1] if np.ndim(model.get(name, 0)) == 2 else int(name in model)
        for name in ("A", "B", "input_matrix")
    )
    build(SizeLimits, overrides(options.overrides)).check(states, sources, inputs, model["dt"].size)
    results = {"dt": model["dt"]} | dict(zip("FQG", discretize(**model), strict=False))
    entries = [f'"{name}": {_rows(values.tolist(), 2)}' for name, values in results.items()]
    print("{\n  " + ",\n  ".join([f'"version": {VERSION}', *entries]) + "\n}")


def _rows(values: object, indent: int) -> str:
    """JSON with a line for each row of a matrix."""
    if not (isinstance(values, list) and values and isinstance(values[0], list)):
        return json.dumps(values)
    margin = "\n" + " " * indent
    return "[" + ",".join(f"{margin}  {_rows(row, indent + 2)}" for row in values) + margin + "]"
