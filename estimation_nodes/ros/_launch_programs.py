"""Whether the programs that a launch would run are installed, and can use their bag."""

import filecmp
import os
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)

from estimation_nodes.core import FluxnavError
from estimation_nodes.ros._launch_arguments import existing

_PATIENCE = 15  # s for `ros2 bag` to print its help


def require_executable(package: str, executable: str) -> None:
    with suppress(PackageNotFoundError):
        if shutil.which(executable, path=Path(get_package_prefix(package), "lib", package)):
            return
    if package == "fluxnav":
        raise FluxnavError(f"{executable} is not installed. Build fluxnav, and source it, again")
    raise _not_installed(executable, package)


def config_file(name: str) -> str:
    return existing("fluxnav", str(Path(get_package_share_directory("fluxnav"), "config", name)))


def is_shipped(file: Path) -> bool:
    """A user's edited copy of one of our launch files may have arguments of its own."""
    ours = Path(get_package_share_directory("fluxnav"), "launch", file.name)
    return ours.is_file() and filecmp.cmp(file, ours, shallow=False)


def require_bag_tool(verb: str) -> None:
    """Asks `ros2` itself, since a verb also vanishes when its libraries fail to load."""
    command = ["ros2", "bag", verb, "--help"]
    try:
        with suppress(subprocess.TimeoutExpired):  # a slow computer is no reason to refuse
            subprocess.run(command, capture_output=True, check=True, timeout=_PATIENCE)
    except (OSError, subprocess.CalledProcessError) as error:
        raise _not_installed(f"`ros2 bag {verb}`", "ros2bag") from error


def playable_bag(value: str) -> str:
    bag = Path(value).expanduser()
    if not bag.exists():
        raise FluxnavError(f"bag: {bag} does not exist")
    parts = [part.name for part in bag.iterdir()] if bag.is_dir() else [bag.name]
    kinds = {Path(part.removesuffix(".zstd")).suffix for part in parts}
    if not kinds & {".db3", ".mcap"}:
        hint = ". Convert a ROS 1 bag with rosbags-convert" if ".bag" in kinds else ""
        raise FluxnavError(f"bag: {bag} is not a ROS 2 bag{hint}")
    if bag.is_dir() and "metadata.yaml" not in parts:
        raise FluxnavError(f"bag: {bag} has no metadata.yaml. Make it with: ros2 bag reindex {bag}")
    # Later distributions bring this plugin along.
    if ".mcap" in kinds and os.environ.get("ROS_DISTRO") == "humble":
        try:
            get_package_prefix("rosbag2_storage_mcap")
        except PackageNotFoundError as error:
            raise _not_installed(f"the MCAP plugin for {bag}", "rosbag2_storage_mcap") from error
    return str(bag)


def _not_installed(what: str, package: str) -> FluxnavError:
    name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
    return FluxnavError(f"{what} is not installed. Get it with: sudo apt install {name}")
