"""The plain names of the figures in summary.json, and which of them are internals."""

import re
from collections.abc import Mapping

from estimation_nodes.report._numbers import measured, shown

# By the end of a key; the first that fits counts.
_UNITS = {
    "rad_per_m": "rad/m",
    "rad_per_s": "rad/s",
    "m_per_s": "m/s",
    "Am2": "A m²",
    "uT": "µT",
    "m": "m",
    "s": "s",
    "deg": "°",
    "degrees": "°",
    "percent": "%",
    "share": "share",
}
_NAMES = {
    "axes_north": "Axes to set north of the magnetic equator",
    "axes_south": "Axes to set south of the magnetic equator",
    "biases_uT": "Bias of each recording",
    "centre": "Centre of the readings, in their unit",
    "coverage": "Coverage of directions (1 is even)",
    "distance_m": "Distance travelled",
    "driven_m": "Distance driven",
    "field_change_per_metre_uT": "Change of the field over a metre",
    "fit_of_the_last_image_1_step_ahead": "Fit of the last image, repeated",
    "floor_heights_m": "Heights of the floors",
    "goal_errors_m": "Distances from the goals",
    "held_within_degrees": "Farthest from upright, at the end",
    "left_out": "Inputs left out",
    "loop_closures": "Loops closed",
    "magnet_strength_Am2": "Moment of the magnet",
    "merged": "Inputs merged",
    "misfit_after_percent": "Field left unexplained, after",
    "misfit_before_percent": "Field left unexplained, before",
    "misfit_percent": "Field left unexplained",
    "movers_per_scan": "Moving targets in an average scan",
    "odometry_error_m": "Error of odometry alone",
    "odometry_mismatch_uT": "Mismatch at crossings, by odometry alone",
    "odometry_scale": "Scale of odometry's distances",
    "position_deviation_m": "Typical uncertainty of a position",
    "radius": "Strength of the field, in the readings' unit",
    "residual_percent": "Scatter of the corrected strength",
    "rpy_deg": "Roll, pitch, yaw",
    "slam_error_m": "Error with SLAM",
    "slam_mismatch_uT": "Mismatch at crossings, with SLAM",
    "tracked_percent": "Frames with a magnet",
    "tracked_share": "Part of the run tracked",
    "tracks": "Confident tracks",
    "unknown": "Direction unknown",
    "used_share": "Readings used",
    "wrong_way": "Going the wrong way",
    # Of SLAM's calibration.
    "distance_scale_correction": "Odometry: correction of distances",
    "drift_m_per_s": "Odometry: drift of the position",
    "drift_rad_per_m": "Odometry: drift of the heading with distance",
    "drift_rad_per_s": "Odometry: drift of the heading with time",
    "turn_scale_correction": "Odometry: correction of turns",
    "field_lead_s": "Magnetometer: lead over its stamps",
    "hard_iron_uT": "Magnetometer: hard iron",
    "mount_correction_m": "Magnetometer: correction of its place",
    "soft_iron": "Magnetometer: soft iron",
}
_INTERNALS = {
    "bias_against_map_uT": "Bias of the magnetometer against the map",
    "doubtful_tracks": "Tracks that were never confident",
    "field_roughness_uT": "Variation of the field at each length scale",
    "field_unit": "Unit of the readings",
    "frame": "Frame of the positions",
    "inducing_points": "Inducing points of the model",
    "lag_s": "Lag of the direction test",
    "length_scales_m": "Length scales of the field model",
    "map_readings": "Readings kept in the map",
    "noise_scale_m": "Learned noise of the positions",
    "pass_noise_uT": "Difference between passes",
    "patches": "Patches of learned flow",
    "period_s": "Time between frames",
    "planar": "Planar map",
    "poses": "Poses written",
    "reading_noise_uT": "Noise of a reading",
    "source_length_scale_m": "Length scale of the magnetization",
}
_PATTERNS = {
    r"error_(.+)_s_ahead_m": r"Mean error \1 s ahead",
    r"constant_velocity_(.+)_s_ahead_m": r"The same at constant velocity, \1 s ahead",
    r"inside_ellipse_(.+)_s_ahead_percent": r"Inside the 95 % region, \1 s ahead",
}
_NEEDS_MORE_DIGITS = re.compile(r"centre|radius|gain|odometry_scale|fit_.*")

Row = tuple[str, str]


def label(key: str) -> str:
    """The plain name, with the unit in brackets."""
    name, unit = _name_and_unit(key)
    return f"{name} ({unit})" if unit not in ("", "share") else name


def figure(key: str, value: object) -> Row:
    """The plain name, and the value with its unit."""
    name, unit = _name_and_unit(key)
    return name, measured(value, unit, 4 if _NEEDS_MORE_DIGITS.fullmatch(key) else 3)


def main_figures(figures: Mapping[str, object]) -> list[Row]:
    """A figure that is not known here, such as a plugin's, counts as one of these."""
    return [figure(key, value) for key, value in _plain(figures) if key not in _INTERNALS]


def internal_figures(figures: Mapping[str, object]) -> list[Row]:
    return [figure(key, value) for key, value in _plain(figures) if key in _INTERNALS]


def nested_table(rows: Mapping[str, object]) -> tuple[list[list[str]], list[str]]:
    """The rows and the head, for figures by the name of a sensor or a recording."""
    if not all(isinstance(row, Mapping) for row in rows.values()):
        return [[str(name), shown(row)] for name, row in rows.items()], []
    table = {name: row for name, row in rows.items() if isinstance(row, Mapping)}
    keys = list(dict.fromkeys(key for row in table.values() for key in row))
    cells = [
        [str(name), *(figure(key, row.get(key))[1] for key in keys)] for name, row in table.items()
    ]
    return cells, ["Name", *(_name_and_unit(key)[0] for key in keys)]


def _plain(figures: Mapping[str, object]) -> list[tuple[str, object]]:
    return [(key, value) for key, value in figures.items() if not isinstance(value, Mapping)]


def _name_and_unit(key: str) -> tuple[str, str]:
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), "")
    words = key.removesuffix(f"_{ending}").replace("_", " ")
    name = _NAMES.get(key) or _INTERNALS.get(key) or words[:1].upper() + words[1:]
    for pattern, template in _PATTERNS.items():
        if match := re.fullmatch(pattern, key):
            name = match.expand(template)
    return name, _UNITS.get(ending, "")
