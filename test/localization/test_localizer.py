import numpy as np
import pytest
from helpers import replay

from estimation_nodes import FluxnavError, PoseEstimate, create_estimator
from estimation_nodes.field import fit_map
from estimation_nodes.localization import State, Update
from estimation_nodes.maps import Map, save_map
from estimation_nodes.sensors import field_biases
from estimation_nodes.simulation import Robot, simulate
from estimation_nodes.simulation._routes import route_through
from estimation_nodes.simulation._scenarios import carried, distance_to_settle, hall


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """A hall, mapped at the sensor's height and again on a floor above."""
    building, route = hall(0)
    places = route[::3] * [1, 1, 0] + [0, 0, 0.1]
    readings = 1e6 * building.field(places) + np.random.default_rng(0).normal(0, 0.15, places.shape)
    places = np.vstack([places[:400] + [0, 0, 3], places])
    readings = np.vstack([readings[-400:], readings])
    save_map(
        Map.of_field(fit_map(places, readings), "map"),
        path := tmp_path_factory.mktemp("hall") / "map.npz",
    )
    return building, {"map_file_name": str(path), "floor": 0}


def localize(drive, parameters):
    return follow(drive, create_estimator("magnetic_localizer", parameters))


def follow(drive, localizer):
    results, poses = replay(localizer, drive)
    updates = [result for result in results if isinstance(result, Update)]
    return results, updates, np.linalg.norm((poses - drive.truth)[:, :2], axis=1)


def changes(updates):
    states = [update.state for update in updates]
    return [
        state for state, before in zip(states, [None, *states], strict=False) if state is not before
    ]


@pytest.mark.parametrize("seed", range(3))
def test_found_from_anywhere_and_again_after_being_carried(mapped, seed):
    drive, lifted = carried(mapped[0], seed, before=18, after=18)
    localizer = create_estimator("magnetic_localizer", mapped[1])
    results, updates, errors = follow(drive, localizer)
    biases = field_biases(localizer)
    assert distance_to_settle(errors[:lifted], drive.truth[:lifted]) < 15
    assert distance_to_settle(errors[lifted:], drive.truth[lifted:]) < 15
    assert errors[-100:].mean() < 0.12
    assert changes(updates) == [State.SEARCHING, State.TRACKING, State.LOST, State.TRACKING]
    assert biases[0] == pytest.approx([-9, 6, 5], abs=0.7)
    estimates = [result for result in results if isinstance(result, PoseEstimate)]
    assert estimates[0].odometry is None
    assert estimates[0].covariance[0, 0] > 4 > 100 * estimates[-1].covariance[0, 0]


def test_a_given_pose_is_used_and_survives_an_outing_off_the_map(mapped):
    route = route_through([(3, 4), (10, 4), (17, 4), (17, 6), (6, 6)])
    drive = Robot().drive(route, mapped[0], np.random.default_rng(0))
    start = {"set_initial_pose": True, "initial_pose.x": 3.2, "initial_pose.y": 3.9}
    _, updates, errors = localize(drive, mapped[1] | start)
    assert updates[0].state is updates[-1].state is State.TRACKING
    assert errors.max() < 1.5
    assert errors[-1] < 0.15


def test_another_building_is_never_taken_for_this_one(mapped):
    _, updates, _ = localize(
        simulate(route_through([(0, 0), (9, 0), (9, 9), (0, 7)]), seed=77), mapped[1]
    )
    assert changes(updates) == [State.SEARCHING]


def test_several_floors_need_a_choice(mapped):
    with pytest.raises(FluxnavError, match=r"0 \(z = 0\.10 m\), 1 \(z = 3\.10 m\)"):
        create_estimator("magnetic_localizer", mapped[1] | {"floor": -1})
