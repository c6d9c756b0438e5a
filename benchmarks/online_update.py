"""The time that one keyframe takes in the node, as the mapped area grows tenfold.

The peer is what the usual formulation costs: one filterpy Kalman update of a dense state with
two map weights for each 0.5 m cell of the same area.
"""

import tempfile
import time

import common
import numpy as np
from filterpy.kalman import KalmanFilter

from estimation_nodes import Context, create_estimator
from estimation_nodes.ros._workers import Workers
from estimation_nodes.simulation import simulate
from estimation_nodes.simulation._routes import sweep

LANE_SPACING = 0.8
TIMED_KEYFRAMES = 600


def update_times(length):
    workers = Workers()
    slam = create_estimator("magnetic_slam", context=Context(executor=workers))
    times = []
    for record in simulate(sweep(length, spacing=LANE_SPACING), seed=0):
        keyframes, start = slam.keyframes, time.perf_counter()
        slam.feed(record)
        if slam.keyframes > keyframes:
            times.append(time.perf_counter() - start)
    workers.shutdown()
    return 1e3 * np.array(times[-TIMED_KEYFRAMES:])


def dense_update_time(area):
    peer = KalmanFilter(dim_x=int(2 * area / 0.5**2), dim_z=3)
    peer.H = np.random.default_rng(0).normal(size=peer.H.shape)
    start = time.perf_counter()
    peer.update(np.ones(3))
    return 1e3 * (time.perf_counter() - start)


def main():
    print("area m2   median ms   99th ms   worst ms   dense filterpy ms")
    for length in (100, 1000):
        times, area = update_times(length), length * LANE_SPACING
        median, high, worst = np.percentile(times, [50, 99, 100])
        print(
            f"{area:7.0f} {median:11.2f} {high:9.2f} {worst:10.2f} {dense_update_time(area):19.0f}"
        )
    if path := common.recording("robot/discus_2011-01-05.csv"):
        with tempfile.TemporaryDirectory() as out:
            seconds, megabytes = common.run_command("slam", path, "--out", out)
        print(f"The 961 m recording: {seconds:.0f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
