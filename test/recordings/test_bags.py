import gzip
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from helpers import FIELD, odometry, summary, topic_of, write_mcap
from rosbags.convert import convert

from estimation_nodes import FluxnavError, MagneticField, Odometry, Transform
from estimation_nodes.core import Notices
from estimation_nodes.inputs import ODOMETRY_INPUTS
from estimation_nodes.messages import record_message
from estimation_nodes.recordings import open_recording, write_bag
from estimation_nodes.sensing import sensor_inputs
from estimation_nodes.slam import Slam


def read(path, notices=None, **parameters):
    given = Slam.Parameters(**parameters)
    return list(open_recording(path, sensor_inputs(given), given, notices or Notices()))


def converted(source, target, storage="sqlite3", compression=None, unit="file"):
    convert([source], target, storage, 8, compression, unit, None, None, [], [], [], [])
    return target


def compressed(bag, storage, unit):
    return converted(bag, bag.with_name("packed"), storage, "zstd", unit)


def gzipped(file):
    (packed := file.with_name(f"{file.name}.gz")).write_bytes(gzip.compress(file.read_bytes()))
    return packed


def killed_with_a_journal(bag):
    """As rosbag2's resilient preset leaves it: the messages are still in the write-ahead log."""
    file, left = next(converted(bag, bag.with_name("other")).glob("*.db3")), bag.with_name("left")
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 5").fetchall()
        database.execute("DELETE FROM messages WHERE id > 5")
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = OFF")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        return without_metadata(shutil.copytree(file.parent, left))


def without_metadata(folder):
    (folder / "metadata.yaml").unlink()
    return folder


def without_definitions(folder):
    with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE schema SET schema_version = 3")
    return folder


LAYOUTS = {
    "mcap": lambda bag: bag,
    "bare mcap": lambda bag: next(bag.glob("*.mcap")),
    "mcap without metadata": without_metadata,
    "metadata file": lambda bag: bag / "metadata.yaml",
    "sqlite3": lambda bag: converted(bag, bag.with_name("other")),
    "bare sqlite3": lambda bag: next(converted(bag, bag.with_name("other")).glob("*.db3")),
    "no definitions": lambda bag: without_definitions(converted(bag, bag.with_name("other"))),
    "neither": lambda bag: without_metadata(
        without_definitions(converted(bag, bag.with_name("o")))
    ),
    "ROS 1": lambda bag: converted(bag, bag.with_name("old.bag")),
    "ROS 1, gzipped": lambda bag: gzipped(converted(bag, bag.with_name("old.bag"))),
    "compressed file": lambda bag: compressed(bag, "mcap", "file"),
    "bare compressed mcap": lambda bag: next(compressed(bag, "mcap", "file").glob("*.zstd")),
    "bare compressed sqlite3": lambda bag: next(compressed(bag, "sqlite3", "file").glob("*.zstd")),
    "compressed messages": lambda bag: without_metadata(compressed(bag, "sqlite3", "message")),
    "journal": killed_with_a_journal,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_kind_of_bag_gives_the_same_records(tmp_path, drive, layout):
    records = read(LAYOUTS[layout](write_mcap(tmp_path / "bag", list(drive)[:41])))
    assert records[0].static
    assert records[0].orientation == pytest.approx(drive.mount.orientation)
    fields = [record for record in records if isinstance(record, MagneticField)]
    assert [record.stamp for record in fields] == pytest.approx(drive.times[:20], abs=1e-6)
    assert np.array([record.field for record in fields]) == pytest.approx(drive.readings[:20])
    assert records[-1].stamp == fields[-1].stamp
    places = [record.position[:2] for record in records if isinstance(record, Odometry)]
    assert np.array(places) == pytest.approx(drive.odometry[:20, :2])


def test_a_cut_file_is_read_past_messages_that_were_logged_out_of_turn(tmp_path):
    stamps = [1.0, 3.0, 2.0, 4.0, 5.0]
    bag = write_mcap(tmp_path / "bag", [MagneticField(stamp, FIELD) for stamp in stamps])
    file = next(bag.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:-10])
    assert sorted(record.stamp for record in read(bag)) == sorted(stamps)


