"""Magnet tracking in the paper's set-up, on the fields of finite cylinders.

Four sensors on 30 x 17.5 cm read at 220 Hz with 0.2 uT of noise on each axis. Name sections as
arguments to run only those.
"""

import sys

import numpy as np
from magnet_bench import LEAD, cylinder, recording, rms, times_of, track, tracker_for
from scipy.spatial.transform import Rotation

from estimation_nodes.magnets import calibrate, gather
from estimation_nodes.simulation import RATE, Gesture, grid_array
from estimation_nodes.simulation._magnets import NOISE, as_built

FOUR, SIXTEEN = grid_array(), grid_array(4, 4)
LONG_LEAD = 10.0  # s; the bounds take the background as known


def information(gesture, sensors):
    """Fisher's, of each frame, by finite differences: shift, two tilts, log strength."""
    columns = [cylinder(gesture, sensors)]
    for step in 1e-5 * np.eye(5)[::-1]:
        turn = Rotation.from_rotvec([0, *step[3:]])
        nudged = Gesture(gesture.positions + step[:3], gesture.rotations * turn)
        columns.insert(0, (cylinder(nudged, sensors) - columns[-1]) / 1e-5)
    jacobians = np.stack(columns, -1).reshape(len(gesture.positions), -1, 6) / NOISE
    return jacobians.swapaxes(1, 2) @ jacobians


def errors_of(found, gesture):
    """Of position and axis, and the normalised square of both (NEES)."""
    magnets = [frame[0] for frame in found]
    shifts = np.array([magnet.position for magnet in magnets]) - gesture.positions
    tilts = np.cross(gesture.axes, [magnet.rotation[:, 0] for magnet in magnets])
    both = np.hstack([shifts, tilts])[..., None]
    covariances = np.array([magnet.covariance for magnet in magnets])
    return np.hstack([shifts, tilts, (both * np.linalg.solve(covariances, both)).sum(1)])


def report(name, errors, bounds):
    errors, bounds = np.vstack(errors), np.vstack(bounds).mean(0)
    shift, tilt = rms(errors[:, :3]), rms(errors[:, 3:6])
    least_shift, least_tilt = np.sqrt([bounds[:3].sum(), bounds[3:5].sum()])
    print(
        f"{name}: {1e3 * shift:.2f} mm, {shift / least_shift:.2f} times the bound; "
        f"{np.degrees(tilt):.2f} deg, {tilt / least_tilt:.2f} times; "
        f"NEES {errors[:, 6].mean():.2f} of 5, "
        f"{np.mean(errors[:, 6] < 11.07):.1%} in the 95 % region"
    )


def random_motion(times, rng, acceleration, angular_acceleration):
    """Drawn from the paper's motion model, in ten small steps a frame."""
    dt = (times[1] - times[0]) / 10
    noise = np.repeat([acceleration, angular_acceleration], 3) * np.sqrt(dt)
    rates = np.cumsum(noise * rng.normal(size=(10 * len(times), 6)), 0)
    steps = dt * rates.reshape(-1, 10, 6).sum(1)
    rotations = [Rotation.from_quat(rng.normal(size=4))]
    for step in steps[1:, 3:]:
        rotations.append(Rotation.from_rotvec(step) * rotations[-1])
    start = rng.uniform([-0.1, -0.05, 0.2], [0.1, 0.05, 0.2])
    return Gesture(start + np.cumsum(steps[:, :3], 0), Rotation.concatenate(rotations))


def posterior_bound(fisher, dt, acceleration, angular_acceleration):
    """Variances by the Riccati recursion along the true path; the rates follow the six freedoms."""
    transition, noise = np.eye(11) + dt * np.eye(11, k=6), np.zeros((11, 11))
    rate_noise = np.diag(np.repeat([acceleration, angular_acceleration], [3, 2]) ** 2)
    moving = np.ix_(*2 * [[0, 1, 2, 3, 4, 6, 7, 8, 9, 10]])
    noise[moving] = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], rate_noise)
    covariance, variances = np.eye(11), []
    for frame in fisher:
        covariance = np.linalg.inv(np.linalg.inv(covariance) + np.pad(frame, (0, 5)))
        variances.append(covariance.diagonal())
        covariance = transition @ covariance @ transition.T + noise
    return np.array(variances)


def accuracy():
    motion = {"acceleration": 0.1, "angular_acceleration": 1.0}
    errors, bounds, times = [], [], times_of(1.0)
    for rng in map(np.random.default_rng, range(40)):
        gesture = random_motion(times, rng, **motion)
        records = recording(FOUR, times, cylinder(gesture, FOUR.positions), rng, LONG_LEAD)
        tracker = tracker_for(FOUR, learning_time=LONG_LEAD - 0.1, **motion)
        errors.append(errors_of(track(tracker, records, len(times)), gesture)[20:])
        bounds.append(
            posterior_bound(information(gesture, FOUR.positions), 1 / RATE, **motion)[20:]
        )
    report("220 Hz, the paper's motion model, against the posterior bound", errors, bounds)

    cases = [("A pose a second, against the bound of one frame", times_of(100, 1.0))]
    cases += [("220 Hz by hand, default settings, against the bound of one frame", times_of(5))]
    for name, times in cases:
        errors, bounds = [], []
        for rng in map(np.random.default_rng, range(10)):
            gesture = Gesture.waving(times, rng)
            records = recording(FOUR, times, cylinder(gesture, FOUR.positions), rng)
            errors.append(errors_of(track(tracker_for(FOUR), records, len(times)), gesture))
            # The strength, which stays, is soon known.
            fisher = information(gesture, FOUR.positions)[:, :5, :5]
            bounds.append(np.linalg.inv(fisher).diagonal(0, 1, 2))
        report(name, errors, bounds)


