"""The localizer in a simulated warehouse of 10,000 m², and in the real mall. Takes ten minutes.

Arguments, if any, are the names of experiments.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import common
import numpy as np

from estimation_nodes.core import Verdict, interpolate
from estimation_nodes.sensors import field_matcher
from estimation_nodes.simulation._routes import route_through
from evaluation.warehouse import errand, localize, map_of, warehouse, with_moved_steel

SIDE = 100
SEEDS = range(100, 120)
START = """
import sys, time
from estimation_nodes import create_estimator
create_estimator("magnetic_localizer", {"map_file_name": sys.argv[1]})
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(f"{time.process_time():.1f} s, {int(peak.split()[1]) / 1024:.0f} MB")
"""


def told(name, outcomes):
    metres = np.array([each.found_after for each in outcomes])
    errors = np.concatenate([each.errors[each.is_tracking] for each in outcomes])
    print(
        f"{name}: {np.sum(metres <= 15)} of {len(metres)} found within 15 m "
        f"(median {np.median(metres):.1f} m, worst {metres.max():.1f} m), "
        f"{sum(each.was_wrong for each in outcomes)} ever wrong; "
        f"tracked to {errors.mean():.2f} m (worst {errors.max():.2f} m); "
        f"scale {np.mean([each.scale for each in outcomes]):.3f} "
        f"± {np.std([each.scale for each in outcomes]):.3f}; "
        f"longest step {1e3 * max(each.longest_step for each in outcomes):.0f} ms"
    )


def starting(building, map_file):
    start = subprocess.run([sys.executable, "-c", START, map_file], capture_output=True, text=True)
    print(f"Start, with Python's own and the imports: {start.stdout.strip()}")
    drive = errand(building, SIDE, 0, 60.0)
    rows = np.column_stack([drive.times, drive.odometry, drive.readings[:, [1, 0, 2]] * [1, 1, -1]])
    table = map_file.parent / "drive.csv"
    np.savetxt(table, rows, delimiter=",", header="t,x,y,theta,mx,my,mz", comments="")
    cost = common.run_command("localize", table, "--map", map_file, "--out", table.parent / "out")
    print("fluxnav localize on 60 m, with its report: {:.1f} s, {:.0f} MB".format(*cost))


def finding(building, map_file):
    told("From anywhere", [localize(errand(building, SIDE, seed), map_file) for seed in SEEDS])


def scaled(building, map_file):
    drives = [errand(building, SIDE, seed, scale=1.12) for seed in SEEDS[:10]]
    outcomes = [localize(drive, map_file, distance_scale_error=0.12) for drive in drives]
    told("Distances 1.12 times the odometry's", outcomes)


def elsewhere(_, map_file):
    other = warehouse(SIDE, 1)
    outcomes = [localize(errand(other, SIDE, seed, 60.0), map_file) for seed in SEEDS[:5]]
    taken = sum(each.is_broadcast.any() for each in outcomes)
    print(f"60 m in another building: taken for this one in {taken} of {len(outcomes)}")


def repeating(_, map_file):
    building = warehouse(30, 2, period=5.0)
    path = map_of(building, 30, map_file.with_name("repeating.npz"))
    outcomes = [localize(errand(building, 30, seed), path) for seed in SEEDS[:10]]
    print(
        f"900 m² whose steelwork repeats every 5 m: {sum(each.was_wrong for each in outcomes)} of "
        f"10 ever wrong, {sum(np.isfinite(each.found_after) for each in outcomes)} found"
    )


def moved_steel(building, map_file):
    named, good, worst = 0, 0, 0.0
    for seed in SEEDS[:10]:
        rng = np.random.default_rng(seed)
        x, y = place = rng.uniform(20, SIDE - 20, 2)
        route = route_through([(x - 8, y - 3), (x - 6, y), (x + 10, y)])
        drive = errand(with_moved_steel(building, place, 1.5, rng), SIDE, seed, route=route)
        start = dict(zip(("x", "y", "yaw"), route[0].tolist(), strict=True))
        given = {f"initial_pose.{name}": value for name, value in start.items()}
        outcome = localize(drive, map_file, set_initial_pose=True, **given)
        marks = field_matcher(outcome.localizer).changes.marks[:, :2]
        named += bool(len(marks) and np.linalg.norm(marks.mean(0) - place) < 2)
        if outcome.localizer.assessment().verdict is Verdict.GOOD:
            good, worst = good + 1, max(worst, outcome.errors.max())
    print(f"Past 7 m² of moved steel: named in {named} of 10, good in {good}, to {worst:.2f} m")


def mall(_, map_file):
    if not (survey := common.recording("mall/survey.csv")):
        return
    folder = map_file.parent / "mall"
    cost = common.run_command("map", survey, "--out", folder)
    print("fluxnav map on the mall: {:.1f} s, {:.0f} MB".format(*cost))
    for seed in (None, 0, 1):
        walks = [walk(path, folder, seed) for path in sorted(survey.parent.glob("*.truth.csv"))]
        if seed is None:
            print(f"Unknown start: {sum(walks)} of {len(walks)} walks claim a place")
        else:
            found, reckoned = np.hstack(walks).mean(1)
            print(f"Known start, seed {seed}: {found:.2f} m, odometry {reckoned:.2f} m")


def walk(truth_file, folder, seed):
    """From its start, its errors and odometry's at the waypoints; else whether it was placed."""
    table = truth_file.with_name(truth_file.name.replace(".truth", ""))
    log, truth = (np.loadtxt(path, delimiter=",", skiprows=1) for path in (table, truth_file))
    words = ["localize", table, "--map", folder / "map.npz", "--preset", "handheld"]
    if seed is not None:
        words += ["-p", "set_initial_pose=true", "-p", f"random_seed={seed}"]
        for name, value in zip(("x", "y", "yaw"), log[0, 1:4], strict=True):
            words += ["-p", f"initial_pose.{name}={value}"]
    common.run_command(*words, "--out", out := folder / "out")
    if seed is None:
        return json.loads((out / "summary.json").read_text())["figures"]["tracked_share"] > 0
    paths = (
        interpolate(truth[:, 0], p[:, 0], p[:, 1:3]) for p in (np.loadtxt(out / "online.tum"), log)
    )
    return np.linalg.norm(np.array(list(paths)) - truth[:, 1:], axis=2)


EXPERIMENTS = starting, finding, scaled, elsewhere, repeating, moved_steel, mall

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        hall, began = warehouse(SIDE, 0), time.process_time()
        saved = map_of(hall, SIDE, Path(scratch, "map.npz"))
        print(f"Simulated and mapped {SIDE**2} m² in {time.process_time() - began:.0f} s")
        for experiment in EXPERIMENTS:
            if experiment.__name__ in sys.argv[1:] or not sys.argv[1:]:
                experiment(hall, saved)
                sys.stdout.flush()
