"""Every kind of file that users write, saved as editors and spreadsheets do, reads the same."""

import json

import pytest
import yaml
from helpers import FORMATS, ROOT

from estimation_nodes import FluxnavError
from estimation_nodes.core import Notices, read_parameters, read_yaml
from estimation_nodes.field import IronCalibration, SensorArray
from estimation_nodes.localization import PoseFile
from estimation_nodes.magnets import load_objects
from estimation_nodes.recordings import ArrayTable, RoadsideTable, open_recording, read_model
from estimation_nodes.recordings._drive_table import DriveTable
from estimation_nodes.recordings._position_table import PositionTable
from estimation_nodes.slam import Slam
from sensor_drivers.robot._file import read_robot

ANY_TEXT = {
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "blank lines": lambda text: f"\n{text}\n\n".encode(),
}
AS_TABLE = ANY_TEXT | {
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "a title": lambda text: f"Measured in hall 2\n\n{text}".encode(),
    "capitals and spaces": lambda text: text.upper().replace(",", ", ").encode(),
    "quotes": lambda text: "\n".join(
        '"' + row.replace(",", '","') + '"' for row in text.split()
    ).encode(),
    "reversed columns": lambda text: "\n".join(
        ",".join(row.split(",")[::-1]) for row in text.split()
    ).encode(),
    "a row of dashes": lambda text: text.replace("\n", "\n-,-,-\n", 1).encode(),
}
AS_YAML = ANY_TEXT | {
    "JSON": lambda text: json.dumps(yaml.safe_load(text), indent=2).encode(),
    "a document marker": lambda text: f"---\n{text}...\n".encode(),
    "pasted spaces": lambda text: text.replace("  ", "\xa0\xa0").encode(),
}
TABLES = {
    "drive": (
        "t,x,y,theta,mx,my,mz\n0.5,1.25,2,0.1,20.5,-3,44\n0.6,1.5,2,0.2,21.5,-3,44\n",
        lambda path: open_recording(path, (), None, Notices()),
    ),
    "positions": (
        "t,id,x,y\n0.5,1,1.25,2\n0.5,2,3.5,-1\n0.6,1,1.5,2\n",
        lambda path: PositionTable(path, Notices()),
    ),
    "array": (
        "t,a_x,a_y,a_z,b_x,b_y,b_z\n0.5,1.25,2,3,4,5,6\n0.6,1.5,2,3,4,5,-6\n",
        lambda path: ArrayTable(path, ("a", "b"), "uT", Notices()),
    ),
    "drive with an array": (
        "t,x,y,theta,a_x,a_y,a_z,b_x,b_y,b_z\n0.5,1,2,0.1,1.25,2,3,4,5,6\n0.6,1,2,0,1.5,2,3,4,5,-6\n",
        lambda path: DriveTable(
            path, Notices(), array=SensorArray.aligned(("a", "b"), [[0] * 3] * 2)
        ),
    ),
    "traffic": (
        "x1,y1,x2,y2\n1.25,2,3,4\n1.5,2,3,-4\n",
        lambda path: RoadsideTable(path, None, 100, Notices()),
    ),
}
SETTINGS = {
    ROOT / "config/fluxnav.yaml": lambda path: read_parameters(
        path, "magnetic_slam", Slam.Parameters
    ),
    ROOT / "config/robot.yaml": lambda path: [node.parameters for node in read_robot(path, "")[0]],
    ROOT / "config/array.yaml": SensorArray.load,
    FORMATS / "array_v1_delays.yaml": SensorArray.load,
    ROOT / "config/objects.yaml": lambda path: [vars(body) for body in load_objects(path)],
    FORMATS / "calibration_v1.yaml": IronCalibration.load,
    FORMATS / "linear_model_v1.yaml": read_model,
    FORMATS / "pose_v1.yaml": lambda path: PoseFile(path, read_yaml(path).get("map")).load(),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables(tmp_path, kind):
    (text, read), path = TABLES[kind], tmp_path / "table.csv"
    path.write_text(text)
    expected = repr(list(read(path)))
    for way, save in AS_TABLE.items():
        path.write_bytes(save(text))
        assert repr(list(read(path))) == expected, way


@pytest.mark.parametrize("source", SETTINGS, ids=lambda source: source.name)
def test_settings(tmp_path, source):
    text, read, path = source.read_text("utf-8"), SETTINGS[source], tmp_path / source.name
    for way, save in AS_YAML.items():
        path.write_bytes(save(text))
        assert repr(read(path)) == repr(read(source)), way
    for broken, cause in (
        (f"```yaml\n{text}```", "line 1"),
        ("", "name: value"),
        ("\0\1PK", "YAML"),
    ):
        path.write_text(broken, "utf-8")
        with pytest.raises(FluxnavError, match=f"{source.name}.*{cause}"):
            read(path)


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (path := tmp_path / "p.yaml").write_bytes(
        "/**: {ros__parameters: {map_name: склад}}".encode("cp1251")
    )
    with pytest.raises(FluxnavError, match="save it as UTF-8"):
        read_parameters(path, "magnetic_slam", Slam.Parameters)
