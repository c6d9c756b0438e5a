import shutil
import subprocess

import numpy as np
import pytest
from fluxnav.srv import LoadModel, SaveModel
from geometry_msgs.msg import PoseStamped
from helpers import FORMATS, ROOT
from std_msgs.msg import String
from std_srvs.srv import Trigger

from estimation_nodes import Positions, Transform, create_estimator
from estimation_nodes.core import from_yaw
from estimation_nodes.demo._graph import Player
from estimation_nodes.messages import CLOUD, MARKERS, PATH, seconds
from estimation_nodes.messages._encode import POINT
from estimation_nodes.messages._prediction_display import PREDICTIONS
from estimation_nodes.ros import LATCHED, RELIABLE


def connect(graph, topics, *outputs):
    """The player, and a list of the messages of each output."""
    player = graph.connect("motion_predictor", topics)
    heard = [player.listen(*output) for output in outputs]
    player.meet()
    return player, heard


def until_heard(player, send, heard):
    """Sends step after step, until each output has had 30 messages."""
    for step in range(300):
        send(step)
        player.settle()
        if all(len(messages) >= 30 for messages in heard):
            return step
    pytest.fail("the node did not answer")


def patches(path):
    return create_estimator("motion_predictor", {"model": str(path)}).figures()["patches"]


def test_tracks_are_predicted_and_no_model_is_ever_lost(graph):
    shutil.copy(FORMATS / "vector_field_v1.npz", saved := graph.folder / "hall.npz")
    (graph.folder / "broken.npz").write_text("no archive")
    first = patches(saved)
    graph.launch("motion_predictor", model_directory=str(graph.folder), model_name="hall")
    outputs = (
        ("predictions", PREDICTIONS),
        ("predictions/markers", MARKERS),
        ("predicted_obstacles", CLOUD),
    )
    player, heard = connect(graph, {Positions: "tracks"}, *outputs)
    flow = player.listen("flow", MARKERS, LATCHED)

    player.send(
        Transform(0.0, np.array([20, 0, 0.1]), from_yaw(np.pi / 2), "map", "base_link", True)
    )

    def send(step):
        points = np.array([[20 + step / 5, 1.5, 0], [np.nan, 0, 0]])
        player.send(Positions(1 + step / 10, (7, 8), points, "map"))

    last = until_heard(player, send, heard)
    (item,) = heard[0][-1].predictions
    now = 18 + 2 * seconds(heard[0][-1].header.stamp)
    assert (item.id, item.path[-1].lead) == (7, 2)
    assert item.path[-1].position.x == pytest.approx(now + 4, abs=0.05)
    assert item.path[-1].covariance[0] > item.path[0].covariance[0] > 0
    assert [marker.ns for marker in heard[1][-1].markers] == ["", "path", "95 % region"]
    cloud = heard[2][-1]
    marks = np.frombuffer(cloud.data, "<f4").reshape(-1, 3)
    ahead = 2 * seconds(cloud.header.stamp) - 2
    assert (cloud.header.frame_id, len(marks) > 80) == ("base_link", True)
    assert marks[[0, -1]].ravel() == pytest.approx(
        [1.5, -ahead, 0.2, 1.5, -ahead - 4, 0.2], abs=0.06
    )
    player.wait(lambda: flow and flow[-1].markers[0].points, "the flow")
    assert "not finite" in graph.log

    for service, kind, name, reason in (
        ("save_model", SaveModel, "", "set overwrite"),
        ("save_model", SaveModel, "../outside", "inside model_directory"),
        ("load_model", LoadModel, "broken", "not a fluxnav model"),
    ):
        answer = player.call(f"motion_predictor/{service}", kind, name=name)
        assert not answer.success
        assert reason in answer.message
    assert player.call("motion_predictor/save_model", SaveModel, name="copy").success
    assert "hall.1.npz" in player.call("motion_predictor/reset", Trigger).message
    assert player.call("motion_predictor/load_model", LoadModel, name="copy").success
    send(last + 10)
    assert player.catch_up(heard[0], 1 + (last + 10) / 10)
    assert graph.stop() == 0
    at_reset, at_end, copy, displaced = (
        patches(graph.folder / f"{name}.npz") for name in ("hall.1", "hall", "copy", "hall.2")
    )
    assert at_reset >= at_end == copy > displaced == first


def test_a_pose_topic_is_found_by_its_type_and_cleaned(graph):
    graph.launch("motion_predictor", input_topic="fix", predictor="self_tuning")
    player, heard = connect(graph, {}, ("filtered_position", POINT), ("predicted_path", PATH))
    assert graph.says("tracks or positions on 'fix'")
    poses = player.create_publisher(PoseStamped, "fix", RELIABLE)
    player.wait(poses.get_subscription_count, "the subscription")

    def send(step):
        message = PoseStamped()
        message.header.frame_id, message.header.stamp.sec = "map", step + 1
        message.pose.position.z = 500.0 if step == 20 else step + 1 + 0.01 * np.sin(step)
        poses.publish(message)

    until_heard(player, send, heard)
    for message in heard[0]:
        assert message.point.z == pytest.approx(message.header.stamp.sec, abs=0.1)
    end = heard[1][-1].poses[-1]
    assert end.header.stamp.sec == heard[1][-1].header.stamp.sec + 2
    assert end.pose.position.z == pytest.approx(end.header.stamp.sec, abs=0.2)


def test_a_topic_of_another_type_is_named(graph):
    graph.launch("motion_predictor")
    player, _ = connect(graph, {})
    player.create_publisher(String, "tracks", RELIABLE)
    assert graph.says("'tracks' carries std_msgs/msg/String")


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")
def test_the_launch_file(graph):
    command = ["ros2", "launch", "fluxnav", "prediction.launch.py", "input_topic:=fix"]
    with (graph.folder / "node.log").open("wb") as log:
        graph.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=ROOT.parent)
    graph.player = Player({})
    graph.player.wait(lambda: "positions on 'fix'" in graph.log, "the node")
    assert graph.stop() == 0
