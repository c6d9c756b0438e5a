"""What the benchmarks share. Import it first: it limits BLAS to one thread, as the product does."""

import os
import subprocess
import sys
import time
from pathlib import Path

from estimation_nodes.core import use_one_blas_thread
from estimation_nodes.ros import stay_on_this_machine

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


def isolate_ros():
    """Call before rclpy starts: DDS on loopback, in a domain of this process's own."""
    stay_on_this_machine()


def _family(pid):
    yield Path(f"/proc/{pid}")
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in children.read_text().split():
            yield from _family(child)


def processor_seconds(pid):
    """Of a running process and its children."""
    fields = [(folder / "stat").read_text().rpartition(")")[2].split() for folder in _family(pid)]
    return sum(int(ticks) for each in fields for ticks in each[11:15]) / os.sysconf("SC_CLK_TCK")


def resident_megabytes(pid, with_children=True):
    folders = _family(pid) if with_children else [Path(f"/proc/{pid}")]
    pages = sum(int((folder / "statm").read_text().split()[1]) for folder in folders)
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20
