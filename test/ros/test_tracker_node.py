from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import Marker

from estimation_nodes import Scan
from estimation_nodes.core import OccupancyGrid, between
from estimation_nodes.messages import CLOUD, MARKERS, SCORED_TRACKS, record_message, seconds
from estimation_nodes.ros import LATCHED, SENSOR, message_class, to_ros
from estimation_nodes.simulation import Actor, Scenario, box, circling
from estimation_nodes.simulation._laser import Laser, straight


def test_a_best_effort_upside_down_laser_on_a_moving_robot_in_a_bag_that_loops(graph):
    laser = Laser(mount=(0.2, 0.1, 0.7), upside_down=True)
    scenario = Scenario(
        [box(14, 12)], [Actor(straight(3, -2, 1.2, 1.0))], circling(0, 0, 1, 0.6), 5, [laser]
    )
    player = graph.start("target_tracker", {Scan: "scan"}, qos=SENSOR, use_sim_time=True)
    markers = player.listen("tracks/markers", MARKERS)
    assert graph.says("scans on 'scan'")
    records, seen = list(scenario), []
    for _ in range(2):
        player.set_clock(records[1].stamp)
        player.settle()
        graph.poses.clear()
        graph.play(records)
        answer = graph.poses[-1]
        (track,) = [track for track in answer.tracks if track.moving]
        place, velocity = track.pose.pose.position, track.twist.twist.linear
        assert (answer.header.frame_id, track.kind) == ("odom", "person")
        assert [place.x, place.y] == pytest.approx(
            scenario.truth(seconds(answer.header.stamp))[0, :2], abs=0.12
        )
        assert [velocity.x, velocity.y] == pytest.approx([np.cos(1.2), np.sin(1.2)], abs=0.3)
        assert len(track.outline) == len(track.outline_deviation) > 20
        assert np.linalg.eigvalsh(track.pose.covariance.reshape(6, 6))[0] > 0
        seen.append(track.id)
    assert seen[1] > seen[0]
    assert seen[0] in {
        marker.id for array in markers for marker in array.markers if marker.action == Marker.DELETE
    }

    player.send(replace(records[-1], stamp=records[-1].stamp + 0.1, angle_increment=0.0))
    assert graph.says("Dropped a scan of 'laser'")


def test_a_latched_map_hides_furniture_and_a_costmap_gets_the_walker(graph):
    walls = [box(14, 12), box(0.3, 0.3) + [2, 2], box(0.3, 0.3) + [-2, 2]]
    scenario = Scenario(walls, [Actor(straight(3, -2, 2.0, 1.0))], straight(-1, -1, 0.5, 0.3), 2)
    player = graph.start("target_tracker", {Scan: "scan"}, use_sim_time=True, map_topic="map")
    scored = player.listen("tracks/scored", SCORED_TRACKS)
    markers = player.listen("tracks/markers", MARKERS)
    marks, rays = player.listen("track_obstacles", CLOUD), player.listen("obstacle_clearing", CLOUD)
    records = list(scenario)
    graph.play(records[:3])
    assert graph.says("a map on 'map'")
    grid = record_message(
        OccupancyGrid(0.0, np.full((4, 4), 100), 0.1, np.array([1.8, 1.8, 0]), "odom")
    )
    publisher = player.create_publisher(message_class(grid.type), "map", LATCHED)
    publisher.publish(to_ros(grid))
    assert graph.within_reports(lambda: "a map" not in graph.diagnostics[-1].status[0].message)
    graph.play(records[3:])
    stamp = records[-1].stamp
    assert all(player.catch_up(heard, stamp) for heard in (scored, marks))
    player.wait(
        lambda: (
            seconds(markers[-1].markers[0].header.stamp) > stamp - 1e-3
            if markers[-1].markers
            else False
        ),
        "markers",
    )

    crate, person = sorted(scored[-1].tracks, key=lambda item: item.confidence)
    assert crate.track.pose.pose.position.x == pytest.approx(-2, abs=0.2)
    assert crate.confidence < 0.5 < person.confidence
    assert [track.id for track in graph.poses[-1].tracks] == [person.track.id]
    labels = [marker.text for marker in markers[-1].markers if marker.text]
    assert labels == [f"{person.track.id}: {person.confidence:.0%}"]
    points, ring = (np.frombuffer(each[-1].data, "<f4").reshape(-1, 3) for each in (marks, rays))
    assert marks[-1].header.frame_id == rays[-1].header.frame_id == "base_link"
    seen = between(scenario.robot_at(stamp), scenario.truth(stamp)[0])
    assert points.mean(0) == pytest.approx([*seen[:2], 0.3], abs=0.1)
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).max() < 0.05
    assert np.hypot(*ring[:, :2].T) == pytest.approx(50)
    assert marks[0].width == 0