def reacquisition():
    """The magnet vanishes for up to half a second, or for no time at all, and is back elsewhere."""
    delays, ghosts, times = [], 0, times_of(1.5)
    for rng in map(np.random.default_rng, range(100)):
        first, second = (
            Gesture.waving(
                times, rng, rng.uniform([-0.15, -0.1, 0.1], [0.15, 0.1, 0.2]), (0.05,) * 3
            )
            for _ in range(2)
        )
        gone, back = 100, 100 + rng.choice([0, rng.integers(1, 110)])
        fields = cylinder(second, FOUR.positions)
        fields[:gone], fields[gone:back] = cylinder(first, FOUR.positions)[:gone], 0
        found = track(tracker_for(FOUR), recording(FOUR, times, fields, rng), len(times))
        ghosts += sum(map(len, found[gone:back]))
        is_wrong = [
            not frame or np.linalg.norm(frame[0].position - truth) > 0.02
            for frame, truth in zip(found[back:], second.positions[back:], strict=True)
        ]
        delays.append(max(np.flatnonzero(is_wrong) + 1, default=0) / RATE)
    print(
        f"Within 2 cm for good after at most {max(delays):.3f} s in {len(delays)} returns, in the "
        f"first frame in {delays.count(0)}; {ghosts} poses while it was gone"
    )


def modes():
    """Two 12 x 6 mm magnets at right angles, the first pointing at the second."""
    times = times_of(5.0)
    for spacing, height in [(0.067, 0.1), (0.067, 0.2), (0.067, 0.3), (0.02, 0.1), (0.02, 0.2)]:
        objects = (
            "objects: [{name: pair, dipoles: [{position: [0, 0, 0], moment: [1, 0, 0]}, "
            f"{{position: [{spacing}, 0, 0], moment: [0, 1, 0]}}]}}]"
        )
        angles, shifts, odds = [], [], []
        for rng in map(np.random.default_rng, range(10)):
            gesture = Gesture.waving(times, rng, (0, 0, height), (0.15, 0.09, 0.02))
            other = gesture.of_part((spacing, 0, 0), Rotation.from_euler("z", np.pi / 2))
            fields = sum(cylinder(part, FOUR.positions, 0.006) for part in (gesture, other))
            found = track(
                tracker_for(FOUR, objects), recording(FOUR, times, fields, rng), len(times)
            )
            for frame, position, rotation in zip(
                found, gesture.positions, gesture.rotations.as_matrix(), strict=True
            ):
                cosine = (np.trace(frame[0].rotation.T @ rotation) - 1) / 2 if frame else -1
                angles.append(np.degrees(np.arccos(min(cosine, 1))))
                shifts.append(frame[0].position - position if frame else np.full(3, np.nan))
                odds.append(frame[0].mode_probability if frame else 0)
        is_right = np.array(angles) < 90
        print(
            f"{1e3 * spacing:.0f} mm apart, {100 * height:.0f} cm up: the right mode in "
            f"{is_right.mean():.2%} of frames (published: {np.mean(odds):.2%}); then "
            f"{1e3 * rms(np.array(shifts)[is_right]):.1f} mm and "
            f"{rms(np.c_[angles][is_right]):.1f} deg"
        )


def two_magnets():
    """Sixteen sensors. The magnets appear at once, 12 x 12 and 12 x 6 mm, and move apart."""
    times, errors, swaps, frames = times_of(5.0), [], 0, 0
    for rng in map(np.random.default_rng, range(10)):
        gestures = [
            Gesture.waving(times, rng, (x, 0, 0.12), (0.06, 0.09, 0.03)) for x in (-0.08, 0.08)
        ]
        fields = sum(map(cylinder, gestures, 2 * [SIXTEEN.positions], (0.012, 0.006)))
        records = recording(SIXTEEN, times, fields, rng)
        found = track(tracker_for(SIXTEEN, magnets=2), records, len(times))
        truth = np.stack([gesture.positions for gesture in gestures], 1)
        both = [index for index, frame in enumerate(found) if len(frame) == 2]
        places = np.array([[magnet.position for magnet in found[index]] for index in both])
        is_swapped = places[:, 0, 0] > places[:, 1, 0]
        places[is_swapped] = places[is_swapped, ::-1]
        errors.append(places - truth[both])
        swaps, frames = swaps + np.count_nonzero(np.diff(is_swapped)), frames + len(times)
    errors = np.vstack(errors)
    print(
        f"Both tracked in {len(errors) / frames:.2%} of frames, to {1e3 * rms(errors[:, 0]):.2f} "
        f"and {1e3 * rms(errors[:, 1]):.2f} mm, with {swaps} swaps of id"
    )


