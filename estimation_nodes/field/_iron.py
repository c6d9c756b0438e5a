"""A magnetometer's hard- and soft-iron calibration, and its file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from estimation_nodes.core import (
    Array,
    FluxnavError,
    read_yaml,
    require_version,
    triple,
    within,
    write_text,
)

_FORMAT = "fluxnav magnetometer calibration"
_VERSION = 1


@dataclass(frozen=True)
class IronCalibration:
    """corrected = matrix @ (reading - offset), in tesla and along the sensor's own axes."""

    offset: Array
    matrix: Array

    def apply(self, readings: Array) -> Array:
        return (readings - self.offset) @ self.matrix.T

    def save(self, path: Path) -> None:
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "offset": self.offset.tolist(),
            "matrix": self.matrix.tolist(),
        }
        comment = "# corrected = matrix * (reading - offset), in tesla, along the sensor's axes\n"
        write_text(
            path, comment + yaml.safe_dump(content, sort_keys=False, default_flow_style=None)
        )

    @classmethod
    def load(cls, path: Path) -> "IronCalibration":
        content = read_yaml(path)
        if content.get("format") != _FORMAT:
            raise FluxnavError(f"{path} was not written by `fluxnav calibrate magnetometer`")
        with within(path):
            require_version(content.get("version"), _VERSION)
            offset, rows = triple(content.get("offset"), "'offset'"), content.get("matrix")
            if not isinstance(rows, list) or len(rows) != 3:
                raise FluxnavError("'matrix' must have three rows")
            matrix = np.array([triple(row, "each row of 'matrix'") for row in rows])
            if np.linalg.cond(matrix) > 100:
                raise FluxnavError("'matrix' is singular or nearly so")
            if np.abs(offset).max() > 0.01:
                raise FluxnavError("'offset' must be in tesla; 20 uT is 2.0e-5")
        return cls(offset, matrix)
