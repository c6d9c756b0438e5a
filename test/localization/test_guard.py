"""The guard's decisions, beside a stand-in for amcl."""

from dataclasses import replace

import numpy as np
import pytest

from estimation_nodes import MagneticField, Odometry
from estimation_nodes.simulation import Building, Outing, Robot
from estimation_nodes.simulation._routes import route_through
from evaluation.guard import NEXT_AISLE, TURNED, StandIn, watch
from evaluation.mishaps import map_along

LAP = [(0, 0), (5, 0), (5, 3), (0, 3)]


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    route, rng = route_through(LAP * 2, 20.0), np.random.default_rng(4)
    building = Building.around(route, rng)
    map_file = map_along(Outing(route, building, rng), tmp_path_factory.mktemp("room"))
    settings = {"map_file_name": str(map_file), "min_particles": 500}
    return route, building, settings


def driven(route, building):
    return Robot().drive(route, building, np.random.default_rng(0))


def test_it_gives_a_first_pose_and_corrects_a_wrong_aisle_once_each(room):
    other = StandIn(drive := driven(room[0][:350], room[1]), None)
    guard = watch(drive, other, (9.0, NEXT_AISLE), **room[2])
    (first, first_error), (second, second_error) = other.given
    assert 2 < first < 9 < 11 <= second < 12
    assert max(first_error, second_error) < 0.2
    assert (guard.state, guard.trouble, guard.corrections) == ("agrees", "", 1)


def test_it_gives_up_on_a_localizer_that_does_not_follow(room):
    other = StandIn(drive := driven(room[0], room[1]), TURNED, obeys=False)
    guard = watch(drive, other, **room[2])
    assert (len(other.given), guard.state) == (3, "ignored")
    assert "same origin" in guard.trouble


@pytest.mark.parametrize("sensor", ["working", "frozen", "silent"])
def test_a_carried_robot_is_not_put_back_where_it_was(room, sensor):
    """Only the other localizer knows of the move, and the guard was sure before it."""
    drive = driven(np.vstack([room[0][:230], room[0][320:460]]), room[1])
    drive.steps[229] = 0
    records, lifted = [], drive.times[229]
    for record in drive:
        if not isinstance(record, MagneticField) or record.stamp <= lifted or sensor == "working":
            records.append(record)
        elif sensor == "frozen":
            records.append(replace(record, field=drive.readings[229]))
    before = [record for record in records if record.stamp <= lifted]
    assert watch(before, StandIn(drive), **room[2]).state == "agrees"
    watch(records, other := StandIn(drive), **room[2])
    assert other.given == []


def test_a_wrong_start_is_never_passed_on(room):
    """This one happens to fit the field for the first 3 m."""
    start = {"set_initial_pose": True, "initial_pose.x": 1.0, "initial_pose.y": 3.0}
    other = StandIn(drive := driven(room[0][:350], room[1]), None)
    watch(drive, other, **room[2] | start)
    ((_, error),) = other.given
    assert error < 0.2


def test_it_keeps_quiet_where_it_hears_no_transforms_at_all(room):
    class OnAnotherTopic(StandIn):
        def transforms(self, odometry: Odometry):
            return ()

    other = OnAnotherTopic(drive := driven(room[0][:230], room[1]))
    guard = watch(drive, other, **room[2])
    assert (other.given, guard.state) == ([], "blind")
    assert "no transform connects 'odom' and 'base_link'" in guard.trouble
