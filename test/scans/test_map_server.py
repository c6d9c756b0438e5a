"""map_server's files, against bytes written out by the format's description."""

import numpy as np
import pytest
from PIL import Image

from estimation_nodes.core import FluxnavError, OccupancyGrid
from estimation_nodes.scans import read_map_server, write_map_server

CELLS = np.array([[100, 0, -1], [0, 0, 100]], np.int8)
GREY = bytes([254, 254, 0, 0, 254, 205])
HEAD = "resolution: 0.5\norigin: [1, 2, 0]\n"


def test_the_image_has_its_top_row_first(tmp_path):
    write_map_server(OccupancyGrid(0, CELLS, 0.5, np.array([1.0, 2, 0])), tmp_path / "a: b.yaml")
    assert (tmp_path / "a: b.pgm").read_bytes() == b"P5\n3 2\n255\n" + GREY
    grid = read_map_server(tmp_path / "a: b.yaml")
    assert grid.occupied_points().tolist() == [[1.25, 2.25], [2.25, 2.75]]


@pytest.mark.parametrize(
    ("entries", "image"),
    [
        ("", b"P5\n# CREATOR: GIMP\n3 2\n255\n" + GREY),
        ("", b"P2 3 2 255\n254 254 0\n0 254 205\n"),
        ("negate: true", b"P5 3 2 255\n" + bytes(255 - value for value in GREY)),
        ("mode: raw", b"P5 3 2 255\n" + bytes([0, 0, 100, 100, 0, 255])),
        ("", None),
    ],
)
def test_what_other_programs_write_is_read(tmp_path, entries, image):
    if image:
        (tmp_path / "m").write_bytes(image)
    else:
        Image.frombytes("L", (3, 2), GREY).save(tmp_path / "m", "PNG")
    (tmp_path / "m.yaml").write_text(f"image: m\n{HEAD}{entries}")
    assert read_map_server(tmp_path / "m.yaml").cells.tolist() == CELLS.tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD, "'image' is missing"),
        ("image: gone.pgm\n" + HEAD, "gone.pgm: No such file"),
        ("image: short.pgm\n" + HEAD, "damaged"),
        ("image: m.yaml\n" + HEAD, "not an image"),
        ("image: short.pgm\nresolution: 0,05\norigin: [0, 0, 0]", "'resolution' must be"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "short.pgm").write_bytes(b"P5 3 2 255\n\0")
    (tmp_path / "m.yaml").write_text(text)
    with pytest.raises(FluxnavError, match=cause):
        read_map_server(tmp_path / "m.yaml")
