"""What `scripts/demo` runs."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from estimation_nodes.cli import add_settings
from estimation_nodes.core import FluxnavError, use_one_blas_thread
from estimation_nodes.ros import stay_on_this_machine

_PARTS = ("slam", "navigation", "tracking", "magnets")


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="scripts/demo", description="Run SLAM, navigation and tracking live, over ROS 2."
    )
    parser.add_argument(
        "recording", nargs="?", type=Path, help="a bag or table; if absent, a simulation"
    )
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("out/demo"), help="default: out/demo"
    )
    parser.add_argument("--speed", type=float, default=20.0, help="times real time; default: 20")
    parser.add_argument(
        "--only", action="append", choices=_PARTS, help="default: all; navigation runs slam first"
    )
    add_settings(parser)
    parser.add_argument("--domain", type=int, help="the ROS_DOMAIN_ID; default: one of its own")
    options = parser.parse_args()
    if not options.speed > 0:
        parser.error("--speed must be positive")
    use_one_blas_thread()
    options.domain = stay_on_this_machine(options.domain)
    try:
        print("", *_run(options), sep="\n")
    except FluxnavError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _run(options: argparse.Namespace) -> Iterator[str]:
    """Yields a line on each part."""
    from estimation_nodes.demo import _magnets, _navigation, _slam, _tracking
    from estimation_nodes.simulation import Office

    if options.recording:
        yield _slam.run(options, None)
        return
    chosen = options.only or _PARTS
    if "slam" in chosen or "navigation" in chosen:
        yield _slam.run(options, office := Office(seed=1))
        if "navigation" in chosen:
            yield _navigation.run(options, office, options.out.absolute() / "map.npz")
    if "tracking" in chosen:
        yield _tracking.run(options)
    if "magnets" in chosen:
        yield _magnets.run(options)


if __name__ == "__main__":
    sys.exit(main())
