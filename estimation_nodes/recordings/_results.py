"""Result files: TUM trajectories, tables of numbers and the summary."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from estimation_nodes.core import Array, atomic_write, from_yaw, write_text

_SUMMARY_VERSION = 1


def write_trajectory(path: Path, times: Array, poses: Array) -> None:
    rows = np.column_stack([times, poses[:, :2], np.zeros(len(times)), from_yaw(poses[:, 2])])
    with atomic_write(path) as file:
        np.savetxt(file, rows, fmt="%.6f")


def write_table(path: Path, header: str, rows: Array, formats: str | list[str] = "%.10g") -> None:
    with atomic_write(path) as file:
        np.savetxt(file, rows, fmt=formats, delimiter=",", header=header, comments="")


def write_summary(path: Path, content: Mapping[str, object]) -> None:
    text = json.dumps(
        {"version": _SUMMARY_VERSION, **content}, default=lambda array: array.tolist()
    )
    # JSON has no NaN or infinity; strict readers need null.
    write_text(path, json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2) + "\n")
