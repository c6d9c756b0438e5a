"""A tracking step beside scipy's least squares, and the node's load with 16 sensors at 220 Hz."""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import isolate_ros, processor_seconds
from magnet_bench import cylinder, recording, rms, times_of, tracker_for
from scipy.optimize import least_squares

from estimation_nodes import MagneticFieldArray
from estimation_nodes.simulation import Gesture, dipole_field, grid_array

BLOCK = 50  # frames; the two take turns, so that both meet the same machine


def scene(array, duration):
    rng, times = np.random.default_rng(0), times_of(duration)
    gesture = Gesture.waving(times, rng)
    return gesture, recording(array, times, cylinder(gesture, array.positions), rng)


def step(array):
    gesture, records = scene(array, 10.0)
    lead = len(records) - len(gesture.positions)
    background = np.mean([record.fields for record in records[:lead]], 0)
    tracker = tracker_for(array)
    for record in records[:lead]:
        tracker.feed(record)

    def residual(state, microtesla):
        return (1e6 * dipole_field(array.positions - state[:3], state[3:]) - microtesla).ravel()

    def ours(record, _):
        return tracker.feed(record)[0].magnets[0].position

    def peer(method):
        def solve(record, start):
            fields = 1e6 * (record.fields - background)
            return least_squares(residual, start, method=method, args=(fields,)).x

        return solve

    solvers = {"fluxnav": ours, "scipy's default": peer("trf"), "scipy's lm": peer("lm")}
    states = {name: [np.append(gesture.positions[0], 1.4 * gesture.axes[0])] for name in solvers}
    seconds = dict.fromkeys(solvers, 0.0)
    for start in range(lead, len(records), BLOCK):
        for name, solve in solvers.items():
            began = time.process_time()
            for record in records[start : start + BLOCK]:
                states[name].append(solve(record, states[name][-1]))
            seconds[name] += time.process_time() - began
    for name, spent in seconds.items():
        error = rms(np.array(states[name][1:])[:, :3] - gesture.positions)
        print(
            f"{len(array.names):2} sensors, {name:16}{1e6 * spent / len(gesture.positions):6.0f} "
            f"us a frame, {spent / seconds['fluxnav']:4.1f} times ours, {1e3 * error:.2f} mm off"
        )


def node(array):
    isolate_ros()
    import rclpy

    from estimation_nodes.demo._graph import Player, start_node, stop_node
    from estimation_nodes.messages import MAGNETS, MARKERS

    gesture, records = scene(array, 20.0)
    lead = len(records) - len(gesture.positions)
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        array.save(Path(folder, "array.yaml"))
        player = Player({MagneticFieldArray: "mag_array"})
        answers = player.listen("magnets", MAGNETS)
        player.listen("magnets/magnet_0/pose", "geometry_msgs/msg/PoseStamped")
        player.listen("magnets/markers", MARKERS)
        process = start_node(
            "magnet_tracker", {"array_file": f"{folder}/array.yaml", "use_sim_time": True}
        )
        try:
            player.wait(lambda: player.count_publishers("magnets/markers"), "the node")
            player.spin_until(lambda: False, 1.0)
            player.play(records[:lead], 1.0, answers)
            began, used = time.monotonic(), processor_seconds(process.pid)
            player.play(records[lead:], 1.0, answers)
            player.catch_up(answers, records[-1].stamp)
            elapsed = time.monotonic() - began
            load = (processor_seconds(process.pid) - used) / 20.0
        finally:
            stop_node(process)
    posed = sum(len(answer.magnets) for answer in answers)
    print(
        f"The node gave {posed} poses for {len(gesture.positions)} frames in {elapsed:.1f} s, on "
        f"{load:.0%} of a core, with every output subscribed"
    )


if __name__ == "__main__":
    step(grid_array())
    step(grid_array(4, 4))
    node(grid_array(4, 4))
