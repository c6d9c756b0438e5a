"""Figures on real recordings, each from the data folder, a scratch folder and a case's name."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
from scipy.optimize import least_squares

from estimation_nodes import FieldMap, discretize
from estimation_nodes.cli import main
from estimation_nodes.core import CONFIDENT, aligned_error, interpolate, travelled, wrap
from estimation_nodes.field import SensorArray
from estimation_nodes.simulation import dipole_field
from evaluation import tracking

ROBOT_RUNS = (
    "cse_checkpoints_2011-03-27",
    "cse_checkpoints_2011-03-30_a",
    "discus_checkpoints_2011-03-23",
)
MAPPED_IN = {ROBOT_RUNS[1]: "cse_lobby_2011-03-27", ROBOT_RUNS[2]: "discus_center_2011-03-23"}
WALKS = ("eight", "square", "library", "mall")
REAL_MISHAPS = (
    "reboot",
    "parked",
    "upside_down",
    "swapped_axes",
    "quarter_turn",
    "motors",
    "switched_load",
    "frozen",
    "foreign_field",
)
CARS = ("overtakes", "overtake_red", "parallel", "intersection")
_SETTLING = 15.0  # m of driving before localization is scored


def fluxnav(out, *arguments):
    """The figures of the command's summary."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as errors:
        if main([*map(str, arguments), "--out", str(out)]):
            raise RuntimeError(errors.getvalue())
    return json.loads((out / "summary.json").read_text())["figures"]


