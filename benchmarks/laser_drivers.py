"""The processor load of `laser_driver` at each device's full rate, and its codecs beside lds2d's.

The node runs as installed, with a subscriber listening.
"""

import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import rclpy
from common import isolate_ros, processor_seconds, resident_megabytes

from estimation_nodes.core import LASERS as PLUGINS
from estimation_nodes.core import load_plugin
from estimation_nodes.demo._graph import Player, start_node, stop_node
from sensor_drivers.emulators import World
from sensor_drivers.emulators._catalogue import LASERS
from sensor_drivers.emulators._hokuyo import UTM_30LX, Hokuyo
from sensor_drivers.emulators._streams import TcpEmulation, TerminalEmulation
from sensor_drivers.lasers import LaserParameters

SECONDS = 15
LIMIT = 10  # % of a core
ROOM = partial(World(speed=0.4).ranges, LaserParameters().mount)
UTM = partial(Hokuyo, model=UTM_30LX)
# In the standard mode they send as many samples as their lines can carry, more than they really do.
CASES = [
    ("RPLIDAR A1, 2304 samples/s", "rplidar_a1", partial(LASERS["rplidar_a1"], sample_rate=2304)),
    ("RPLIDAR A2, 5120 samples/s", "rplidar_a2", partial(LASERS["rplidar_a2"], sample_rate=5120)),
    ("RPLIDAR C1, 9216 samples/s", "rplidar_c1", partial(LASERS["rplidar_c1"], sample_rate=9216)),
    ("RPLIDAR A3, 16000 samples/s", "rplidar_a3", LASERS["rplidar_a3"]),
    ("RPLIDAR S1, 9200 samples/s", "rplidar_s1", LASERS["rplidar_s1"]),
    ("RPLIDAR S2, 32000 samples/s", "rplidar_s2", LASERS["rplidar_s2"]),
    ("RPLIDAR S3, 32000 samples/s", "rplidar_s3", LASERS["rplidar_s3"]),
    ("LD06, 4500 samples/s", "ld06", LASERS["ld06"]),
    ("LD19, 4500 samples/s", "ld19", LASERS["ld19"]),
    ("URG-04LX, 682 steps", "hokuyo", LASERS["hokuyo"]),
    ("UTM-30LX, 1081 steps", "hokuyo", UTM),
    ("UTM-30LX on TCP, 1081 steps", "hokuyo", UTM),
]


def measure_node(player, scans, model, emulation):
    emulation.start()
    with tempfile.TemporaryFile() as log:
        node = start_node("laser_driver", {"model": model, "port": emulation.port}, log=log)
        try:
            scans.clear()
            player.wait(lambda: len(scans) >= 20, "scans")
            scans.clear()
            before, begun = processor_seconds(node.pid), time.monotonic()
            player.spin_until(lambda: False, SECONDS)
            after, elapsed = processor_seconds(node.pid), time.monotonic() - begun
            memory = resident_megabytes(node.pid)
            return 100 * (after - before) / elapsed, len(scans) / elapsed, memory
        finally:
            stop_node(node)
            emulation.close()


class Tape:
    """A transport for lds2d, in the pieces that our driver also gets."""

    def __init__(self, pieces):
        self._pieces = iter(pieces)

    def read(self, _):
        if (piece := next(self._pieces, None)) is None:
            raise EOFError
        return piece

    def write(self, _):
        pass


def compare_decoding(model, peer_name, request):
    from lds2d import Lidar

    device, now = LASERS[model](ROOM), time.monotonic()
    descriptor = device.hear(request, now)
    pieces = [device.speak(now + at) for at in np.arange(0.015, SECONDS, 0.015)]

    begun, laser = time.process_time(), load_plugin(PLUGINS, model)(Counter())
    ours = [beams for piece in pieces for beams in laser.decode(piece)]
    middle, theirs = time.process_time(), []
    with suppress(EOFError):
        for point in Lidar.open(peer_name, transport=Tape([descriptor, *pieces])).points():
            theirs.append((point.angle_deg, point.dist_mm))
    loads = 100 / SECONDS * np.diff([begun, middle, time.process_time()])

    degrees = -np.degrees(np.concatenate([beams.angles for beams in ours]))
    ranges = np.nan_to_num(np.concatenate([beams.ranges for beams in ours]), posinf=0)
    peer = np.array(theirs)[: len(degrees)]
    angle = np.abs((degrees - peer[:, 0] + 180) % 360 - 180).max()
    distance = np.abs(1000 * ranges - peer[:, 1]).max()
    print(
        f"{model:11} decoding: fluxnav {loads[0]:.2f} %, lds2d {loads[1]:.2f} % of a core; "
        f"{len(peer)} samples differ by up to {angle:.3f} degrees and {distance:.2f} mm"
    )


def main():
    isolate_ros()
    rclpy.init()
    player, loads = Player({}), []
    scans = player.listen("scan", "sensor_msgs/msg/LaserScan")
    with tempfile.TemporaryDirectory() as folder:
        for title, model, kind in CASES:
            make = partial(kind, ROOM)
            emulation = (
                TcpEmulation(0, make)
                if "TCP" in title
                else TerminalEmulation(Path(folder, "laser"), make)
            )
            load, rate, memory = measure_node(player, scans, model, emulation)
            loads.append(load)
            print(f"{title:30} {rate:5.1f} scans/s {load:5.1f} % of a core {memory:4.0f} MB")
    player.close()
    try:
        compare_decoding("ld06", "LD06", b"")
        compare_decoding("rplidar_a1", "RPLIDAR-A1", b"\xa5\x20")
        compare_decoding("rplidar_c1", "RPLIDAR-C1", b"\xa5\x20")
    except ImportError:
        print("Skipped the peer: pip install lds2d")
    if max(loads) >= LIMIT:
        raise SystemExit(f"A driver took {LIMIT} % of a core or more.")


if __name__ == "__main__":
    main()
