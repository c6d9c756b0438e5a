"""Laser alone, field alone and both among identical aisles: SLAM, and finding the robot.

The laser alone finds the robot by Monte Carlo localization on a likelihood field, as amcl does.
"""

import sys
import tempfile
import time
from pathlib import Path

import common  # noqa: F401
import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.special import softmax

from estimation_nodes.core import Odometry, Scan, between, compose, move, travelled
from evaluation import aisles

BUILDINGS, ERRANDS = 4, 5
LAST = 5.0  # m of each errand, over which the pose is scored
WRONG = aisles.PITCH / 4
PARTICLES, BEAMS = 20_000, 30


def monte_carlo(records, drive, grid, rng):
    """The pose of the heaviest particles' cluster at each odometry message."""
    gaps = grid.resolution * distance_transform_edt(~grid.is_occupied)
    likelihood = np.log(np.exp(-0.5 * (gaps / 0.2) ** 2) + 0.1)
    places = grid.origin[:2] + grid.resolution * np.argwhere(grid.cells == 0)[:, ::-1]
    particles = np.column_stack([rng.choice(places, PARTICLES), rng.uniform(0, 6.28, PARTICLES)])
    odometry, poses, best, since = iter(drive.odometry), [], particles[0], drive.odometry[0]
    for record in records:
        if isinstance(record, Odometry):
            step = between(since, now := next(odometry))
            poses.append(compose(best, step))
        elif isinstance(record, Scan) and np.abs(step).max() > 0.25:
            particles = compose(particles, step + rng.normal(0, 0.03, particles.shape))
            beams = rng.choice(np.flatnonzero(np.isfinite(record.ranges)), BEAMS)
            angles = record.angle_min + record.angle_increment * beams
            ends = record.ranges[beams, None] * np.column_stack([np.cos(angles), np.sin(angles)])
            ends = move(particles[:, None], ends + aisles.LASER.mount[:2]) - grid.origin[:2]
            cells = np.clip((ends / grid.resolution).astype(int), 0, np.flip(gaps.shape) - 1)
            weights = softmax(0.2 * likelihood[cells[..., 1], cells[..., 0]].sum(1))
            particles, since = rng.choice(particles, PARTICLES, p=weights), now
            squares = np.floor(particles[:, :2]) @ [1, 1j]
            values, counts = np.unique(squares, return_counts=True)
            centre = particles[squares == values[counts.argmax()]][0]
            near = particles[np.abs(particles - centre).max(1) < 0.7]
            best = near.mean(0)
    return np.array(poses)


def find(warehouse, building, seed, sensors, survey, map_file):
    drive = aisles.errand(warehouse, building, seed)
    records = aisles.with_scans(drive, warehouse.walls, seed)
    if sensors == "laser":
        grid = survey.field_map._map.occupancy.grid()
        poses = monte_carlo(records, drive, grid, np.random.default_rng(seed))
    else:
        topic = "scan" * (sensors == "both")
        poses = aisles.run(
            "magnetic_localizer", records, drive, map_file_name=str(map_file), scan_topic=topic
        ).poses
    in_map, in_world = (
        np.linalg.norm((placed - drive.truth)[:, :2], axis=1)
        for placed in (survey.unbent(poses, drive.truth), compose(survey.placement, poses))
    )
    along, wrong = travelled(drive.truth[:, :2]), np.flatnonzero(in_map > WRONG)
    last = along > along[-1] - LAST
    return rms(in_map[last]), rms(in_world[last]), along[wrong[-1]] if len(wrong) else 0.0


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def main(chosen):
    warehouse = aisles.Warehouse()
    for sensors in chosen:
        slams, verdicts, finds = [], [], []
        for building in range(BUILDINGS):
            start = time.process_time()
            survey = aisles.mapped(warehouse, building, sensors)
            errors = [rms(survey.errors(survey.placement, smoothed)) for smoothed in (False, True)]
            slams.append((*errors, time.process_time() - start))
            verdicts.append(f"{survey.estimator.assessment().verdict.word} ({errors[1]:.2f} m)")
            with tempfile.TemporaryDirectory() as folder:
                survey.field_map.save(map_file := Path(folder, "map.npz"))
                for seed in range(building * ERRANDS, (building + 1) * ERRANDS):
                    finds.append(find(warehouse, building, seed, sensors, survey, map_file))
        online, smoothed, seconds = np.mean(slams, axis=0)
        print(f"{sensors}: SLAM {online:.3f} m online, {smoothed:.3f} m smoothed, {seconds:.0f} s")
        print(f"  {', '.join(verdicts)}")
        right = np.array([each for each in finds if each[0] < WRONG]).reshape(-1, 3)
        print(f"  right place in {len(right)} of {len(finds)} runs", flush=True)
        if len(right):
            print(f"  after a median of {np.median(right[:, 2]):.1f} m")
            for frame, errors in zip(("map", "world"), right.T, strict=False):
                print(f"  in the {frame}: mean {errors.mean():.3f} m, worst {errors.max():.3f} m")


if __name__ == "__main__":
    main(sys.argv[1:] or aisles.SENSORS)
