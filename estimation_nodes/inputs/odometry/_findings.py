"""What is wrong with the odometry, and what to do about it."""

import math

from estimation_nodes.core import Finding, Verdict
from estimation_nodes.inputs.odometry._bridge import LONGEST_BRIDGE
from estimation_nodes.inputs.odometry._samples import Gap, Guess, Jump


def odometry_gap(longest: Gap) -> Finding:
    is_bridged = longest.duration <= LONGEST_BRIDGE
    text = (
        f"No odometry came for {longest.duration:.1f} s from {longest.stamp:.1f} s on; the array "
        f"measured the motion {'meanwhile' if is_bridged else 'for only a part of that time'}. "
        "Look for a weak link or a busy computer."
    )
    return Finding("odometry_gap", text, Verdict.GOOD if is_bridged else Verdict.DOUBTFUL)


def gyro_drift(rate: float) -> Finding:
    return Finding(
        "gyro_drift",
        f"The odometry turned by {math.degrees(rate) * 60:.0f} degrees a minute while the field "
        "showed that the robot stood still; this is taken out. Calibrate the gyroscope's bias.",
    )


def settled_jump(jump: Jump, guess: Guess, is_sure: bool = True) -> Finding | None:
    """There is no finding for a step that was sudden but real."""
    if guess.as_reported and (is_sure or guess is jump.guesses[0]):
        return None
    if jump.is_reset:
        code, what = "odometry_reset", "started over at zero"
        remedy = "Find out why its driver or the base restarted."
    else:
        code, what = "odometry_jump", f"jumped by {math.hypot(*jump.reported[:2]):.2f} m"
        what += f" and {abs(math.degrees(jump.reported[2])):.0f} degrees"
        remedy = "Use odometry that is continuous, such as that of the wheels."
    if not is_sure:
        outcome = "no sensor could tell how the robot moved meanwhile"
    elif guess.step.any():
        outcome = "the sensors show that the robot drove on meanwhile"
    else:
        outcome = "the sensors show that the robot stayed where it was"
    text = f"The odometry {what} at {jump.stamp:.1f} s; {outcome}. {remedy}"
    return Finding(code, text, Verdict.GOOD if is_sure else Verdict.DOUBTFUL)
