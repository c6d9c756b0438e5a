import subprocess
import sys
import time

import numpy as np
import pytest
from std_srvs.srv import SetBool, Trigger

from estimation_nodes.core import declarations
from estimation_nodes.demo._graph import start_node, stop_node
from estimation_nodes.messages import COMMAND, IMAGE, grey_pixels
from estimation_nodes.ros import RELIABLE, message_class
from estimation_nodes.simulation import Pendulum

pytest.importorskip("optax", reason="needs JAX: pip install '.[pixels]'")

from estimation_nodes.pixels import (
    ControlParameters,
    TrainingParameters,
    random_trial,
    save_model,
    train,
)

GOAL = 0.6  # rad
MOST_PERIODS = declarations(ControlParameters)["image_timeout"].within[1]


def camera_image(pixels, stamp):
    """Twice the size, in colour, with padded rows."""
    colour = np.round(255 * np.kron(pixels, np.ones((2, 6)))).astype(np.uint8)
    rows = np.pad(colour, ((0, 0), (0, 2)), constant_values=255)
    image = message_class(IMAGE)(
        height=102, width=102, encoding="bgr8", step=308, data=rows.tobytes()
    )
    image.header.stamp.sec, image.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    return image


def test_the_loop_closes_over_dds_and_ends_in_zero(graph):
    trial = random_trial(Pendulum(), np.random.default_rng(0), 400)
    save_model(
        train([trial], Pendulum.period, TrainingParameters(iterations=1500)),
        graph.folder / "model.npz",
    )
    # The test's pendulum waits for each command, and the node for each image, however long.
    graph.launch(
        "pixel_controller",
        model_file=str(graph.folder / "model.npz"),
        use_sim_time=True,
        image_timeout=MOST_PERIODS,
    )
    player = graph.connect("pixel_controller", {})
    commands = player.listen("command", COMMAND)
    predictions = player.listen("pixel_controller/prediction", IMAGE)
    camera, goal = (
        player.create_publisher(message_class(IMAGE), topic, RELIABLE)
        for topic in ("image", "goal_image")
    )
    player.wait(
        lambda: goal.get_subscription_count() and camera.get_subscription_count(), "the node"
    )
    assert "goal image" in player.call("pixel_controller/enable", SetBool, data=True).message
    assert "no fresh image" in player.call("pixel_controller/set_goal", Trigger).message
    goal.publish(camera_image(Pendulum.image_at(GOAL), 1.0))
    camera.publish(message_class(IMAGE)(encoding="yuv422"))
    assert graph.says("'yuv422', not one of")
    pendulum = Pendulum()
    camera.publish(camera_image(pendulum.image(), 1.0))
    assert graph.says("a call of ~/enable")
    assert not commands

    def step(number):
        seen = len(predictions)
        camera.publish(camera_image(pendulum.image(), 2 + number * pendulum.period))
        player.wait(lambda: len(predictions) > seen, "a prediction")
        player.settle()
        pendulum.step(commands[-1].data)

    assert player.call("pixel_controller/enable", SetBool, data=True).success
    camera.publish(camera_image(pendulum.image(), 2.0))
    player.settle()
    for number in range(1, 40):
        step(number)
    assert pendulum.angle == pytest.approx(GOAL, abs=0.06)
    assert np.square(grey_pixels(predictions[-1]) - pendulum.image()).mean() < 0.005
    assert commands[-1].data[0] > 4

    commands.clear()
    camera.publish(camera_image(Pendulum().image(), 20.0))
    player.settle()
    camera.publish(camera_image(Pendulum().image(), 20.2))
    player.settle()
    assert commands[-1].data[0] > 0
    assert graph.stop() == 0
    player.wait(lambda: commands[-1].data[0] == 0, "a zero at shutdown")


def test_the_simulated_pendulum_is_explored_without_a_model_while_its_images_come(graph):
    graph.launch("pixel_controller", command_min=[-7.0], command_max=[7], image_timeout=10)
    player = graph.connect("pixel_controller", {})
    images, commands = player.listen("image", IMAGE), player.listen("command", COMMAND)
    pendulum = start_node("simulated_pendulum", {})
    try:
        player.wait(lambda: images, "the pendulum")
        assert grey_pixels(images[0]) == pytest.approx(Pendulum().image(), abs=1e-6)
        for service in ("explore", "enable"):
            assert player.call(f"pixel_controller/{service}", SetBool, data=True).success
        player.wait(lambda: abs(grey_pixels(images[-1]) - Pendulum().image()).sum() > 50, "a swing")
    finally:
        assert stop_node(pendulum) == 0
    assert graph.says("commanding zero")
    player.wait(lambda: commands[-1].data[0] == 0, "a zero")

    commands.clear()
    camera = player.create_publisher(message_class(IMAGE), "image", RELIABLE)

    def is_pushed():
        camera.publish(camera_image(Pendulum().image(), time.time()))
        return any(command.data[0] for command in commands)

    player.wait(is_pushed, "a push")


def test_without_jax_the_node_says_what_to_install():
    script = "import sys; sys.modules['jax'] = None\n"
    script += "from estimation_nodes.ros import _main; sys.exit(_main.pixel_controller())"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "jax optax numpy==" in done.stderr
