"""What `scripts/demo` runs."""

import argparse
import sys
from pathlib import Path

from estimation_nodes.cli import add_settings
from estimation_nodes.core import FluxnavError, use_one_blas_thread
from estimation_nodes.ros import stay_on_this_machine

_PARTS = {"slam": 1, "navigation": 2, "tracking": 1, "magnets": 1}  # and the chapters of each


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
        _run(options)
    except FluxnavError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _run(options: argparse.Namespace) -> None:
    from estimation_nodes.demo import _magnets, _navigation, _slam, _tracking
    from estimation_nodes.demo._index import index_path, write_index
    from estimation_nodes.demo._story import Story
    from estimation_nodes.simulation import Office

    chosen = {"slam"} if options.recording else set(options.only or _PARTS)
    chosen |= {"slam"} if "navigation" in chosen else set()
    page, story = index_path(options.out), Story(sum(_PARTS[part] for part in chosen))
    source = "Your recording is" if options.recording else "Simulated sensors are"
    introduction = f"{source} played through fluxnav's real ROS 2 nodes."
    print(f"{introduction} They run on ROS domain {options.domain}.")
    if options.recording:
        _slam.run(options, story, None)
    elif "slam" in chosen:
        _slam.run(options, story, office := Office(seed=1))
        if "navigation" in chosen:
            _navigation.run(options, story, office, options.out.absolute() / "map.npz")
    if "tracking" in chosen:
        _tracking.run(options, story)
    if "magnets" in chosen:
        _magnets.run(options, story)
    write_index(page, introduction, story.chapters)
    print(f"\nDone. The pictures and reports are on one page:\n{page.absolute().as_uri()}")


if __name__ == "__main__":
    sys.exit(main())
