"""Judge a pixel model by the pendulum's true angle, which the learner never sees."""

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.pixels import FRAMES, ControlParameters, PixelModel, Policy
from estimation_nodes.simulation._camera_scenes import Pendulum

UPRIGHT = 10.0  # degrees


def swing_up(model: PixelModel, parameters: ControlParameters) -> Array:
    """The angle in each frame of a trial without exploration, from hanging at rest."""
    pendulum, angles = Pendulum(), []
    policy = Policy(model, model.limits, parameters, np.random.default_rng(parameters.random_seed))
    for _ in range(FRAMES):
        pendulum.step(policy.act(pendulum.image()))
        angles.append(pendulum.angle)
    return np.array(angles)


def held_within(angles: Array) -> float:
    """The most degrees from upright in the second half of a trial."""
    return float(abs(np.degrees(angles[len(angles) // 2 :]) % 360 - 180).max())
