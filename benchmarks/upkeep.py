"""Eight simulated hours in 200 m², with a tenth of the steel moved halfway. Takes 20 minutes."""

import resource
import tempfile
import time
from pathlib import Path

import common  # noqa: F401

from estimation_nodes.maps import save_map
from evaluation.upkeep import Shift

HOURS, ERRANDS = 8, 50  # a round of errands is about as long as a sweep


def show(shift, what, error, since):
    seconds, keyframes = time.process_time() - since[0], shift.slam.keyframes - since[1]
    saved = shift.slam.snapshot()()
    with tempfile.TemporaryDirectory() as folder:
        save_map(saved, path := Path(folder, "map.npz"))
        size = path.stat().st_size
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"{shift.seconds / 3600:.2f} h, {what}: position {error:.3f} m, "
        f"map {shift.map_error(saved):.2f} uT, {len(saved.gp_map.positions)} readings, "
        f"{size / 1e3:.0f} kB, peak {peak:.0f} MB, "
        f"{1e3 * seconds / max(keyframes, 1):.1f} ms a keyframe;",
        *shift.slam.assessment().explanations,
        flush=True,
    )


def drive(shift, is_sweep):
    since = time.process_time(), shift.slam.keyframes
    error = shift.sweep() if is_sweep else shift.errands(ERRANDS)
    show(shift, "sweep" if is_sweep else "errands", error, since)


def work_until(shift, hours):
    rounds = 0
    while shift.seconds < 3600 * hours:
        drive(shift, is_sweep=rounds % 2 == 0)
        rounds += 1


if __name__ == "__main__":
    shift = Shift(side=14.0, seed=0)
    work_until(shift, HOURS / 2)
    shift.move_steel(0.1)
    print(f"Steel moved: map {shift.map_error(shift.slam.snapshot()()):.2f} uT")
    for _ in range(3):
        drive(shift, is_sweep=True)
    work_until(shift, HOURS)
