"""The player of a drive: where the robot believed it was, moment by moment."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.report._page import Page
from estimation_nodes.report._plan import Plan, show_player

_MOST_FRAMES = 4_000


def show_drive(
    page: Page,
    caption: str,
    plan: Plan,
    times: Array,
    poses: Array,
    deviation: Array,
    is_lost: Array | None = None,
) -> None:
    """A pose with NaN is one that the robot did not have; a lost robot's pose is a guess."""
    rows = np.linspace(0, len(times) - 1, min(len(times), _MOST_FRAMES)).round().astype(int)
    is_known = np.isfinite(poses[rows]).all(1)
    known = np.where(is_known[:, None], poses[rows], 0.0)
    spreads = np.where(np.isfinite(deviation[rows]), np.round(deviation[rows], 3), -1)
    columns = {
        "time": np.round(times[rows] - times[0], 2),
        "place": plan.units(known),
        "yaw": np.round(known[:, 2], 3),
        "deviation": spreads,
        "known": is_known.astype(int),
        "lost": np.zeros(len(rows), int) if is_lost is None else is_lost[rows].astype(int),
    }
    data = {name: column.tolist() for name, column in columns.items()}
    caption += (
        " The red arrow is the pose that the robot had at the time, and its ring is twice the "
        "position's standard deviation."
    )
    show_player(page, caption, plan, "drive", data)
