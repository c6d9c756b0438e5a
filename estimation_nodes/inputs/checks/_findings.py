"""What the checks of the inputs have to say, each with its remedy."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import Array, Finding, Verdict, to_rpy
from estimation_nodes.field import axes_value

_BLINDNESS = {
    "frozen": (
        "frozen_sensor",
        "The magnetometer repeated one reading",
        "Check its cable and power, and that its driver does not republish old values.",
    ),
    "saturated": (
        "frozen_sensor",
        "An axis of the magnetometer was stuck, or at the end of its range,",
        "Give it a wider range, or move it away from magnets and motors.",
    ),
    "silent": (
        "silent_sensor",
        "No magnetometer readings came",
        "Check its cable and its driver's log.",
    ),
}


def blindness(cause: str, metres: float, travelled: float, ongoing: bool) -> Finding:
    code, what, remedy = _BLINDNESS[cause]
    text = (
        f"{what} for {metres:.1f} m of the {travelled:.0f} m driven; that part was done without it."
    )
    return Finding(code, f"{text} {remedy}", Verdict.DOUBTFUL, ongoing)


def dropout(name: str, cause: str, metres: float, ongoing: bool) -> Finding:
    """Of one sensor of an array."""
    code, what, remedy = _BLINDNESS[cause]
    text = f"{name}: {what} for {metres:.1f} m, where it is left out. {remedy}"
    return Finding(code, text, ongoing=ongoing)


def dissent(name: str, is_sure: bool) -> Finding:
    """Of two sensors that disagree, either may be the wrong one."""
    text = (
        f"{name}: Its readings disagree with the other sensors', so it is left out. Check its "
        "position and axes, that it sits firmly, and that no magnet or power cable is near it."
    )
    return Finding("sensor_mismatch", text, Verdict.GOOD if is_sure else Verdict.DOUBTFUL, True)


def of_sensor(name: str, finding: Finding, is_covered: bool) -> Finding:
    """What spoils a lone sensor's result does not, if others cover for it."""
    verdict = Verdict.GOOD if is_covered else finding.verdict
    return replace(finding, text=f"{name}: {finding.text}", verdict=verdict)


def joined(findings: list[Finding]) -> list[Finding]:
    """One for each code, since no more is shown."""
    by_code: dict[str, Finding] = {}
    for new in findings:
        if old := by_code.get(new.code):
            verdict, ongoing = max(old.verdict, new.verdict), old.ongoing or new.ongoing
            by_code[new.code] = Finding(new.code, f"{old.text} {new.text}", verdict, ongoing)
        else:
            by_code[new.code] = new
    return list(by_code.values())


def misplaced(places: dict[str, Array]) -> Finding:
    seen = "; ".join(f"{name} near x {x:.2f}, y {y:.2f}" for name, (x, y) in places.items())
    text = (
        f"The readings put magnetometers elsewhere than stated: {seen}. This bends the path. "
        "Check which sensor is wired as which, and that positions are in the base frame."
    )
    return Finding("misplaced_sensor", text, Verdict.DOUBTFUL, ongoing=True)


def uneven_array(spread: float) -> Finding:
    text = (
        f"The magnetometers' heights differ by {spread:.2f} m, but the map is of one height, so "
        "they see different fields. Mount them level with each other, or leave the odd ones out."
    )
    return Finding("uneven_array", text, Verdict.DOUBTFUL, ongoing=True)


def unrelated_field(share: float, is_hopeless: bool, ongoing: bool) -> Finding:
    return Finding(
        "unrelated_field",
        f"For {share:.0%} of the way the readings did not turn with the robot, and were ignored. "
        "Check that field_topic is this robot's magnetometer, in its own axes, and on the "
        "odometry's clock.",
        Verdict.BAD if is_hopeless else Verdict.DOUBTFUL,
        ongoing,
    )


def wrong_axes(axes: Array, mount: Array, frame: str, in_array_file: bool) -> Finding:
    """`axes` mends readings in the base frame, into which `mount` has turned them."""
    if abs(axes[2, 2]) == 0:
        code, what = "turned_mount", "lies on its side"
    elif np.linalg.det(axes[:2, :2]) < 0:
        code, what = "mirrored_axes", "is upside down or left-handed"
    elif axes[2, 2] < 0:
        code, what = "mirrored_axes", "has its vertical axis reversed"
    else:
        code, what = "turned_mount", f"is turned by {'a half' if axes[0, 0] else 'a quarter'} turn"
    remedies = []
    in_sensor = mount.T @ axes @ mount
    # A driver has one `axes` for all sensors of an array.
    if not in_array_file and np.abs(in_sensor - in_sensor.round()).max() < 0.2:
        remedies.append(
            f"set the driver's `axes` to {axes_value(in_sensor.round())} (if it is x,y,z now)"
        )
    if in_array_file:
        remedies.append("use the array file that SLAM saves, which has the right axes")
    elif np.linalg.det(axes) > 0:
        roll, pitch, yaw = (round(angle, 4) + 0.0 for angle in to_rpy(axes @ mount))
        remedies.append(
            f"give the transform from the base to {frame or 'the sensor'} "
            f"roll {roll:g}, pitch {pitch:g} and yaw {yaw:g}"
        )
    remedy = ", or ".join(remedies) or "reverse one axis in its driver"
    text = f"The magnetometer {what}; this is corrected. To mend it at the source, {remedy}."
    return Finding(code, text, ongoing=True)


def suspected_turn() -> Finding:
    text = (
        "The magnetometer may be turned by a quarter turn, which would bend the path. Check its "
        "transform, or drive on until the field settles it."
    )
    return Finding("unchecked", text, Verdict.DOUBTFUL, ongoing=True)


def changing_bias(switches: int, largest: float, motors: float) -> Finding:
    causes = [f"the motors add about {motors:.1f} uT"] * bool(motors)
    causes += [f"a load switched {switches} times, by up to {largest:.1f} uT"] * bool(switches)
    return Finding(
        "changing_bias",
        f"The robot's own currents change the bias: {' and '.join(causes)}. This is taken out. "
        "Move the sensor away from motors and power cables, or twist the cables.",
    )
