import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from estimation_nodes import MagneticField, Odometry, PoseEstimate, Scan, Transform
from estimation_nodes.core import from_yaw, to_matrix
from estimation_nodes.messages import record_message
from estimation_nodes.recordings import write_bag

ROOT = Path(__file__).parents[2]
FORMATS = ROOT / "test/data"
FIELD = np.array([10e-6, 5e-6, -45e-6])


def odometry(stamp, x=0.0, y=0.0, yaw=0.0):
    return Odometry(stamp, np.array([x, y, 0.0]), from_yaw(yaw), "odom", "base_link")


def replay(estimator, records):
    """All results, and the poses among them."""
    results = [result for record in records for result in estimator.feed(record)]
    results += estimator.finish()
    return results, np.array([r.pose for r in results if isinstance(r, PoseEstimate)])


def shifted(records, seconds):
    return [replace(record, stamp=record.stamp + seconds) for record in records]


def as_transform(record):
    return Transform(
        record.stamp, record.position, record.orientation, record.frame, record.child_frame
    )


def drive_rows(drive):
    """t, x, y, theta and the field in microtesla along the base's axes."""
    readings = 1e6 * drive.readings @ to_matrix(drive.mount.orientation).T
    return np.column_stack([drive.times, drive.odometry, readings])


def write_csv(path, rows, header="t,x,y,theta,mx,my,mz"):
    np.savetxt(path, rows, fmt="%.9g", delimiter=",", header=header, comments="")
    return path


def topic_of(record):
    if isinstance(record, Transform):
        return "/tf_static" if record.static else "/tf"
    return {MagneticField: "/imu/mag", Odometry: "/odom", Scan: "/scan"}.get(
        type(record), "/imu/data"
    )


def write_mcap(path, records, topic=topic_of):
    write_bag(path, ((topic(record), record.stamp, record_message(record)) for record in records))
    return path


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def assert_holds_version_1(copy, original):
    """The copy has every entry of a version 1 map, under the name that it has today."""

    def renamed(name):
        if name.startswith("occupancy_"):
            return name.replace("occupancy_", "laser/")
        return name if name in ("format", "version", "frame", "last_pose") else f"magnetic/{name}"

    with np.load(copy) as saved, np.load(original) as stored:
        assert set(saved) == {"places", *map(renamed, stored)}
        assert (stored["version"], saved["version"]) == (1, 2)
        for name in set(stored) - {"version"}:
            np.testing.assert_array_equal(saved[renamed(name)], stored[name], name)


def write_plugin(folder):
    """The example in docs/plugins.md, installed as pip would, beside one that is broken."""
    page = (ROOT / "docs/plugins.md").read_text("utf-8")
    (folder / "my_plugin.py").write_text(page.split("```python\n")[1].split("```")[0])
    (metadata := folder / "my_plugin-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: my-plugin\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[fluxnav.estimators]\ndead_reckoning = my_plugin:DeadReckoning\nbroken = absent:Thing\n"
    )
    return folder
