"""The emulated robot under velocity commands."""

import numpy as np
import pytest

from estimation_nodes import FluxnavError
from estimation_nodes.simulation import SteeredBase, box
from sensor_drivers.emulators import Wheels, World

ROOM = [box(4, 4), box(0.02, 1) + [-1, 0]]


def steer(base, twist, start, end):
    for at in np.arange(start, end - 1e-9, 0.1):
        base.command(at, np.array(twist, float))


def test_it_follows_an_arc_and_stops_when_the_commands_do():
    base = SteeredBase(np.zeros(3), ROOM, timeout=0.5)
    steer(base, (0.5, 0, 1), 0, 1.1)
    for at, turned in ((0.73, 0.73), (1.5, 1.5), (60, 1.5)):
        assert base.pose(at) == pytest.approx(
            [np.sin(turned) / 2, (1 - np.cos(turned)) / 2, turned]
        )


def test_a_wall_stops_it_but_it_can_turn_and_back_away():
    base = SteeredBase(np.zeros(3), ROOM, timeout=0.5)
    steer(base, (1, 0, 0), 0, 3)
    assert base.pose(3) == pytest.approx([1.8, 0, 0], abs=0.006)
    assert (base.is_blocked(1), base.is_blocked(3), base.is_blocked(4)) == (False, True, False)
    steer(base, (1, 0, 0.2), 3, 4)
    assert base.pose(4) == pytest.approx([1.8, 0, 0.2], abs=0.006)
    steer(base, (-0.5, 0, 0), 4, 5)
    assert base.pose(5)[0] == pytest.approx(1.8 - 0.5 * np.cos(0.2), abs=0.006)


def test_no_speed_takes_it_through_a_thin_wall_and_nonsense_stops_it():
    base = SteeredBase(np.zeros(3), ROOM, timeout=10)
    base.command(0, np.array([-1e300, 0, 0]))
    assert base.pose(0.1)[0] == pytest.approx(-0.3)
    assert base.pose(9)[0] == pytest.approx(-0.79, abs=0.006)
    base.command(9, np.array([1.0, 0, 0]))
    with pytest.raises(FluxnavError, match="not finite"):
        base.command(9.5, np.array([np.nan, 0, 0]))
    assert base.pose(12)[0] == pytest.approx(-0.29, abs=0.006)


def test_the_first_command_takes_over_from_the_figure_of_eight():
    world = World(speed=0.4)
    wheels, now = Wheels(world), world.start + 3
    earlier, here = world.pose(now - 1), world.pose(now)
    world.command(now, np.array([0, 0, -1.0]))
    assert world.pose(now - 1) == pytest.approx(earlier)
    assert world.pose(now + 5) == pytest.approx(here - [0, 0, 0.5])
    assert wheels.twist(now + 0.3) == pytest.approx([0, 0, -1], abs=1e-4)
