"""The `fluxnav` command: parses, then imports only the command that was asked for."""

import argparse
import os
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from estimation_nodes import __version__
from estimation_nodes.cli.parsers import (
    _arrays,
    _calibration,
    _devices,
    _motion,
    _navigation,
    _pixels,
)
from estimation_nodes.cli.parsers._common import add_command, add_replay
from estimation_nodes.core import FluxnavError, import_advice, use_one_blas_thread, watching_files

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    use_one_blas_thread()
    options = build_parser().parse_args(arguments)
    try:
        with watching_files() as watch:
            watch.read.update(_named_inputs(options))
            import_module(options.module).run(options)
        sys.stdout.flush()
    except FluxnavError as error:
        return _refuse(str(error))
    except (ImportError, ValueError) as error:
        if advice := import_advice(error):
            return _refuse(advice)
        if isinstance(error, ImportError):
            return _refuse(f"a package is missing or broken: {error}")
        raise
    except MemoryError:
        return _refuse("out of memory; try a shorter recording")
    except KeyboardInterrupt:
        print("fluxnav: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _abandon_output()
    except OSError as error:
        if error.filename:
            return _refuse(f"{error.filename}: {error.strerror}")
        _abandon_output()
        return _refuse(error.strerror or str(error))
    return 0


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fluxnav", description="Navigate by a building's magnetic field."
    )
    parser.add_argument("--version", action="version", version=f"fluxnav {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    for family in (_navigation, _arrays, _motion, _pixels, _calibration, _devices):
        family.add(commands)

    run = add_command(commands, "run", "replay a recording through any estimator plugin")
    run.add_argument("estimator", metavar="ESTIMATOR", help="a name that `fluxnav plugins` lists")
    add_replay(run)

    add_command(commands, "plugins", "list the installed plugins")
    return parser


def _named_inputs(options: argparse.Namespace) -> Iterator[Path]:
    for name, given in vars(options).items():
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, Path) and name != "out":
                yield value


def _refuse(reason: str) -> int:
    print(f"fluxnav: error: {reason}", file=sys.stderr)
    return 1


def _abandon_output() -> None:
    """Else the exit would flush it, and fail once more."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
