"""What the benchmarks share. Import it first: it limits BLAS to one thread, as the product does."""

import os
import subprocess
import sys
import time
from pathlib import Path

from estimation_nodes.core._threads import use_one_blas_thread

use_one_blas_thread()


def run_command(*arguments):
    """Run `fluxnav` in a process of its own; return its processor seconds and peak megabytes."""
    start = sum(os.times()[2:4])
    command = [sys.executable, "-m", "estimation_nodes", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0.0
    # The child's own high-water mark; getrusage would include what it inherited from us.
    while process.poll() is None:
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                peak = int(line.split()[1]) / 1024
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"failed: {' '.join(command)}")
    return sum(os.times()[2:4]) - start, peak


def recording(name):
    if "FLUXNAV_DATA" not in os.environ:
        print(f"Skipped {name}: FLUXNAV_DATA is not set.")
        return None
    return Path(os.environ["FLUXNAV_DATA"], name)
