"""Occupancy grids in map_server's format: a YAML file and the image that it names."""

import re
from pathlib import Path

import numpy as np
import yaml

from estimation_nodes.core import (
    Array,
    FluxnavError,
    OccupancyGrid,
    atomic_write,
    file_watch,
    positive,
    read_yaml,
    vector,
    within,
    write_text,
)

_FREE, _UNKNOWN, _OCCUPIED = 254, 205, 0  # grey levels
_THRESHOLDS = {"occupied_thresh": 0.65, "free_thresh": 0.196}
_GAP = rb"(?:\s|#[^\n]*\n)+"
_PGM = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,6})") * 3 + rb"\s")


def write_map_server(grid: OccupancyGrid, path: Path) -> None:
    """The image goes beside `path`, and first, so that the YAML file never names a missing one."""
    image = path.with_suffix(".pgm")
    grey = np.select([grid.cells < 0, grid.is_occupied], [_UNKNOWN, _OCCUPIED], _FREE)
    with atomic_write(image) as file:
        file.write(b"P5\n%d %d\n255\n" % grey.shape[::-1] + grey[::-1].astype(np.uint8).tobytes())
    entries = {
        "image": image.name,
        "mode": "trinary",
        "resolution": grid.resolution,
        "origin": grid.origin.round(6).tolist(),
        "negate": 0,
        **_THRESHOLDS,
    }
    text = yaml.safe_dump(entries, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(path, text)


def read_map_server(path: Path) -> OccupancyGrid:
    """Cells come out as free, occupied or unknown, whatever the file's mode."""
    given = read_yaml(path)
    with within(path):
        for key in ("image", "resolution", "origin"):
            if given.get(key) is None:
                raise FluxnavError(f"'{key}' is missing; is this a map for map_server?")
        resolution, origin = positive(given, "resolution") or 0.0, vector(given, "origin")
        occupied, free = (positive(given, key) or usual for key, usual in _THRESHOLDS.items())
        grey = _read_image(path.parent / Path(str(given["image"])).expanduser())[::-1]
    if given.get("mode") == "raw":
        share = np.where(grey * 255 > 100.5, np.nan, grey * 2.55)
    else:
        share = grey if str(given.get("negate")).lower() in ("1", "true") else 1 - grey
    cells = np.select([share > occupied, share < free], [100, 0], -1).astype(np.int8)
    return OccupancyGrid(0.0, cells, resolution, origin)


def _read_image(path: Path) -> Array:
    """Return the brightness from 0 to 1, with the top row first."""
    file_watch().read.add(path)
    try:
        data = path.read_bytes()
        return _decode_pgm(data, head) if (head := _PGM.match(data)) else _decode_other(path)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or not an image"
        raise FluxnavError(f"cannot read its image {path}: {cause}") from error


def _decode_pgm(data: bytes, head: "re.Match[bytes]") -> Array:
    kind, width, height, white = map(int, head.groups())
    if not width * height * white:
        raise ValueError("empty")
    if kind == 5:
        values = np.frombuffer(data, ">u2" if white > 255 else "u1", width * height, head.end())
    else:
        values = np.array(data[head.end() :].split(), np.float32)
    return np.asarray(values.reshape(height, width) / np.float32(white))


def _decode_other(path: Path) -> Array:
    try:
        from PIL import Image
    except ImportError:
        raise FluxnavError(f"{path} is not a PGM image; install Pillow to read others") from None
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"), np.float32).mean(-1) / 255
