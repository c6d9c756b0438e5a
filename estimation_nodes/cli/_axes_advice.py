"""What `fluxnav calibrate magnetometer` tells of the sensor's axes."""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from estimation_nodes.cli._turns import Turns
from estimation_nodes.core import Array, Notices
from estimation_nodes.field import axes_value, check_axes


def judge_axes(turns: Turns, fields: Array, usable: Array, notices: Notices) -> dict[str, object]:
    """Returns figures. `fields` are the calibrated readings that `usable` indexes."""
    if not turns.orientations:
        return {}
    check = None
    for orientations in turns.orientations:
        is_known = np.linalg.norm(orientations[usable], axis=1) > 0.5
        if check is None and is_known.any():
            check = check_axes(fields[is_known], orientations[usable][is_known])
    if check is None:
        notices.inform(
            "axes",
            "The sensor's axes could not be checked, as the heading does not account for how the "
            "field turned. For that, turn the robot on the spot and use --planar.",
        )
        return {"axes": "not checked"}
    if check.agrees:
        text = "The field turns against the heading, as it should."
        if not np.array_equal(check.north, np.eye(3)):
            text += (
                " It points up, as it does south of the magnetic equator. North of it, the sensor "
                f"has a large vertical bias or is left-handed: {_remedy(check.north, turns)}."
            )
        notices.inform("axes", text)
        return {"axes": "as the heading"}
    is_mirrored = check.north[2, 2] != 0 and np.linalg.det(check.north[:2, :2]) < 0
    fault = (
        "Mirrored axes: the field turns with the heading, and must turn against it."
        if is_mirrored
        else "Wrong axes: the field does not turn as the heading says, but does with others."
    )
    notices.warn(
        "axes",
        f"{fault} North of the magnetic equator, {_remedy(check.north, turns)}. South of it, "
        f"{_remedy(check.south, turns)}. Calibrate again after changing axes. This takes x for "
        "forward, and the heading for counter-clockwise.",
    )
    return {
        "axes": "mirrored" if is_mirrored else "turned",
        "axes_north": axes_value(check.north),
        "axes_south": axes_value(check.south),
    }


def _remedy(matrix: Array, turns: Turns) -> str:
    text = f"change the driver's axes from x,y,z to {axes_value(matrix)}"
    if np.linalg.det(matrix) < 0:
        return f"{text} (no transform can undo a mirror)"
    with warnings.catch_warnings():  # of gimbal lock, where any of many angles will do
        warnings.simplefilter("ignore")
        mount = matrix if turns.mount is None else turns.mount @ matrix
        angles = Rotation.from_matrix(mount).as_euler("xyz").round(4) + 0.0
    link = " -> ".join(turns.frames) if turns.frames else "to the sensor"
    return f"{text}, or give the transform {link} roll, pitch, yaw {' '.join(map(str, angles))}"
