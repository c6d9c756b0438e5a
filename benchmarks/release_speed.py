"""The processor time of `fluxnav slam`, beside that of the first release. Needs the git history."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import recording

ROOT = Path(__file__).parents[1]
RELEASE, RECORDING, PAIRS = "0b4e4dd", "robot/cse_lobby_2011-03-27.csv", 3


def check_out(folder):
    """With metadata of its own, by which its plugins are found."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    (metadata := folder / "fluxnav.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: fluxnav\nVersion: 0.1.0\n")
    shutil.copy(folder / "entry_points.ini", metadata / "entry_points.txt")


def seconds(source, drive):
    """Of the whole command with its defaults, from starting Python to writing the report."""
    environment = {key: value for key, value in os.environ.items() if "BYTECODE" not in key}
    start = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "estimation_nodes", "slam", drive.resolve(), "--out", out]
        subprocess.run(command, cwd=source, env=environment, capture_output=True, check=True)
    return sum(os.times()[2:4]) - start


if __name__ == "__main__" and (drive := recording(RECORDING)):
    with tempfile.TemporaryDirectory() as name:
        check_out(release := Path(name))
        pairs = np.array([[seconds(each, drive) for each in (release, ROOT)] for _ in range(PAIRS)])
    (then, now), ratios = np.median(pairs, axis=0), pairs[:, 1] / pairs[:, 0]
    print(f"Medians of {PAIRS} pairs: the first release {then:.1f} s, today {now:.1f} s")
    print(f"Ratio {np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}")
