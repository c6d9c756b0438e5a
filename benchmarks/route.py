"""examples/route.py on real walks: the first lap teaches the route, and the others repeat it."""

import runpy
from pathlib import Path

import common
import numpy as np

from estimation_nodes.core import interpolate

example = runpy.run_path(str(Path(__file__).parent.parent / "examples/route.py"))
# s at which the walk sets off on the loop, and roughly at which it is back there
for name, (start, back) in {"square": (3.0, 23.0), "eight": (6.0, 17.0)}.items():
    if path := common.recording(f"handheld/{name}.csv"):
        rows = example["read"](path)
        truth = np.loadtxt(path.with_suffix(".truth.csv"), delimiter=",", skiprows=1)
        times, places = truth[:, 0], truth[:, 1:3]
        gaps = np.linalg.norm(places - interpolate(start, times, places), axis=1)
        end = times[np.where(np.abs(times - back) < 3, gaps, np.inf).argmin()]
        teach = rows[(rows[:, 0] >= start) & (rows[:, 0] <= end)]
        found = np.array(list(example["follow"](teach, rows[rows[:, 0] > end + 2])))
        taught = example["signature"](teach, example["CELL"])[:, 0]
        then = taught[np.round(found[:, 1] / example["CELL"]).astype(int)]
        offsets = interpolate(then, times, places) - interpolate(found[:, 0], times, places)
        errors = np.linalg.norm(offsets, axis=1)[15:]
        print(
            f"{name}: a route of {len(taught) * example['CELL']:.1f} m; after 3 m from an unknown "
            f"start, the median error is {np.median(errors):.2f} m and the worst "
            f"{errors.max():.2f} m; {np.sum(found[:, 3] == 0)} of {len(found)} readings "
            "were impossible"
        )