def numbers(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def rms(errors):
    return float(np.sqrt(np.nanmean(np.square(errors).reshape(len(errors), -1).sum(1))))


def places_at(times, tum_file):
    poses = np.loadtxt(tum_file)
    return interpolate(times, poses[:, 0], poses[:, 1:3])


def checkpoint_scatter(tum_file, checkpoints_file, after=-np.inf):
    """Root mean square distance of the visits to each checkpoint from their mean."""
    times, ids = numbers(checkpoints_file).T
    points, ids = places_at(times[times > after], tum_file), ids[times > after]
    visits = (points[ids == number] for number in np.unique(ids))
    return rms(np.vstack([each - each.mean(0) for each in visits if len(each) > 1]))


def robot_run(data, out, name):
    fluxnav(out, "slam", data / f"robot/{name}.csv")
    checkpoints = data / f"robot/{name}.checkpoints.csv"
    return {
        "smoothed_m": checkpoint_scatter(out / "trajectory.tum", checkpoints),
        "online_m": checkpoint_scatter(out / "online.tum", checkpoints),
    }


def localization(data, out, name):
    fluxnav(out / "map", "slam", data / f"robot/{MAPPED_IN[name]}.csv")
    figures = fluxnav(out, "localize", data / f"robot/{name}.csv", "--map", out / "map/map.npz")
    log = np.genfromtxt(data / f"robot/{name}.csv", delimiter=",", names=True)
    settled = log["t"][travelled(np.column_stack([log["x"], log["y"]])) >= _SETTLING][0]
    scatter = checkpoint_scatter(
        out / "online.tum", data / f"robot/{name}.checkpoints.csv", settled
    )
    return {"scatter_m": scatter, "tracked_share": figures["tracked_share"]}


def walk(data, out, name, draws=(1, 2, 3)):
    """The mean over draws of the odometry."""
    truth, errors = numbers(data / f"handheld/{name}.truth.csv"), []
    for draw in draws:
        fluxnav(out, "slam", data / f"handheld/{name}_{draw}.csv", "--preset", "handheld")
        errors.append(aligned_error(places_at(truth[:, 0], out / "trajectory.tum"), truth[:, 1:3]))
    return {"error_m": np.mean(errors)}


def ship(data, out, name, draws=(1, 2, 3, 4)):
    """The mean over draws of the odometry, of the online error as it is."""
    truth, errors = numbers(data / f"ship/{name}.truth.csv"), []
    for draw in draws:
        fluxnav(out, "slam", data / f"ship/{name}_{draw}.csv")
        errors.append(rms(places_at(truth[:, 0], out / "online.tum") - truth[:, 1:3]))
    return {"online_m": np.mean(errors)}


def mishap(data, out, name):
    fluxnav(out, "slam", data / f"mishaps/{name}.csv")
    checkpoints = data / f"mishaps/{name}.checkpoints.csv"
    return {"smoothed_m": checkpoint_scatter(out / "trajectory.tum", checkpoints)}


def resume(data, out, name):
    fluxnav(out / "map", "slam", data / f"robot/{MAPPED_IN[name]}.csv")
    fluxnav(out, "slam", data / f"robot/{name}.csv", "--map", out / "map/map.npz")
    checkpoints = data / f"robot/{name}.checkpoints.csv"
    return {"smoothed_m": checkpoint_scatter(out / "trajectory.tum", checkpoints)}


def merge(data, out, name, runs=(1, 2, 5)):
    """All paths under one alignment."""
    fluxnav(out, "slam", *(data / f"{name}/{run}.csv" for run in runs))
    truths = [numbers(data / f"{name}/{run}.truth.csv") for run in runs]
    found = [places_at(rows[:, 0], out / f"trajectory.{n}.tum") for n, rows in enumerate(truths, 1)]
    return {"error_m": aligned_error(np.vstack(found), np.vstack(truths)[:, 1:3])}


def field_map(data, out, name):
    figures = fluxnav(out, "map", data / f"field/{name}_train.csv")
    held_out = numbers(data / f"field/{name}_test.csv")
    field, deviation = FieldMap.load(out / "map.npz").predict(held_out[:, :3])
    errors = 1e6 * field - held_out[:, 3:]
    return {
        "floors": len(figures["floor_heights_m"]),
        "error_uT": rms(errors.ravel()),
        "in_95_band": np.mean(abs(errors) < 1.96e6 * deviation),
    }


def tumble(data, out, name):
    figures = fluxnav(out, "calibrate", "magnetometer", data / "calibration" / name)
    return dict(zip("xyz", figures["centre"], strict=True)) | {
        "residual_percent": figures["residual_percent"]
    }


def confident(rows):
    return rows[rows[:, 10] >= CONFIDENT]


def followed(rows, truth, gate):
    """The track nearest to each label, or NaN if none is within `gate`; and the usual figures."""
    rows = confident(rows)
    found, held = np.full((len(truth), rows.shape[1]), np.nan), None
    for index, label in enumerate(truth):
        now = rows[slice(*np.searchsorted(rows[:, 0], label[0] + np.array([-1e-3, 1e-3])))]
        gaps = np.linalg.norm(now[:, 2:4] - label[1:3], axis=1)
        if (gaps < gate).any():
            found[index] = now[np.argmin(np.where(gaps < gate, gaps - (now[:, 1] == held), np.inf))]
            held = found[index, 1]
    seen = np.isfinite(found[:, 0])
    return found, {
        "missed_share": 1 - seen.mean(),
        "switches": np.count_nonzero(np.diff(found[seen, 1])),
    }


def car(data, out, name):
    mount = "--static-tf", "ego_pose", "laser", -0.12, 0, 0, 0, 0, 0
    fluxnav(out, "track", data / f"laser/{name}.bag", "--preset", "small_vehicles", *mount)
    rows, truth = numbers(out / "tracks.csv"), numbers(data / f"laser/{name}.truth.csv")
    found, figures = followed(rows, truth, gate=0.3)
    # Until the car has moved, nothing tells its front from its back.
    turns, is_parked = wrap(found[:, 4] - truth[:, 3]), travelled(truth[:, 1:3]) < 0.3
    turns[is_parked] = wrap(2 * turns[is_parked]) / 2
    return figures | {
        "error_m": rms(found[:, 2:4] - truth[:, 1:3]),
        "heading_degrees": np.degrees(rms(turns)),
        "size_m": abs(np.nanmedian(found[len(found) // 2 :, 7:9], axis=0) - [0.45, 0.2]).max(),
        "other_movers": rows[~np.isin(rows[:, 1], found[:, 1]), 9].sum() / len(truth),
    }


def person(data, out, name):
    path = data / f"laser/{name}"
    fluxnav(out, "track", path if path.is_dir() else f"{path}.bag", "--preset", "people")
    truth = numbers(data / f"laser/{name}.truth.csv")
    found, figures = followed(rows := numbers(out / "tracks.csv"), truth, gate=0.75)
    others = ~np.isin(confident(rows)[:, 1], found[:, 1])
    figures["others_per_scan"] = others.sum() / len(np.unique(rows[:, 0]))
    return figures | {"error_m": np.nanmean(np.linalg.norm(found[:, 2:4] - truth[:, 1:3], axis=1))}


def corridor(data, out, name):
    """Within the sector that was labelled, and the authors' gate."""
    fluxnav(out, "track", data / f"laser/{name}.bag", "--preset", "people")
    lines = (data / f"laser/{name}.truth.csv").read_text().splitlines()[1:]
    truth = np.array([line.split(",") for line in lines], float).reshape(-1, 4)
    rows = confident(numbers(out / "tracks.csv"))

    def in_view(table, stamp, x, y, low, high):
        now = table[abs(table[:, 0] - stamp) < 1e-3]
        bearings = np.arctan2(now[:, 3] - y, now[:, 2] - x)
        return {
            row[1]: complex(*row[2:4]) for row in now[(bearings - low) % (2 * np.pi) <= high - low]
        }

    views = numbers(data / f"laser/{name}.view.csv")
    counts = tracking.clear_mot([(in_view(truth, *v), {}, in_view(rows, *v)) for v in views], 0.75)
    return tracking.figures(counts) if counts["labels"] else {"false_rows": counts["false_tracks"]}


def movers(data, out, name):
    """In a scene whose number of walkers is known."""
    choice = "scan_topic=/right_scan" if name == "nobody" else "fixed_frame=laser"
    figures = fluxnav(out, "track", data / f"laser/{name}.bag", "--preset", "people", "-p", choice)
    rows = numbers(out / "tracks.csv")
    return {
        "ever_moving": len(np.unique(rows[rows[:, 9] > 0, 1])),
        "confident_per_scan": len(confident(rows)) / figures["scans"],
    }


def magnet(data, out, name):
    fluxnav(
        out, "magnet", data / f"magnet/{name}.csv", "--array", data / f"magnet/{name}.array.yaml"
    )
    errors = numbers(out / "poses.csv")[:, 2:] - numbers(data / f"magnet/{name}.truth.csv")[:, 1:]
    return magnet_errors(errors)


def magnet_by_least_squares(data, out, name):
    """The peer: each frame on its own, started at the truth."""
    array, found = SensorArray.load(data / f"magnet/{name}.array.yaml"), []
    log, truth = numbers(data / f"magnet/{name}.csv"), numbers(data / f"magnet/{name}.truth.csv")

    def residual(state, microtesla):
        return (1e6 * dipole_field(array.positions - state[:3], state[3:]) - microtesla).ravel()

    for row, start in zip(log, truth, strict=True):
        fields = array.to_array_axes(row[1:].reshape(-1, 3) - 1e6 * array.backgrounds)
        state = least_squares(residual, start[1:], args=(fields,)).x
        found.append([*state[:3], *state[3:] / np.linalg.norm(state[3:])])
    return magnet_errors(found - truth[:, 1:])


def magnet_errors(errors):
    return {"error_mm": 1e3 * rms(errors[:, :3]), "axis_degrees": np.degrees(rms(errors[:, 3:]))}


def vehicle(data, out, name):
    header, *rows = (data / f"traffic/pass_{name}kmph.csv").read_text().splitlines()
    figures = {}
    for order, label in ((1, ""), (-1, "reversed_")):
        (out / "log.csv").write_text("\n".join([header, *rows[::order]]))
        # The side of the road is not recorded; with this sign, direction and order agree.
        found = fluxnav(out, "traffic", out / "log.csv", "--rate", 200, "-p", "sensor_spacing=-0.5")
        figures |= {label + key: found[key] for key in ("forward", "backward", "unknown")}
        figures[f"{label}km_per_h"] = 3.6 * found["median_speed_m_per_s"]
    return figures


def reference_models(data, out, name):
    errors = [
        np.linalg.norm(found - np.array(model[key], float)) / (np.linalg.norm(model[key]) or 1)
        for model in json.loads((data / f"discretization/{name}.json").read_text())
        for key, found in zip("FQ", discretize(model["A"], model["S"], model["dt"]), strict=True)
    ]
    return {"worst_relative_error": max(errors)}
