"""What SLAM has learned about the robot, as figures and as an array file."""

from dataclasses import replace

import numpy as np

from estimation_nodes.core import MICROTESLA, Array, to_rpy
from estimation_nodes.field import SensorArray
from estimation_nodes.inputs import Correction, Synchronizer
from estimation_nodes.slam._calibration import (
    BIAS,
    COMMON,
    CURRENT,
    DRIFT,
    GYRO,
    LEAD,
    LONE,
    OFFSET,
    OWN_LEAD,
    SCALE,
    SOFT_IRON,
    iron_matrices,
    of_sensors,
)


def _of_first(part: slice) -> slice:
    return slice(COMMON + part.start, COMMON + part.stop)


FIRST_BIAS = _of_first(BIAS)
_REPORTED: dict[str, int | slice] = {
    "drift_rad_per_m": DRIFT.start,
    "drift_rad_per_s": GYRO,
    "turn_scale_correction": DRIFT.start + 2,
    "drift_m_per_s": CURRENT,
    "distance_scale_correction": SCALE,
    "hard_iron_uT": FIRST_BIAS,
    "soft_iron": _of_first(SOFT_IRON),
    "mount_correction_m": OFFSET,
    "field_lead_s": LEAD,
}


def describe_calibration(calibration: Array, deviation: Array) -> dict[str, dict[str, object]]:
    """The iron is that of the first magnetometer."""
    return {
        name: {
            "value": (calibration[where].round(6) + 0.0).tolist(),
            "deviation": deviation[where].round(5).tolist(),
        }
        for name, where in _REPORTED.items()
    }


def calibrated_array(
    source: Synchronizer, correction: Correction, calibration: Array, is_measured: Array
) -> SensorArray:
    """The array as given, with the sensors that were measured corrected. Positions are kept."""
    sensors, blocks = source.magnetometers, of_sensors(calibration)
    if (given := sensors.array) is None:
        frames, mounts = zip(*source.sensor_mounts, strict=True)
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
    return replace(
        given,
        rotations=np.where(is_measured[:, None, None], left @ right, given.rotations),
        gains=np.where(is_measured[:, None], gains, given.gains),
        backgrounds=np.where(is_measured[:, None], backgrounds, given.backgrounds),
        delays=np.clip(delays - is_measured * leads, -1.0, 1.0),
    )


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
