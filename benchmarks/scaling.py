"""Processor time and memory of `fluxnav map` and `fluxnav slam` on 1 and 10 km of simulated path.

The peer for mapping is scipy's RBFInterpolator on 140 neighbours, as many as a map query uses,
asked for as many points as there are readings. It learns nothing and gives no uncertainty.
"""

import tempfile
import time
from pathlib import Path

import common
import numpy as np
from scipy.interpolate import RBFInterpolator

from estimation_nodes.core import aligned_error, rotate
from estimation_nodes.simulation import Robot, simulate
from estimation_nodes.simulation._routes import sweep

PLAIN_MOUNT = Robot(mount_position=(0.0, 0.0, 0.0), mount_rpy=(0.0, 0.0, 0.0))


def write_table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=header, comments="")


def measure(length, folder):
    drive = simulate(sweep(length, width=np.sqrt(length * 0.8)), seed=0, robot=PLAIN_MOUNT)
    places = drive.truth * [1, 1, 0]
    world = rotate(drive.truth[:, 2], drive.readings - PLAIN_MOUNT.bias)
    write_table(folder / "known.csv", "x,y,z,mx,my,mz", places, world)
    write_table(
        folder / "drive.csv", "t,x,y,theta,mx,my,mz", drive.times, drive.odometry, drive.readings
    )
    mapping = common.run_command("map", folder / "known.csv", "--out", folder)
    start = time.process_time()
    RBFInterpolator(places[::3, :2], world[::3], neighbors=140, smoothing=0.01)(places[1::3, :2])
    peer = time.process_time() - start
    slam = common.run_command("slam", folder / "drive.csv", "--out", folder)
    smoothed = np.loadtxt(folder / "trajectory.tum")[:, 1:3]
    errors = [aligned_error(path[:, :2], drive.truth[:, :2]) for path in (drive.odometry, smoothed)]
    return np.array([*mapping, peer, *slam, *errors])


def main():
    print("path      map s   map MB   scipy s   slam s   slam MB   odometry error m   slam error m")
    rows = []
    for length in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(measure(length, Path(folder)))
        print(f"{length:5} m", *(f"{value:9.2f}" for value in rows[-1]), flush=True)
    print("growth ", *(f"{value:9.2f}" for value in (rows[1] / rows[0])[:5]))


if __name__ == "__main__":
    main()