def gaps():
    """A pen and a ball, each 8 to 18 cm above sixteen sensors or nine. During a gap of up to 1.5 s
    each may leave or arrive, and they may change places. Every fourth array is not calibrated."""
    objects = (
        "objects: [{name: ball}, {name: pen, dipoles: [{position: [0, 0, 0], moment: [1, 0, 0]}, "
        "{position: [0.05, 0, 0], moment: [0, 1, 0]}]}]"
    )
    runs, cut, faults = 200, 20, []
    for run, rng in enumerate(map(np.random.default_rng, range(1000, 1000 + runs))):
        array = SIXTEEN if rng.random() < 0.5 else grid_array(3, 3)
        true = array if run % 4 else as_built(array, rng, 0.001, np.radians(1), 0.02)
        times, is_swapped = times_of(0.5), rng.random() < 0.3
        times[cut:] += rng.choice([0, 0.1, 0.3, 1.5])
        fields, truth = np.zeros((len(times), len(array.names), 3)), {}
        for name, x in (("pen", -0.1), ("ball", 0.1)):
            path = Gesture.waving(times, rng, (x, 0, rng.uniform(0.1, 0.16)), (0.04, 0.08, 0.02))
            path.positions[cut:, 0] -= 2 * x * is_swapped
            end = path.of_part((0.05, 0, 0), Rotation.from_euler("z", np.pi / 2))
            parts = (path, end) if name == "pen" else (path,)
            field = sum(cylinder(part, true.positions, 0.006) for part in parts)
            fields[:cut] += field[:cut] * (rng.random() < 0.85)
            if rng.random() < 0.6:
                fields[cut:] += field[cut:]
                truth[name] = path.positions
        found = track(tracker_for(array, objects), recording(true, times, fields, rng), len(times))
        ghost = missed = astray = False
        for index in range(cut, len(times)):
            places = {magnet.name: magnet.position for magnet in found[index]}
            ghost |= bool(places.keys() - truth.keys())
            missed |= bool(truth.keys() - places.keys())
            both = places.keys() & truth.keys()
            astray |= any(np.linalg.norm(places[name] - truth[name][index]) > 0.02 for name in both)
        faults.append((ghost, missed, astray))
    ghosts, misses, strays = np.sum(faults, 0)
    print(
        f"After {runs} gaps, in any frame: {ghosts} with a ghost, {misses} with an object missing, "
        f"{strays} with one over 2 cm off"
    )


def aligned_error(found, truth):
    """After the best shift, turn and change of scale."""
    seen = [index for index, frame in enumerate(found) if frame]
    points, truth = np.array([found[index][0].position for index in seen]), truth[seen]
    points, truth = points - points.mean(0), truth - truth.mean(0)
    points = Rotation.align_vectors(truth, points)[0].apply(points)
    return rms(points * np.vdot(points, truth) / np.vdot(points, points) - truth), len(seen) / len(
        found
    )


def calibration():
    """Faults of 2 mm, 2 degrees and 5 %. Half a minute's waving calibrates; another path tests."""
    for nominal, noise in ((FOUR, 0.05e-6), (FOUR, NOISE)):
        rows = []
        for rng in map(np.random.default_rng, range(10)):
            true = as_built(nominal, rng, 0.002, np.radians(2), 0.05)
            times, test_times = times_of(30.0), times_of(10.0)
            waving = Gesture.waving(times, rng, (0, 0, 0.12), (0.25, 0.18, 0.07), tilt=4.0)
            test = Gesture.waving(test_times, rng)
            fields = np.concatenate([cylinder(path, true.positions) for path in (waving, test)])
            records = recording(true, times_of(40.0), fields, rng, noise=noise)
            lead = len(times_of(LEAD))
            tracker = tracker_for(nominal)
            results = (
                result for record in records[: -len(test_times)] for result in tracker.feed(record)
            )
            fitted = calibrate(*gather(tracker, results)).array
            again = records[:lead] + records[-len(test_times) :]
            rows.append([
                aligned_error(track(tracker_for(array), again, len(test_times)), test.positions)
                for array in (nominal, fitted, true)
            ])  # fmt: skip
        errors, shares = np.moveaxis(rows, 2, 0)
        before, after, best = 1e3 * np.sqrt(np.square(errors).mean(0))
        ratios = errors[:, 0] / errors[:, 1]
        print(
            f"Noise of {1e6 * noise:g} uT: {before:.2f} mm before and {after:.2f} mm after, "
            f"{before / after:.1f} times less ({ratios.min():.1f} to {ratios.max():.1f} by array); "
            f"{best:.2f} mm with the true array. Tracked in at least {shares.min():.1%} of frames"
        )


if __name__ == "__main__":
    sections = (accuracy, reacquisition, modes, two_magnets, gaps, calibration)
    for section in sections:
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
