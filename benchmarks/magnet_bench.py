"""What the magnet benchmarks share: finite cylinders from magpylib, and a tracker to feed."""

import tempfile
from pathlib import Path

import common  # noqa: F401
import magpylib
import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes import create_estimator
from estimation_nodes.simulation import RATE, readings
from estimation_nodes.simulation._magnets import NOISE

POLARIZATION = 1.3  # T, of grade N42
DIAMETER = 0.012
LEAD = 1.2  # s without a magnet, from which the background is learned
_Z_TO_X = Rotation.from_euler("y", np.pi / 2)


def cylinder(gesture, sensors, height=0.012):
    """The field (times, sensors, 3) of a cylinder whose axis is the gesture's x axis."""
    magnet = magpylib.magnet.Cylinder(
        position=gesture.positions,
        orientation=gesture.rotations * _Z_TO_X,
        polarization=(0, 0, POLARIZATION),
        dimension=(DIAMETER, height),
    )
    return magnet.getB(sensors).reshape(len(gesture.positions), len(sensors), 3)


def times_of(duration, rate=RATE):
    return np.arange(round(duration * rate)) / rate


def recording(array, times, fields, rng, lead=LEAD, noise=NOISE):
    """The readings of `times`, after a lead without any magnet."""
    before = times_of(lead) - lead
    fields = np.concatenate([np.zeros((len(before), *fields.shape[1:])), fields])
    return readings(array, 100 + np.concatenate([before, times]), fields, rng, noise)


def tracker_for(array, objects="", **parameters):
    with tempfile.TemporaryDirectory() as folder:
        array.save(Path(folder, "array.yaml"))
        if objects:
            Path(folder, "objects.yaml").write_text(objects)
            parameters["objects_file"] = f"{folder}/objects.yaml"
        return create_estimator(
            "magnet_tracker", {"array_file": f"{folder}/array.yaml"} | parameters
        )


def track(tracker, records, count):
    """The magnets in each of the last `count` frames."""
    return [result.magnets for record in records for result in tracker.feed(record)][-count:]


def rms(errors):
    return float(np.sqrt(np.square(errors).sum(-1).mean()))
