"""A real array against its first sensor alone, on odometry that is drawn anew from the truth."""

import numpy as np

from estimation_nodes.core import aligned_error
from estimation_nodes.field import SensorArray
from evaluation.recordings import fluxnav, numbers, places_at

RUNS = ("vicon1", "vicon2")
# About those of the synthetic odometry that comes with the recordings.
_POSITION_NOISE, _HEADING_NOISE = 0.028, 0.09  # m/√m and rad/√m
_SCALE, _TURN_SCALE, _DRIFT = 0.01, 0.05, 0.03  # shares, and rad/m


def odometry_of(places, headings, rng):
    """Places are complex numbers."""
    steps, turns = np.diff(places) * np.exp(-1j * headings[:-1]), np.diff(headings)
    noise = np.sqrt(np.abs(steps)) * rng.normal(size=(3, len(steps)))
    turns = turns * rng.normal(1, _TURN_SCALE) + np.abs(steps) * rng.normal(0, _DRIFT)
    steps = steps * rng.normal(1, _SCALE) + _POSITION_NOISE * (noise[0] + 1j * noise[1])
    headings = np.append(0, np.cumsum(turns + _HEADING_NOISE * noise[2]))
    return np.append(0, np.cumsum(steps * np.exp(1j * headings[:-1]))), headings


def errors(data, out, name, seed):
    """Of the smoothed path with the array, and with one sensor."""
    stem = data / "array" / name
    array, rows = SensorArray.load(stem.with_suffix(".yaml")), numbers(f"{stem}_1.csv")
    truths = [numbers(f"{stem}{part}.truth.csv") for part in ("", ".single")]
    centre, first = (truth[:, 1:] @ [1, 1j] for truth in truths)
    lever = complex(*array.positions[0, :2])
    # The truth has no heading, but the first sensor's place shows it.
    true_headings = np.unwrap(np.angle((first - centre) / lever))
    places, headings = odometry_of(centre, true_headings, np.random.default_rng(seed))

    def error(places, columns, truth, *arguments):
        readings = rows[:, 4 : 4 + len(columns)]
        table = np.column_stack([rows[:, 0], places.real, places.imag, headings, readings])
        header = ",".join(["t", "x", "y", "theta", *columns])
        np.savetxt(out / "drive.csv", table, "%.4f", ",", header=header, comments="")
        fluxnav(out, "slam", out / "drive.csv", *arguments)
        return aligned_error(places_at(truth[:, 0], out / "trajectory.tum"), truth[:, 1:])

    columns = [f"{sensor}_{axis}" for sensor in array.names for axis in "xyz"]
    return (
        error(places, columns, truths[0], "--array", stem.with_suffix(".yaml")),
        error(places + lever * np.exp(1j * headings), ["mx", "my", "mz"], truths[1]),
    )
