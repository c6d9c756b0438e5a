"""Scan matching alone on a real robot's scans, with its odometry withheld."""

from evaluation.walls import longest_wall, without_odometry


def test_the_walls_of_a_real_building_are_straight_and_single(data):
    floor, _ = without_odometry(data / "laser/turtlebot4")
    length, scatter, doubled = longest_wall(floor)
    assert length > 4
    assert scatter < 0.04
    assert doubled < 0.1
