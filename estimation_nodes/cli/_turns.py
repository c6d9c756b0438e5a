"""The recording of a magnetometer that was turned, with how it was turned if that is known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes.core import (
    Array,
    Context,
    FluxnavError,
    Input,
    MagneticField,
    MissingTransformError,
    Notices,
    Odometry,
    Record,
    Transform,
    from_yaw,
    is_pose,
    parameter,
)
from estimation_nodes.inputs import FIELD_INPUT, FieldParameters
from estimation_nodes.recordings import (
    BARE_FIELD,
    QUATERNION,
    YAW,
    Table,
    is_bag,
    open_recording,
)

_ODOMETRY = Input(Odometry, "odom_topic", required=False)
_LONGEST_WAIT = 0.25  # s between a reading and the pose that it gets


@dataclass(frozen=True)
class CalibrationParameters(FieldParameters):
    odom_topic: str = parameter(
        "odom", "The odometry against whose heading the sensor's axes are checked; empty for none."
    )


@dataclass(frozen=True)
class Turns:
    readings: Array
    unit: str  # as the recording states it, or empty
    # For each way to read the recording's heading, the sensor's quaternion at each reading or NaN.
    orientations: list[Array]
    frames: tuple[str, str] | None = None  # the base's and the sensor's
    mount: Array | None = None  # the rotation between them, if the recording has it


def read_turns(path: Path, parameters: CalibrationParameters, notices: Notices) -> Turns:
    if is_bag(path):
        return _from_bag(path, parameters, notices)
    table = Table(path, BARE_FIELD, notices, (YAW, *QUATERNION), header_is_optional=True)
    table.keep_to_one_sensor(BARE_FIELD[0])
    table.warn_of_gravity(BARE_FIELD)
    if table.has(YAW) or not all(map(table.has, QUATERNION)):
        table.disregard(*QUATERNION)
    rows = table.read()
    orientations = [_held(rows[:, 4:])] if table.has(QUATERNION[0]) else []
    if table.has(YAW):
        yaws = _held(rows[:, 3:4])[:, 0]
        may_be_degrees = not table.unit(YAW) and (abs(yaws) > 2 * np.pi).any()
        orientations = [from_yaw(yaws), *[from_yaw(np.radians(yaws))] * bool(may_be_degrees)]
    return Turns(rows[:, :3], table.field_unit, orientations)


def _held(rows: Array) -> Array:
    """Where the heading has rows of its own, a reading gets the last one before it."""
    is_whole = abs(rows).max(1) < 1e9
    last = np.maximum.accumulate(np.where(is_whole, np.arange(len(rows)), 0))
    return np.where(is_whole[last, None], rows[last], np.nan)


def _poses(records: list[Record]) -> list[Odometry | Transform]:
    """In order of time; from /tf where no topic has them."""
    valid = [
        record
        for record in records
        if isinstance(record, Odometry | Transform) and is_pose(record.position, record.orientation)
    ]
    on_topic = [pose for pose in valid if isinstance(pose, Odometry)]
    on_tf = [pose for pose in valid if pose.frame.rpartition("/")[2] == "odom"]
    return sorted(on_topic or on_tf, key=lambda pose: pose.stamp)


def _from_bag(path: Path, parameters: CalibrationParameters, notices: Notices) -> Turns:
    try:
        records = list(open_recording(path, [FIELD_INPUT, _ODOMETRY], parameters, notices))
    except FluxnavError as error:
        if parameters.odom_topic != CalibrationParameters().odom_topic:
            raise
        records = list(open_recording(path, [FIELD_INPUT], parameters, notices))
        notices.warn("axes", f"The sensor's axes are not checked. {error}")
    fields = [record for record in records if isinstance(record, MagneticField)]
    readings = np.reshape([record.field for record in fields], (-1, 3))
    poses = _poses(records) if parameters.odom_topic else []
    if not (fields and poses):
        return Turns(readings, "", [])
    times, stamps = (np.array([record.stamp for record in part]) for part in (poses, fields))
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, stamps)
    turns = Rotation.from_quat([poses[index].orientation for index in nearest])
    frames = poses[0].child_frame or "base_link", fields[0].frame
    context = Context(notices=notices)
    for record in records:
        context._admit(record)
    try:
        mount = context.frames.lookup(frames[0], frames[1] or frames[0])[:3, :3]
        turns = turns * Rotation.from_matrix(mount)
    except MissingTransformError:
        mount = None
    is_near = abs(times[nearest] - stamps) <= _LONGEST_WAIT
    orientations = np.where(is_near[:, None], turns.as_quat(), np.nan)
    return Turns(readings, "", [orientations], frames if all(frames) else None, mount)
