import numpy as np
import pytest
from tracking_helpers import ROOM, STILL

from estimation_nodes.simulation import Actor, Scenario
from estimation_nodes.simulation._laser import straight


@pytest.fixture(scope="session")
def walker():
    """Passes behind the laser, where its angles wrap."""
    return Scenario(ROOM, [Actor(straight(-2, -2.5, np.pi / 2, 1.0))], STILL, 5)
