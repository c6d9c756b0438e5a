"""What more magnetometers buy: drift on new ground, the way until found, and processor time.

Arguments, if any, are the parts to run: drift, search, width, mishaps, real. All take half an hour.
"""

import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

import common
import numpy as np

from estimation_nodes.core import Verdict, aligned_error
from evaluation import arrays, real_array

RUNS, ROOMS, COUNTS, WIDTHS = 20, 4, (1, 2, 4, 8), (0.3, 0.1, 0.6)
SEEDS = range(100, 100 + RUNS)
WRONG = 0.3  # m


def drift(seed, setups):
    """One process drives every setup in turn, so that a busy spell hits them alike."""
    rows = []
    for sensors, width in setups:
        with tempfile.TemporaryDirectory() as folder:
            result, seconds = arrays.drift(seed, sensors, Path(folder), width)
        live = aligned_error(result.poses[:, :2], result.truth[:, :2])
        is_good = result.assessment.verdict is Verdict.GOOD
        named = set(result.assessment.explanations) - {"unchecked", "odometry_scale"}
        is_wrong = is_good and result.smoothed_error > WRONG
        rows.append((result.smoothed_error, live, seconds, is_good, is_wrong, bool(named)))
    return rows


def show_drift(pool, setups, seeds=SEEDS):
    runs = np.array(pool.starmap(drift, [(seed, setups) for seed in seeds], 1), float)
    print(f"40 m of new ground, {len(seeds)} runs")
    for (sensors, width), rows in zip(setups, runs.swapaxes(0, 1), strict=True):
        error, live, seconds = rows[:, :3].mean(0)
        good, wrong, named = rows[:, 3:].sum(0).astype(int)
        print(
            f"  {sensors} over {width} m: {error:.2f} m smoothed (worst {rows[:, 0].max():.2f}), "
            f"{live:.2f} m live; {seconds / runs[:, 0, 2].mean():.2f} times the first's "
            f"{runs[:, 0, 2].mean():.1f} s; good {good}, good but wrong {wrong}, "
            f"false findings {named}",
            flush=True,
        )


def search(number, setups):
    with tempfile.TemporaryDirectory() as name:
        room = arrays.mapped_room(SEEDS[number], folder := Path(name))
        return [
            [arrays.search(seed, sensors, room, folder, width) for sensors, width in setups]
            for seed in SEEDS[number::ROOMS]
        ]


def show_search(pool, setups):
    runs = np.vstack(pool.starmap(search, [(number, setups) for number in range(ROOMS)], 1))
    print(f"Found in a mapped room of {arrays.ROOM:g} m square, {len(runs)} runs")
    for (sensors, width), rows in zip(setups, runs.swapaxes(0, 1), strict=True):
        (distance, error, seconds), wrong = rows.mean(0), np.sum(rows[:, 1] > WRONG)
        print(
            f"  {sensors} over {width} m: after {distance:.2f} m (worst {rows[:, 0].max():.1f}), "
            f"{error:.2f} m off, {wrong} wrong; {seconds:.2f} s of processor time",
            flush=True,
        )


def mishap(name, seed):
    with tempfile.TemporaryDirectory() as folder:
        return [arrays.mishap(name, seed, sensors, Path(folder)) for sensors in (1, 4)]


def show_mishaps(pool):
    print(f"The error that a mishap leaves across it, {RUNS // 2} runs")
    for name in arrays.ODOMETRY_MISHAPS:
        runs = np.array(pool.starmap(mishap, [(name, seed) for seed in SEEDS[: RUNS // 2]], 1))
        for sensors, rows in zip((1, 4), runs.swapaxes(0, 1), strict=True):
            error, named = rows[:, 0], int(rows[:, 1].sum())
            figures = f"{error.mean():.2f} m (worst {error.max():.2f}), named {named}"
            print(f"  {name}, {sensors}: {figures}")


def real(data, name, seed):
    with tempfile.TemporaryDirectory() as folder:
        return real_array.errors(data, Path(folder), name, seed)


def show_real(pool, data):
    print(f"A real array and its first sensor, on {RUNS} draws of the odometry")
    for name in real_array.RUNS:
        runs = np.array(pool.starmap(real, [(data, name, seed) for seed in SEEDS], 1))
        for sensors, errors in zip((3, 1), runs.T, strict=True):
            spread = f"median {np.median(errors):.2f}, worst {errors.max():.2f}"
            print(f"  {name}, {sensors}: {errors.mean():.2f} m ({spread})", flush=True)


if __name__ == "__main__":
    parts = sys.argv[1:] or ("drift", "search", "width", "mishaps", "real")
    with Pool() as pool:
        if "drift" in parts:
            show_drift(pool, [(sensors, 0.3) for sensors in COUNTS])
        if "search" in parts:
            show_search(pool, [(sensors, 0.3) for sensors in COUNTS])
        if "width" in parts:
            show_drift(pool, [(4, width) for width in WIDTHS], SEEDS[: RUNS // 2])
            show_search(pool, [(4, width) for width in WIDTHS])
        if "mishaps" in parts:
            show_mishaps(pool)
        if "real" in parts and (data := common.recording("")):
            show_real(pool, data)
