"""Open whatever the user names as INPUT."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from estimation_nodes.core import FluxnavError, Input, Notices, Positions, Record
from estimation_nodes.field import SensorArray
from estimation_nodes.recordings._compression import inner_name
from estimation_nodes.recordings._drive_table import DriveTable
from estimation_nodes.recordings._position_table import PositionTable

_Read = TypeVar("_Read")


class Recording(Protocol):
    @property
    def progress(self) -> float:
        """From 0 to 1."""

    def __iter__(self) -> Iterator[Record]: ...


def is_bag(path: Path) -> bool:
    if not path.exists():
        raise FluxnavError(f"{path} does not exist")
    is_storage = inner_name(path).suffix in (".bag", ".db3", ".mcap")
    return path.is_dir() or is_storage or path.name == "metadata.yaml"


def open_recording(
    path: Path, inputs: Sequence[Input], parameters: Any, notices: Notices
) -> Recording:
    if not is_bag(path):
        wants_positions = any(wanted.record is Positions for wanted in inputs)
        if wants_positions:
            return PositionTable(path, notices)
        file = getattr(parameters, "array_file", "")
        array = SensorArray.load(Path(file).expanduser()) if file else None
        return array_or_lone(lambda each: DriveTable(path, notices, array=each), array, notices)
    # Imported late: tables must work where only rosdep has installed, which leaves out rosbags.
    from estimation_nodes.recordings._bag import BagRecording

    bag = path.parent if path.name == "metadata.yaml" else path
    return BagRecording(bag, inputs, parameters, notices)


def array_or_lone(
    read: Callable[[SensorArray | None], _Read], array: SensorArray | None, notices: Notices
) -> _Read:
    """The array may be meant for another node, so a lone magnetometer's columns will do."""
    try:
        return read(array)
    except FluxnavError as error:
        if array is None:
            raise
        try:
            lone = read(None)
        except FluxnavError:
            raise error from None
        notices.warn("array_columns", f"Reading one magnetometer instead of the array: {error}")
        return lone
