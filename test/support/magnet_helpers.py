"""Fields of finite cylinders from magpylib, which shares no code with our dipoles."""

from dataclasses import replace

import magpylib
import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes import create_estimator
from estimation_nodes.simulation import RATE, Gesture, grid_array, readings

FOUR, NINE = grid_array(), grid_array(3, 3)
LEAD = 60  # frames without a magnet
STRENGTH = 1.3 / (4e-7 * np.pi) * np.pi * 0.006**2 * 0.012  # of the cylinder, in A m²
PEN = """\
- name: pen
  dipoles:
  - {position: [0.02, 0, 0], moment: [1, 0, 0]}
  - {position: [0.07, 0, 0], moment: [0, 1, 0]}
"""


def cylinder(gesture, array, height=0.012):
    magnet = magpylib.magnet.Cylinder(
        position=gesture.positions,
        orientation=gesture.rotations * Rotation.from_euler("y", np.pi / 2),
        polarization=(0, 0, 1.3),
        dimension=(0.012, height),
    )
    return magnet.getB(array.positions).reshape(len(gesture.positions), -1, 3)


def pen_field(gesture, array):
    tip = gesture.of_part((0.02, 0, 0), Rotation.identity())
    end = gesture.of_part((0.07, 0, 0), Rotation.from_euler("z", np.pi / 2))
    return cylinder(tip, array, 0.006) + cylinder(end, array, 0.006)


def waving(frames, seed=0, centre=(0, 0, 0.13), rate=RATE, **options):
    return Gesture.waving(np.arange(frames) / rate, np.random.default_rng(seed), centre, **options)


def recording(array, fields, rate=RATE, seed=0, **options):
    """After LEAD frames without a magnet."""
    times = 10 + np.concatenate([np.arange(-LEAD, 0) / RATE, np.arange(len(fields)) / rate])
    fields = np.concatenate([np.zeros((LEAD, *fields.shape[1:])), fields])
    return readings(array, times, fields, np.random.default_rng(seed), **options)


def tracker_for(folder, array, objects="", **parameters):
    array.save(folder / "array.yaml")
    if objects:
        (folder / "objects.yaml").write_text(f"objects:\n{objects}")
        parameters["objects_file"] = str(folder / "objects.yaml")
    defaults = {"array_file": str(folder / "array.yaml"), "learning_time": 0.25}
    return create_estimator("magnet_tracker", defaults | parameters)


def track(tracker, records):
    """The results from the end of the lead on."""
    results = [result for record in records for result in tracker.feed(record)]
    return [result for result in (*results, *tracker.finish()) if result.stamp > 10 - 1e-3]


def errors(results, gesture, name="magnet_0"):
    """Of the position in each frame; infinite where the object was not reported."""
    found = [
        next((magnet.position for magnet in result.magnets if magnet.name == name), [np.inf] * 3)
        for result in results
    ]
    return np.linalg.norm(found - gesture.positions, axis=1)


def edited(records, frames, sensor, change):
    """With one sensor's reading changed in these frames, counted from the end of the lead."""
    records = list(records)
    for index in LEAD + np.asarray(frames):
        fields = records[index].fields.copy()
        fields[sensor] = change(fields[sensor])
        records[index] = replace(records[index], fields=fields)
    return records


def warnings(estimator):
    return " ".join(notice.text for notice in estimator.context.notices if notice.is_warning)


def write_array_table(path, records, scale=1e6):
    header = ",".join(["t", *(f"{name}_{axis}" for name in records[0].names for axis in "xyz")])
    rows = [[record.stamp, *(scale * record.fields.ravel())] for record in records]
    np.savetxt(path, rows, fmt="%.9g", delimiter=",", header=header, comments="")
    return path
