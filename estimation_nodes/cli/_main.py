"""The `fluxnav` command: parses, then imports only the command that was asked for."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from estimation_nodes import __version__
from estimation_nodes.core._errors import FluxnavError
from estimation_nodes.core._threads import use_one_blas_thread

_INPUT = "a ROS 2 bag (folder, .db3 or .mcap), a ROS 1 bag or a table"
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    options = build_parser().parse_args(arguments)
    try:
        import_module(f"estimation_nodes.cli.{options.module}").run(options)
        sys.stdout.flush()
    except FluxnavError as error:
        print(f"fluxnav: error: {error}", file=sys.stderr)
        return 1
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        print(f"fluxnav: error: this needs {package}: pip install {package}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("fluxnav: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough; keep the exit from flushing again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fluxnav", description="Navigate by a building's magnetic field."
    )
    parser.add_argument("--version", action="version", version=f"fluxnav {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(module=f"_{name}")
        return added

    _add_replay(command("slam", "make a drift-free path and a magnetic map"))

    localize = command("localize", "find and follow the robot in a saved map")
    localize.add_argument("--map", type=Path, required=True, help="a map.npz")
    _add_replay(localize)

    mapping = command("map", "make a planar or 3D map from known poses")
    mapping.add_argument("--sources", action="store_true", help="also locate magnetized material")
    _add_replay(mapping)

    _add_replay(command("track", "track people and vehicles in laser scans"))

    query = command("query", "print a map's field at given points")
    query.add_argument("map", metavar="MAP", type=Path, help="a map.npz")
    query.add_argument("points", metavar="POINTS", type=Path, help="a table of x, y and z")

    devices = command("calibrate", "calibrate a sensor").add_subparsers(
        metavar="DEVICE", required=True
    )
    magnetometer = devices.add_parser("magnetometer", help="hard and soft iron")
    magnetometer.add_argument("input", metavar="INPUT", type=Path, help=_INPUT)
    magnetometer.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("calibration"), help="default: calibration"
    )
    magnetometer.add_argument(
        "--planar", action="store_true", help="for a robot turning on the spot"
    )
    _add_overrides(magnetometer, "field_topic, field_unit or field_scale")

    run = command("run", "replay a recording through any estimator plugin")
    run.add_argument("estimator", metavar="ESTIMATOR", help="a name that `fluxnav plugins` lists")
    _add_replay(run)

    command("plugins", "list the installed plugins")
    return parser


def _add_replay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", type=Path, help=_INPUT)
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="for the results")
    parser.add_argument("--bag", action="store_true", help="also write the results as an MCAP bag")
    add_settings(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--preset", metavar="NAME", help="handheld, people or small_vehicles")
    parser.add_argument(
        "--params",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="a ROS parameter file; overrides the preset",
    )
    _add_overrides(parser, "overrides files and earlier -p")
    parser.add_argument(
        "--static-tf",
        nargs=8,
        action="append",
        default=[],
        metavar=("PARENT", "CHILD", "X", "Y", "Z", "ROLL", "PITCH", "YAW"),
        help="a fixed transform in metres and radians; overrides the recording's",
    )


def _add_overrides(parser: argparse.ArgumentParser, note: str) -> None:
    parser.add_argument(
        "-p",
        dest="overrides",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help=f"one parameter; {note}",
    )
