"""Which launch arguments are meant for one of our launch files, and what they say."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path

from estimation_nodes.core import FluxnavError

# What `launch` and `launch_ros` read themselves, in any file.
_OF_LAUNCH = (
    "emulate_tty",
    "launch-prefix",
    "launch-prefix-filter",
    "ros_namespace",
    "sigkill_timeout",
    "sigterm_timeout",
)
_OF_OTHER_FILES = {
    "emulate": "robot.launch.py",
    "record": "robot.launch.py",
    "rate": "replay.launch.py",
}
TF_ARGUMENTS = {
    "namespaced_tf": "true moves /tf and /tf_static into the namespace, as Nav2 does.",
    "frame_prefix": "Put before the robot's frames, such as robot1, where robots share /tf.",
}


def is_launched_directly(file: Path, command: Sequence[str]) -> bool:
    """Whether this `ros2 launch` command names the file, and not one that includes it."""
    return ("fluxnav" in command and file.name in command) or any(
        word.endswith(file.name) and Path(word).resolve() == file.resolve() for word in command
    )


def refuse_unknown(file: Path, typed: Sequence[str], known: Collection[str]) -> None:
    """`typed` holds the command line's NAME:=VALUE, of which `launch` would take any."""
    for name in (word.partition(":=")[0] for word in typed if ":=" in word):
        if name in known or name in _OF_LAUNCH:
            continue
        if name in _OF_OTHER_FILES:
            hint = f"It belongs to {_OF_OTHER_FILES[name]}."
        elif close := get_close_matches(name.lower(), known, n=1, cutoff=0.7):
            hint = f"Did you mean '{close[0]}'?"
        else:
            hint = "A node's parameters go in params_file."
        raise FluxnavError(
            f"{file.name} has no argument '{name}'. {hint} It takes {', '.join(sorted(known))}."
        )


def near_misses(given: Mapping[str, object], known: Collection[str]) -> Iterator[str]:
    """Notes for an included file, which cannot tell its own arguments from its parent's."""
    unset = [name for name in known if not given.get(name)]
    for name in (name for name, value in given.items() if value and name not in known):
        note = f"This fluxnav launch file ignores the argument '{name}'."
        if name in _OF_OTHER_FILES:
            yield f"{note} It belongs to {_OF_OTHER_FILES[name]}."
        elif close := get_close_matches(name.lower(), unset, cutoff=0.8):
            yield f"{note} Did you mean '{close[0]}'?"


def is_true(name: str, value: str) -> bool:
    if value.lower() not in ("true", "false", "1", "0"):
        raise FluxnavError(f"{name} must be true or false, not '{value}'")
    return value.lower() in ("true", "1")


def tf_remappings(is_namespaced: bool) -> list[tuple[str, str]]:
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if is_namespaced else []


def existing(name: str, value: str) -> str:
    """launch_ros would only warn of a missing file, and start the node with defaults."""
    path = Path(value).expanduser()
    if not path.exists():
        raise FluxnavError(f"{name}: {path} does not exist")
    if path.is_dir():
        raise FluxnavError(f"{name}: {path} is a folder, not a file")
    return str(path)
