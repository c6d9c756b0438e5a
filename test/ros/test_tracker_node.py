from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import Marker

from estimation_nodes import Scan
from estimation_nodes.messages import MARKERS, seconds
from estimation_nodes.ros import SENSOR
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