def test_the_files_of_a_split_bag_are_read_in_order(tmp_path):
    (folder := tmp_path / "split").mkdir()
    for number in (10, 9, 1):
        bag = write_mcap(tmp_path / str(number), [MagneticField(float(number), FIELD)])
        next(bag.glob("*.mcap")).rename(folder / f"split_{number}.mcap")
    assert [record.stamp for record in read(folder)] == [1, 9, 10]


def test_static_transforms_come_first_whenever_they_were_recorded(tmp_path, drive):
    bag = write_mcap(tmp_path / "bag", [*list(drive)[1:9], replace(drive.mount, stamp=2000.0)])
    assert isinstance(read(bag)[0], Transform)


def test_topics_are_found_by_type_unless_several_fit(tmp_path):
    readings = [MagneticField(1.0, FIELD, "/left"), MagneticField(2.0, FIELD, "/right")]
    assert read(write_mcap(tmp_path / "one", readings[:1], lambda r: r.frame))[0].frame == "left"
    both = write_mcap(tmp_path / "two", readings, lambda record: record.frame)
    assert [record.frame for record in read(both, field_topic="right")] == ["right"]
    with pytest.raises(FluxnavError, match=r"-p field_topic=TOPIC:\n  /left .*\n  /right "):
        read(both)


def test_unstamped_messages_take_the_time_of_recording(tmp_path):
    record, notices = MagneticField(0.0, FIELD), Notices()
    write_bag(tmp_path / "bag", [(topic_of(record), 50.0, record_message(record))])
    assert read(tmp_path / "bag", notices)[0].stamp == 50.0
    assert "no stamp" in " ".join(map(str, notices))


@pytest.mark.parametrize("layout", ["mcap", "bare mcap", "sqlite3", "neither", "ROS 1"])
@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_bag_that_is_cut_off_gives_its_beginning_and_a_warning(tmp_path, drive, layout, zeros):
    bag = LAYOUTS[layout](write_mcap(tmp_path / "bag", list(drive)[:1001]))
    whole = read(bag)
    file = max(bag.iterdir(), key=lambda path: path.stat().st_size) if bag.is_dir() else bag
    file.write_bytes(cut := file.read_bytes()[: file.stat().st_size * 6 // 10] + bytes(zeros))
    notices = Notices()
    records = read(bag, notices)
    assert 0.4 * len(whole) < len(records) < 0.8 * len(whole)
    assert [record.stamp for record in records[:-1]] == [r.stamp for r in whole[: len(records) - 1]]
    assert "is cut off" in " ".join(map(str, notices))
    assert file.read_bytes() == cut


@pytest.mark.parametrize("name", ["overtakes.bag", "people_walk"])
def test_a_real_bag_that_is_cut_off_is_tracked_up_to_the_break(tmp_path, fluxnav, data, name):
    source = data / "laser" / name
    source = next(source.glob("*.db3")) if source.is_dir() else source
    (cut := tmp_path / source.name).write_bytes(source.read_bytes()[: source.stat().st_size // 3])
    assert "is cut off" in fluxnav("track", cut, "--out", tmp_path).err
    assert summary(tmp_path)["figures"]["scans"] > 50


def test_useless_bags_name_the_cause(tmp_path):
    bag = write_mcap(tmp_path / "bag", [odometry(1.0)])
    with pytest.raises(FluxnavError, match=r"no sensor_msgs/msg/MagneticField .*:\n  /odom  nav"):
        read(bag)
    file = next(bag.glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:20])
    with pytest.raises(FluxnavError, match="cannot open the bag"):
        read(file)
    shutil.rmtree(bag)
    with pytest.raises(FluxnavError, match="does not exist"):
        read(bag)


def test_a_real_robots_bag_gives_odometry_that_agrees_with_its_frames(data):
    records = list(
        open_recording(data / "laser/turtlebot4", ODOMETRY_INPUTS, Slam.Parameters(), Notices())
    )
    poses = [(r.stamp, *r.position) for r in records if isinstance(r, Odometry)]
    links = [
        (r.stamp, *r.position) for r in records if isinstance(r, Transform) and r.frame == "odom"
    ]
    poses, links = np.array(poses), np.array(sorted(links))
    assert np.ptp(poses[:, 1]) > 1
    assert np.interp(poses[:, 0], links[:, 0], links[:, 1]) == pytest.approx(poses[:, 1], abs=0.05)
