"""A run's result in one sentence. It is made of the figures, so it cannot contradict them."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from estimation_nodes.report._figures import figure
from estimation_nodes.report._numbers import counted

_Figures = Mapping[str, Any]


def result_sentence(figures: _Figures) -> str:
    """Empty for figures of an unknown kind."""
    fitting = (write for keys, write in _SENTENCES if set(keys.split()) <= figures.keys())
    return next((write(figures) for write in fitting), "")


def _value(figures: _Figures, key: str) -> str:
    return figure(key, figures[key])[1]


def _slam(figures: _Figures) -> str:
    way = f"{_value(figures, 'distance_m')} in " if "distance_m" in figures else "for "
    loops = counted(figures["loop_closures"] or "no", "loop")
    return f"Travelled {way}{_value(figures, 'duration_s')} and closed {loops}."


def _merge(figures: _Figures) -> str:
    rest = f", and leaves out {len(figures['left_out'])} wholly or in part"
    return f"The map holds {counted(figures['merged'], 'input')}{rest * bool(figures['left_out'])}."


def _map(figures: _Figures) -> str:
    floors = counted(len(figures["floor_heights_m"]), "floor")
    return f"Mapped the field on {floors}, and kept {counted(figures['map_readings'], 'reading')}."


def _localization(figures: _Figures) -> str:
    if figures["found_after_s"] is None:
        return "The robot was never found in the map."
    start = f"after {_value(figures, 'found_after_s')}" if figures["found_after_s"] else "at once"
    return f"Tracking began {start} and covered {_value(figures, 'tracked_share')} of the run."


def _navigation(figures: _Figures) -> str:
    misses = figures["goal_errors_m"]
    return (
        f"The robot was found after {_value(figures, 'found_after_m')}, and stopped within "
        f"{figure('miss_m', max(misses, default=0.0))[1]} of {counted(len(misses), 'goal')}."
    )


def _tracks(figures: _Figures) -> str:
    scans = counted(figures["scans"], "scan")
    if not figures["tracks"]:
        return f"No target was tracked with confidence in {scans}."
    tracks = counted(figures["tracks"], "confident track")
    return f"{tracks} in {scans}; {figures['tracks_that_moved'] or 'none'} moved."


def _magnets(figures: _Figures) -> str:
    frames = counted(figures["frames"], "frame")
    if not figures["tracked_percent"]:
        return f"No magnet was found in {frames}."
    return f"A magnet was tracked in {_value(figures, 'tracked_percent')} of {frames}."


def _traffic(figures: _Figures) -> str:
    if not figures["vehicles"]:
        return "No vehicle was detected."
    wrong = f", {figures['wrong_way']} of them the wrong way" if figures["wrong_way"] else ""
    return f"{counted(figures['vehicles'], 'vehicle')} passed{wrong}."


def _predictions(figures: _Figures) -> str:
    targets = f"Followed {counted(figures['targets'], 'target')}"
    for key in figures:
        lead = re.fullmatch(r"error_(.+)_s_ahead_m", key)
        if lead and (baseline := key.replace("error", "constant_velocity")) in figures:
            return (
                f"{targets}; {lead[1]} s ahead, predictions were off by {_value(figures, key)} on "
                f"average, against {_value(figures, baseline)} at constant velocity."
            )
    return f"{targets}; no prediction could be checked against later positions."


def _swing_up(figures: _Figures) -> str:
    return (
        f"After {counted(figures['trials'], 'trial')}, the pendulum ended its swing up to "
        f"{_value(figures, 'held_within_degrees')} away from upright."
    )


def _pixels(figures: _Figures) -> str:
    learned = f"Learned from a recording of {counted(figures['frames'], 'frame')}"
    if "fit_1_step_ahead" not in figures:
        return f"{learned}, too few to score the model."
    return (
        f"{learned}; the next image is predicted with a fit of "
        f"{_value(figures, 'fit_1_step_ahead')}, against "
        f"{_value(figures, 'fit_of_the_last_image_1_step_ahead')} for repeating the last."
    )


def _calibration(figures: _Figures) -> str:
    axes = figures.get("axes")
    fault = f", but the sensor's axes are {axes}" if axes in ("mirrored", "turned") else ""
    return (
        f"After correction, the field's strength scatters by {_value(figures, 'residual_percent')} "
        f"as the sensor turns{fault}."
    )


def _array_calibration(figures: _Figures) -> str:
    before, after = (_value(figures, f"misfit_{when}_percent") for when in ("before", "after"))
    return f"Calibration took the unexplained part of the field from {before} to {after}."


def _poses(figures: _Figures) -> str:
    poses = counted(figures["poses"], "pose")
    return f"The estimator returned {poses} over {_value(figures, 'duration_s')}."


# Each with the keys that mark its command. Predictors add keys of their own, so they come first.
_SENTENCES: tuple[tuple[str, Callable[[_Figures], str]], ...] = (
    ("positions targets", _predictions),
    ("duration_s loop_closures", _slam),
    ("merged left_out", _merge),
    ("floor_heights_m map_readings", _map),
    ("found_after_s tracked_share", _localization),
    ("found_after_m goal_errors_m", _navigation),
    ("scans tracks tracks_that_moved", _tracks),
    ("frames tracked_percent", _magnets),
    ("vehicles wrong_way", _traffic),
    ("trials held_within_degrees", _swing_up),
    ("trials frames", _pixels),
    ("residual_percent", _calibration),
    ("misfit_before_percent misfit_after_percent", _array_calibration),
    ("duration_s poses", _poses),
)
