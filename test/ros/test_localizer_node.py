import numpy as np
from fluxnav.msg import LocalizerStatus
from fluxnav.srv import SetInitialPose
from std_srvs.srv import Empty

from estimation_nodes import PoseEstimate
from estimation_nodes.messages import POSE, POSES, decode_planar_pose, pose_message
from estimation_nodes.messages._map_display import GRID
from estimation_nodes.ros import LATCHED, message_class, to_ros


def given_pose(pose, frame="map"):
    return to_ros(
        pose_message(PoseEstimate(0.0, np.array(pose), np.diag([0.04, 0.04, 0.02])), frame)
    )


def test_it_finds_itself_takes_a_pose_says_it_is_lost_and_searches_again(graph, drive, mapped):
    player = graph.start("magnetic_localizer", use_sim_time=True, map_file_name=mapped[0])
    statuses = player.listen("magnetic_localizer/status", "fluxnav/msg/LocalizerStatus", LATCHED)
    clouds = player.listen("particle_cloud", POSES, LATCHED)
    grids = player.listen("magnetic_map", GRID, LATCHED)
    initial_pose = player.create_publisher(message_class(POSE), "initialpose", 1)
    records = list(drive)

    def error_at(index):
        return np.linalg.norm(
            (decode_planar_pose(graph.poses[-1], "map")[0] - mapped[1][index])[:2]
        )

    graph.play(records[:21])
    assert graph.says("Searching for the robot")
    assert not graph.transforms
    graph.play(records[21:601])
    player.wait(lambda: statuses and grids and clouds and graph.transforms, "all topics")
    player.wait(lambda: statuses[-1].state == LocalizerStatus.TRACKING, "tracking")
    player.settle()
    assert error_at(299) < 0.2
    assert graph.transforms[-1].transforms[0].header.frame_id == "map"
    assert 1 <= len(clouds[-1].poses) <= 500

    initial_pose.publish(given_pose(mapped[1][100]))
    player.settle()
    graph.play(records[601:605])
    assert error_at(101) < 0.3
    graph.play(records[605:1101])
    assert "Lost" in graph.log
    assert error_at(549) < 0.2

    assert (
        "frame 'odom'"
        in player.call(
            "set_initial_pose", SetInitialPose, pose=given_pose([0, 0, 0], "odom")
        ).message
    )
    player.call("reinitialize_global_localization", Empty)
    player.wait(lambda: statuses[-1].state == LocalizerStatus.SEARCHING, "the search")
    player.settle()
    seen = len(clouds)
    player.call("request_nomotion_update", Empty)
    player.wait(lambda: len(clouds) > seen, "particles")
    assert np.ptp([pose.position.x for pose in clouds[-1].poses]) > 3
    assert player.call("set_initial_pose", SetInitialPose, pose=given_pose(mapped[1][549])).success
    graph.play(records[1101:1201])
    assert error_at(599) < 0.2


def test_without_a_map_it_says_so(graph):
    graph.launch("magnetic_localizer")
    assert graph.exit_code() == 1
    assert "set the parameter map_file_name" in graph.log
