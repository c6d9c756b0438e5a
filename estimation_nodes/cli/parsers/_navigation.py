"""SLAM, localization, maps and laser tracking."""

from pathlib import Path

from estimation_nodes.cli.parsers._common import (
    INPUT,
    Commands,
    add_command,
    add_replay,
    add_settings,
)


def add(commands: Commands) -> None:
    check = add_command(commands, "check", "tell from a short drive whether a robot is ready")
    check.add_argument("input", metavar="INPUT", type=Path, help=INPUT)
    check.add_argument("--out", metavar="DIR", type=Path, help="also write a report there")
    check.set_defaults(bag=False)
    add_settings(check)

    slam = add_command(commands, "slam", "make a drift-free path and a magnetic map")
    slam.add_argument("--map", type=Path, help="a map.npz to continue, from an unknown start")
    add_replay(slam)
    merged = "further recordings or saved maps, to be merged"
    slam.add_argument("further", metavar="INPUT", type=Path, nargs="*", default=[], help=merged)

    localize = add_command(commands, "localize", "find and follow the robot in a saved map")
    localize.add_argument("--map", type=Path, required=True, help="a map.npz")
    add_replay(localize)

    mapping = add_command(commands, "map", "make a planar or 3D map from known poses")
    mapping.add_argument("--sources", action="store_true", help="also locate magnetized material")
    add_replay(mapping)
    mapping.add_argument(
        "further",
        metavar="INPUT",
        type=Path,
        nargs="*",
        default=[],
        help="further recordings with poses in the same frame; each may have a bias of its own",
    )

    for parser in (check, slam, localize, mapping):
        text = "for several magnetometers: places each in the base frame"
        parser.add_argument("--array", metavar="FILE", type=Path, help=text)

    add_replay(add_command(commands, "track", "track people and vehicles in laser scans"))

    query = add_command(commands, "query", "print a map's field at given points")
    query.add_argument("map", metavar="MAP", type=Path, help="a map.npz")
    query.add_argument("points", metavar="POINTS", type=Path, help="a table of x, y and z")
