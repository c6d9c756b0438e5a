"""What SLAM or the localizer has learned about the magnetometers."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import MICROTESLA, Array, to_rpy
from estimation_nodes.field import SensorArray
from estimation_nodes.localization import Localizer
from estimation_nodes.maps import FIELD_LAYER
from estimation_nodes.sensors.magnetic._builder import FieldBuilder
from estimation_nodes.sensors.magnetic._calibration import (
    BIAS,
    COMMON,
    LEAD,
    LONE,
    OFFSET,
    OWN_LEAD,
    SOFT_IRON,
    aged,
    iron_matrices,
    of_sensors,
)
from estimation_nodes.sensors.magnetic._matcher import FieldMatcher
from estimation_nodes.sensors.magnetic._model import magnetometer_of
from estimation_nodes.sensors.magnetic._readings import is_usable
from estimation_nodes.slam import Slam


def _of_first(part: slice) -> slice:
    return slice(COMMON + part.start, COMMON + part.stop)


FIRST_BIAS = _of_first(BIAS)


def describe_field() -> dict[str, int | slice]:
    """The figures that a summary gives, and where the calibration has the first magnetometer's."""
    iron = {"hard_iron_uT": FIRST_BIAS, "soft_iron": _of_first(SOFT_IRON)}
    return {**iron, "mount_correction_m": OFFSET, "field_lead_s": LEAD}


def calibrated_array(slam: Slam) -> tuple[SensorArray, Array] | None:
    """The array as SLAM has calibrated it, and the share of the keyframes that used each sensor.

    Positions are kept as they were given. A lone magnetometer is no array.
    """
    model, segment = magnetometer_of(slam.suite), slam.segment
    if not (model and segment and segment.keyframes and model.checks.names[0]):
        return None
    builder = segment.filter.builders[FIELD_LAYER]
    assert isinstance(builder, FieldBuilder)
    shares, correction = is_usable(builder.frames).mean(0), model.checks.correction
    is_measured = (shares > 0) & np.array([not each.distrusted for each in model.checks.sensors])
    calibration = aged(segment.calibrations[FIELD_LAYER].mean, builder.frames["age"].max())
    sensors, blocks = model.source.magnetometers, of_sensors(calibration)
    if (given := sensors.array) is None:
        frames, mounts = zip(*model.source.mounts, strict=True)
        is_known = all(frames) and len(set(frames)) == len(frames)
        aligned = SensorArray.aligned(
            frames if is_known else sensors.names, np.array(mounts)[:, :3, 3]
        )
        given = replace(aligned, rotations=np.array(mounts)[:, :3, :3], unit="uT")
    before = correction.axes @ given.rotations / given.gains[:, None]
    after = iron_matrices(blocks) @ before
    offsets = np.linalg.solve(before, MICROTESLA * blocks[:, BIAS, None])[..., 0]
    # The file has no place for axes that are not at right angles, so that part is lost.
    gains = 1 / np.linalg.norm(after, axis=1)
    gains[:, 2] *= np.sign(np.linalg.det(after))
    left, _, right = np.linalg.svd(after * gains[:, None])
    leads = calibration[LEAD] + (blocks[:, OWN_LEAD] if blocks.shape[1] > LONE else 0.0)
    delays = np.array([sensors.delay(sensor) for sensor in range(len(sensors))])
    backgrounds = np.nan_to_num(given.backgrounds) + offsets
    calibrated = replace(
        given,
        rotations=np.where(is_measured[:, None, None], left @ right, given.rotations),
        gains=np.where(is_measured[:, None], gains, given.gains),
        backgrounds=np.where(is_measured[:, None], backgrounds, given.backgrounds),
        delays=np.clip(delays - is_measured * leads, -1.0, 1.0),
    )
    return calibrated, shares


def field_biases(localizer: Localizer) -> Array:
    """The biases against the map, in microtesla, with a row for each magnetometer that is used."""
    if not (matcher := field_matcher(localizer)):
        return np.empty((0, 3))
    return matcher.biases(localizer.tracker.calibration(FIELD_LAYER))


def field_matcher(localizer: Localizer) -> FieldMatcher | None:
    sensor = localizer.tracker.sensors.get(FIELD_LAYER)
    return sensor.matcher if sensor and isinstance(sensor.matcher, FieldMatcher) else None


def describe_sensors(array: SensorArray, shares: Array) -> dict[str, dict[str, object]]:
    """`shares` are those of the keyframes in which each was used."""
    assert array.delays is not None
    return {
        name: {
            "used_share": round(float(shares[index]), 3),
            "bias_uT": np.nan_to_num(array.backgrounds[index] / MICROTESLA).round(2).tolist(),
            "gain": array.gains[index].round(4).tolist(),
            "rpy_deg": (np.degrees(to_rpy(array.rotations[index])).round(2) + 0.0).tolist(),
            "delay_s": round(float(array.delays[index]), 3) + 0.0,
        }
        for index, name in enumerate(array.names)
    }
