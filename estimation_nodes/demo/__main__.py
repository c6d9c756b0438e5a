"""What `scripts/demo` runs."""

import argparse
import sys
from pathlib import Path

from estimation_nodes.cli import add_settings
from estimation_nodes.core import FluxnavError, use_one_blas_thread
from estimation_nodes.ros import stay_on_this_machine


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="scripts/demo", description="Run SLAM and tracking live, over ROS 2."
    )
    parser.add_argument(
        "recording", nargs="?", type=Path, help="a bag or table; if absent, a simulation"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("out/demo"), help="default: out/demo"
    )
    parser.add_argument("--speed", type=float, default=20.0, help="times real time; default: 20")
    parser.add_argument(
        "--only", action="append", choices=("slam", "tracking", "magnets"), help="default: all"
    )
    add_settings(parser)
    parser.add_argument("--domain", type=int, help="the ROS_DOMAIN_ID; default: one of its own")
    options = parser.parse_args()
    if not options.speed > 0:
        parser.error("--speed must be positive")
    use_one_blas_thread()
    options.domain = stay_on_this_machine(options.domain)
    from estimation_nodes.demo import _magnets, _slam, _tracking

    try:
        demos = {"slam": _slam.run, "tracking": _tracking.run, "magnets": _magnets.run}
        chosen = ["slam"] if options.recording else options.only or demos
        print("", *[demos[name](options) for name in chosen], sep="\n")
    except FluxnavError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
