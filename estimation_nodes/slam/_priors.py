"""What is assumed before the first keyframe, which lies at or near the origin."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.field import GpMap
from estimation_nodes.inputs import Correction
from estimation_nodes.slam import _calibration
from estimation_nodes.slam._noise import OdometryNoise
from estimation_nodes.slam._parameters import SlamParameters

START_DEVIATION = np.array([0.3, 0.3, 0.2])  # of a pose in a loaded map
_FORGETTING = 3.0, 0.03  # times a deviation that was handed over, and of the first prior's
_WITHOUT_WHEELS = 0.05  # of the drifts that wheels cause
_MOTORS = 4.0, 1.0  # µT per m/s and per rad/s
_CURRENT = 0.12  # m/s per m/√m of sideways noise; odometry that scatters may drift as well
# By which the sensors of an array differ from each other.
_GAIN, _TURN, _OWN_LEAD, _OWN_OFFSET = 0.05, 0.03, 0.08, 0.003  # a share, rad, s and m
_OWN_CLOCK = 4e-4  # s per s
_ZOOM = 0.15


@dataclass(frozen=True)
class Handover:
    """What the earlier part of a drive has learned."""

    calibration: Array
    deviation: Array
    noise: OdometryNoise


@dataclass(frozen=True)
class PriorMap:
    """A finished map, and the robot's pose in it."""

    gp_map: GpMap
    pose: Array
    deviation: Array
    sightings: Mapping[float, Array] = field(default_factory=dict)  # later poses, by time
    handover: Handover | None = None  # if the map is this drive's own


@dataclass(frozen=True)
class Priors:
    guess: Array  # of the calibration
    calibration: Array  # standard deviations
    start: Array  # standard deviations of the first pose
    field_noise: float
    pass_noise: float
    on_wheels: bool
    sensors: int = 1


def priors_for(parameters: SlamParameters, correction: Correction, old: PriorMap | None) -> Priors:
    sensors, map_is_loaded = len(correction.axes), old is not None
    guess, spread = np.zeros((2, _calibration.size_for(sensors)))
    wheels = 1.0 if correction.on_wheels else _WITHOUT_WHEELS
    spread[_calibration.DRIFT] = (
        wheels * parameters.drift_per_metre,
        parameters.drift_per_second,
        wheels * parameters.turn_scale_error,
    )
    spread[_calibration.OFFSET] = parameters.mount_error
    spread[_calibration.LEAD] = 0.1
    spread[_calibration.MEAN] = 100.0
    spread[_calibration.CURRENT] = _CURRENT * correction.sideways_noise * (not correction.on_wheels)
    spread[_calibration.SCALE] = parameters.distance_scale_error * map_is_loaded
    blocks = _calibration.of_sensors(spread)
    blocks[:, _calibration.BIAS] = parameters.hard_iron
    blocks[:, _calibration.SOFT_IRON] = parameters.soft_iron
    blocks[0, _calibration.BIAS][2] *= map_is_loaded  # in a new map, it defines the vertical field
    has_motors = parameters.drift_per_metre > 0 and not correction.sideways_noise
    blocks[:, _calibration.MOTORS] = np.repeat(_MOTORS, 3) * has_motors
    if sensors > 1:
        spread[_calibration.SCALE] = parameters.distance_scale_error
        spread[_calibration.ZOOM] = _ZOOM
        blocks[:, _calibration.GAIN], blocks[:, _calibration.TWIST] = _GAIN, _TURN
        blocks[:, _calibration.TILT] = blocks[:, _calibration.SOFT_IRON][:, 2:] = _TURN
        blocks[:, _calibration.OWN_LEAD] = _OWN_LEAD
        blocks[:, _calibration.OWN_CLOCK] = _OWN_CLOCK
        blocks[:, _calibration.OWN_OFFSET] = _OWN_OFFSET
    if old and (known := old.handover):
        guess, learned = known.calibration.copy(), _FORGETTING[0] * known.deviation
        spread = np.minimum(spread, learned + _FORGETTING[1] * spread)
        guess[_calibration.MEAN], spread[_calibration.MEAN] = 0.0, 100.0
        # Left free, the scales of map and odometry would wander off together.
        spread[_calibration.SCALE] = 0.0
    return Priors(
        guess,
        np.maximum(spread, 1e-6),
        old.deviation if old else np.zeros(3),
        parameters.field_noise,
        parameters.pass_noise,
        correction.on_wheels,
        sensors,
    )
