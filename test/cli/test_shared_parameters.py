"""Parameter files that give every node what is meant for a tracker."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from helpers import FIELD, FORMATS, drive_rows, summary, topic_of, write_csv, write_mcap

from estimation_nodes import MagneticField, MagneticFieldArray
from estimation_nodes.cli._main import build_parser
from estimation_nodes.cli._options import parameter_values
from estimation_nodes.simulation import ring
from estimation_nodes.slam import Slam

COMMANDS = {
    "slam": ("slam",),
    "resume": ("slam", "--map", FORMATS / "map_v1.npz"),
    "localize": ("localize", "--map", FORMATS / "map_v1.npz"),
    "map": ("map", "-p", "map_frame=odom"),
    "check": ("check",),
}
ROWS = 60

pytestmark = pytest.mark.usefixtures("no_pictures")


@pytest.fixture(autouse=True)
def arrays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ring(4).save(tmp_path / "four.yaml")
    ring(17).save(tmp_path / "large.yaml")


def written(sections):
    with open("p.yaml", "w") as file:
        content = {name: {"ros__parameters": values} for name, values in sections.items()}
        yaml.safe_dump(content, file, sort_keys=False)
    return "--params", "p.yaml"


def lone_input(folder, drive, kind):
    if kind == "table":
        return write_csv(folder / "drive.csv", drive_rows(drive)[:ROWS])
    return write_mcap(folder / "bag", list(drive)[: 2 * ROWS + 1])


def outcome(fluxnav, out, *words):
    printed = fluxnav(*words, "--out", out)
    return summary(out)["figures"], printed


@pytest.mark.parametrize("kind", ["table", "bag"])
@pytest.mark.parametrize("command", COMMANDS)
def test_they_change_no_result(tmp_path, fluxnav, drive, command, kind):
    words = *COMMANDS[command], lone_input(tmp_path, drive, kind)
    expected, _ = outcome(fluxnav, tmp_path / "plain", *words)
    for number, shared in enumerate(
        [
            {"array_file": "four.yaml", "scan_topic": "scan"},
            {"field_topics": ["left", "right"], "scan_topic": "front,rear"},
            {"array_file": "large.yaml"},
        ]
    ):
        params = written({"/**": shared})
        figures, printed = outcome(fluxnav, tmp_path / str(number), *words, *params)
        assert figures == expected, shared
        assert "array_file" in printed.err


def test_a_table_along_the_maps_axes_is_mapped_too(tmp_path, fluxnav, drive):
    rows = drive_rows(drive)[:ROWS, [1, 2, 4, 5, 6]]
    words = "map", write_csv(tmp_path / "survey.csv", rows, "x,y,mx,my,mz")
    params = written({"/**": {"array_file": "four.yaml"}})
    figures, _ = outcome(fluxnav, tmp_path / "a", *words, *params)
    assert figures == outcome(fluxnav, tmp_path / "b", *words)[0]


@pytest.mark.parametrize(
    ("names", "others", "is_used"),
    [
        (ring(4).names, {}, True),
        (ring(4).names, {"magnet_tracker": {}}, False),
        (("mag",), {}, False),
    ],
    ids=["ours", "the tracker's", "the lone sensor's driver"],
)
def test_an_array_that_comes_is_used_unless_it_is_anothers(
    tmp_path, fluxnav, drive, names, others, is_used
):
    records = []
    for record in list(drive)[: 2 * ROWS + 1]:
        records.append(record)
        if isinstance(record, MagneticField):
            fields = np.tile(record.field + 0.1 * FIELD, (len(names), 1))
            records.append(MagneticFieldArray(record.stamp, names, fields))

    def topic(record):
        return "/mag_array" if isinstance(record, MagneticFieldArray) else topic_of(record)

    bag = write_mcap(tmp_path / "bag", records, topic)
    params = written({"/**": {"array_file": "four.yaml"}, **others})
    figures, _ = outcome(fluxnav, tmp_path / "out", "slam", bag, *params)
    assert ("sensors" in figures) == is_used
    assert figures["map_readings"] > 5


def test_a_trackers_topics_are_not_mixed_into_the_lone_magnetometers(tmp_path, fluxnav, drive):
    records = list(drive)[: 2 * ROWS + 1]
    others = [replace(r, field=FIELD, frame="m0") for r in records if isinstance(r, MagneticField)]

    def topic(record):
        return "/table/m0" if record.frame == "m0" else topic_of(record)

    bag = write_mcap(tmp_path / "bag", sorted(records + others, key=lambda r: r.stamp), topic)
    params = written({"/**": {"array_file": "large.yaml", "field_topics": "table/m0"}})
    figures, _ = outcome(fluxnav, tmp_path / "a", "slam", bag, *params)
    assert figures == outcome(fluxnav, tmp_path / "b", "slam", bag)[0]


FOUR, TOPICS = {"array_file": "four.yaml"}, {"field_topics": "a,b,c,d"}


@pytest.mark.parametrize(
    ("sections", "words", "taken"),
    [
        ({"/**": FOUR | TOPICS}, (), FOUR | TOPICS),
        ({"/**": FOUR | TOPICS, "/**/magnet_tracker": {}}, (), {}),
        ({"/**": TOPICS, "/road/traffic_monitor": FOUR}, (), {}),
        ({"/**": FOUR, "table_magnet_tracker": {}}, (), {}),
        ({"/r1/**": FOUR, "/r2/magnet_tracker": {}}, (), FOUR),
        ({"/**": FOUR, "magnet_tracker": {"array_file": "large.yaml"}}, (), FOUR),
        ({"/**/magnetic_*": FOUR, "magnet_tracker": {}}, (), FOUR),
        ({"/**": TOPICS, "magnetic_slam": FOUR, "magnet_tracker": {}}, (), FOUR | TOPICS),
        ({"magnetic_slam": FOUR, "/**": {"array_file": "large.yaml"}}, (), FOUR),
        ({"/**": FOUR, "magnet_tracker": {}}, ("--array", "four.yaml"), FOUR),
        ({"/**": {"array_file": "absent.yaml"}}, (), {}),
        ({"/**": FOUR | TOPICS}, ("-p", "calibration_file=a"), {"calibration_file": "a"}),
    ],
)
def test_whose_array_it_is(sections, words, taken):
    options = build_parser().parse_args(["slam", "in", "--out", "out", *written(sections), *words])
    assert parameter_values(options, "magnetic_slam", Slam.Parameters) == taken


@pytest.mark.parametrize(("file", "said"), [("large.yaml", "at most 16"), ("absent", "absent")])
def test_an_unusable_array_that_is_meant_for_slam_is_an_error(tmp_path, fluxnav, drive, file, said):
    table, own = lone_input(tmp_path, drive, "table"), {"magnetic_slam": {"array_file": file}}
    for words in (("--array", file), ("-p", f"array_file={file}"), written(own)):
        assert said in fluxnav("slam", table, *words, "--out", tmp_path / "out", code=1).err
