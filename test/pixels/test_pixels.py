import math
import subprocess
import sys
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import FORMATS, ROOT, summary
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import lsq_linear

from estimation_nodes import FluxnavError
from estimation_nodes.core import Command, Image, Notices
from estimation_nodes.messages import command_message, grey_pixels, image_message
from estimation_nodes.pixels import ControlParameters, TrainingParameters
from estimation_nodes.pixels._exploration import Explorer
from estimation_nodes.pixels._resizing import shrunk
from estimation_nodes.recordings import write_bag
from estimation_nodes.simulation import Pendulum

pytest.importorskip("optax", reason="needs JAX: pip install '.[pixels]'")

from estimation_nodes.pixels import (
    PixelController,
    PixelModel,
    learn,
    random_trial,
    sample,
    save_model,
    score,
    train,
)
from estimation_nodes.pixels._model_file import load_model
from estimation_nodes.pixels._networks import Networks, predict, through
from estimation_nodes.pixels._pca import PcaBasis, starting_auto_encoder
from estimation_nodes.pixels._planner import Planner
from estimation_nodes.simulation import held_within, swing_up

QUICK = TrainingParameters(iterations=1500)


@pytest.fixture(scope="module")
def trial():
    return random_trial(Pendulum(), np.random.default_rng(0), 400)


@pytest.fixture(scope="module")
def model(trial):
    return train([trial], Pendulum.period, QUICK, goal=Pendulum.image_at(0.5))


def test_the_simulated_pendulum_follows_its_equation_and_cannot_be_lifted():
    pendulum = Pendulum()
    pendulum.step([5.0], 2.0)
    exact = solve_ivp(
        lambda t, x: [x[1], 5 - 9.81 * np.sin(x[0]) - x[1]], (0, 2), [0, 0], rtol=1e-9
    )
    assert pendulum.angle == pytest.approx(exact.y[0, -1], abs=0.005)
    pendulum.reset()
    for _ in range(100):
        pendulum.step([1e9])
        assert pendulum.degrees_from_upright > 90


def test_the_components_and_the_starting_auto_encoder_are_those_of_an_exact_svd(trial):
    rows = (trial.images - trial.images.mean(0)).reshape(400, -1)
    energies = np.linalg.svd(rows, compute_uv=False) ** 2
    basis = PcaBasis.of(trial.images, 20, np.random.default_rng(0))
    coefficients = basis.project(trial.images)
    assert np.square(basis.scale * coefficients).sum(0) == pytest.approx(energies[:20], rel=0.01)
    encoder, decoder = starting_auto_encoder(coefficients, [5])
    left = np.square(
        basis.scale * (through(decoder, through(encoder, coefficients)) - coefficients)
    )
    assert left.sum() == pytest.approx(energies[5:20].sum(), rel=0.01)


@pytest.mark.parametrize("order", [1, 3])
def test_the_predictor_is_a_narx_model_of_its_order(order):
    rng = np.random.default_rng(order)
    shortcut, features, commands = (
        rng.normal(0, 0.2, s) for s in ((5 * order, 3), (order, 3), (order + 4, 2))
    )
    silent = ((np.zeros((5 * order, 3)), np.zeros(3)),)
    expected = list(features)
    for step in range(5):
        *before, now = commands[step : step + order]
        expected.append(
            expected[-1] + np.concatenate([now, *before, *expected[-order:]]) @ shortcut
        )
    predicted = predict(Networks((), (), silent, shortcut), features, commands)
    assert np.asarray(predicted) == pytest.approx(np.array(expected[order:]), abs=1e-5)


@pytest.mark.parametrize("goal", [0.05, 3.0])
def test_the_plan_for_a_linear_model_is_that_of_bounded_least_squares(goal):
    """A double integrator: z' = 2 z - z_before + 0.1 u, from rest."""
    silent, limits = ((np.zeros((4, 1)), np.zeros(1)),), np.array([[-1.0], [1.0]])
    networks = Networks((), (), silent, np.array([[0.1], [0.0], [-1.0], [1.0]]))
    planner = Planner(
        PixelModel(None, networks, limits, 0.2), limits, 8, 0.01, np.random.default_rng(0)
    )
    effect = 0.1 * np.tril(np.arange(1, 9)[:, None] - np.arange(8))
    best = lsq_linear(np.vstack([effect, 0.1 * np.eye(8)]), [goal] * 8 + [0] * 8, (-1, 1)).x
    first = planner.command(np.zeros((2, 1)), np.zeros((1, 1)), np.array([goal]))
    assert np.append(first, planner._plan[:-1]) == pytest.approx(best, abs=0.02)


@pytest.mark.parametrize("share", [0.0, 0.2, 1.0])
def test_exploration_takes_its_share_within_the_limits(share):
    explorer = Explorer(np.array([[-1.0, 0], [2, 5]]), np.random.default_rng(0))
    commands = [command for _ in range(5000) if (command := explorer.command(share)) is not None]
    assert len(commands) / 5000 == pytest.approx(share, abs=0.03)
    assert all(-1 <= first <= 2 and 0 <= second <= 5 for first, second in commands)


def test_joint_training_predicts_better_than_separate_training_and_the_last_image(trial, model):
    unseen = [random_trial(Pendulum(), np.random.default_rng(1), 200)]
    joint = score(model, unseen)
    separate = score(train([trial], Pendulum.period, replace(QUICK, training="separate")), unseen)
    assert (joint.predicted[1:] < separate.predicted[1:]).all()
    assert (joint.predicted[1:] < joint.repeated[1:] / 2).all()


def test_the_swing_up_is_learned_from_nothing():
    control = ControlParameters(random_seed=1)
    models = learn(
        Pendulum(), Pendulum.image_at(math.pi), TrainingParameters(iterations=4000), control
    )
    assert any(held_within(swing_up(model, control)) < 10 for _, model in islice(models, 15))


def test_a_model_of_version_1_opens_whole_and_survives_saving(tmp_path):
    first = load_model(FORMATS / "pixels_v1.npz")
    save_model(first, tmp_path / "again.npz")
    for model in (first, load_model(tmp_path / "again.npz")):
        assert (model.period, model.order, model.limits.tolist()) == (0.2, 2, [[-7.0], [7.0]])
        assert model.goal == pytest.approx(shrunk(Pendulum.image_at(0.5), (17, 17)))
        pendulum, images = Pendulum(), []
        for _ in range(5):
            images.append(shrunk(pendulum.image(), (17, 17)))
            pendulum.step([5.0])
        features = model.predict(model.encode(np.array(images[:2])), np.full((4, 1), 5.0))
        assert (
            np.square(model.decode(features[-1]) - images[4]).sum()
            < 0.1 * np.square(images[1] - images[4]).sum()
        )


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"version": 2}, "upgrade fluxnav"),
        ({"decoder_1_weights": np.ones((3, 3))}, "'decoder_1_weights' is missing or invalid"),
        ({"scale": np.nan}, "'scale'"),
        ({"limits": np.ones((2, 2))}, "do not fit together"),
        ({"mean": np.array([{}])}, "damaged"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, changes, reason):
    np.savez(tmp_path / "model.npz", **{**np.load(FORMATS / "pixels_v1.npz"), **changes})
    with pytest.raises(FluxnavError, match=reason):
        load_model(tmp_path / "model.npz")


@given(
    st.sampled_from(["mono8", "rgb8", "bgr8"]),
    st.integers(1, 9),
    st.integers(1, 9),
    st.integers(0, 5),
)
def test_every_encoding_gives_the_same_grey_whatever_the_padding(encoding, height, width, padding):
    colours = np.random.default_rng(width).integers(0, 256, (height, width, 3), np.uint8)
    grey = colours @ [0.299, 0.587, 0.114]
    stored = {"mono8": grey.round().astype(np.uint8), "rgb8": colours, "bgr8": colours[..., ::-1]}
    rows = np.pad(stored[encoding].reshape(height, -1), ((0, 0), (0, padding)), constant_values=255)
    image = SimpleNamespace(
        encoding=encoding, height=height, width=width, step=rows.shape[1], data=rows.tobytes()
    )
    assert grey_pixels(image) == pytest.approx(grey / 255, abs=0.002)
    for fault, reason in (
        ({"data": b""}, "add up"),
        ({"encoding": "32FC1"}, "mono8"),
        ({"width": 0}, "pixels"),
        ({"width": 2**25}, "pixels"),
    ):
        with pytest.raises(FluxnavError, match=reason):
            grey_pixels(SimpleNamespace(**vars(image) | fault))


def test_shrinking_averages_and_refuses_other_proportions():
    small = np.random.default_rng(0).random((3, 4))
    assert shrunk(np.kron(small, np.ones((5, 5))), (3, 4)) == pytest.approx(small)
    with pytest.raises(FluxnavError, match="same proportions"):
        shrunk(np.ones((20, 20)), (3, 4))


def test_a_fast_camera_is_paired_with_late_commands_and_cut_at_gaps():
    rng, records = np.random.default_rng(0), []
    for frame in [*range(120), *range(180, 300)]:
        records.append(Image(frame / 30 + rng.normal(0, 0.002), np.full((2, 2), frame / 1000)))
        if frame % 6 == 0:
            records.append(Command(frame / 30 + 0.02, np.array([float(frame)])))
    records.insert(50, Command(1.5, np.array([np.nan])))
    trials, period = sample(records, TrainingParameters(), notices := Notices())
    assert period == pytest.approx(0.2, rel=0.03)
    assert [len(trial.images) for trial in trials] == [20, 20]
    for images, commands in trials:
        assert commands[:, 0] == pytest.approx(1000 * images[:, 0, 0])
    assert "Skipped a command" in next(iter(notices)).text


def test_the_command_learns_from_bags_and_says_what_is_wrong(tmp_path, fluxnav, trial):
    def bag(name, frames, commands=trial.commands):
        messages = [
            (topic, 5 + 0.2 * frame + delay, message)
            for frame in frames
            for topic, delay, message in (
                ("/camera", 0, image_message(np.kron(trial.images[frame], np.ones((2, 2))), 0.0)),
                ("/torque", 0.01, command_message(commands[frame])),
            )
        ]
        write_bag(tmp_path / name, messages)
        return tmp_path / name

    settings = "--out", tmp_path, "-p", "iterations=1500", "-p", "image_size=51"
    fluxnav("pixels", "train", bag("late", range(200, 400)), bag("early", range(200)), *settings)
    figures = summary(tmp_path)["figures"]
    assert (figures["trials"], figures["frames"]) == (2, 400)
    assert figures["fit_8_steps_ahead"] > figures["fit_of_the_last_image_1_step_ahead"] + 0.03
    assert load_model(tmp_path / "model.npz").period == pytest.approx(0.2)
    assert "<img" in (tmp_path / "report.html").read_text()
    for path, reason in (
        (bag("short", range(10)), "20 runs of 4 frames"),
        (bag("idle", range(50), np.zeros((50, 1))), "commands never change"),
        (ROOT / "README.md", "not a bag"),
    ):
        assert reason in fluxnav("pixels", "train", path, *settings, code=1).err
    assert (
        "must not grow"
        in fluxnav("pixels", "train", path, *settings, "-p", "layers=60", code=1).err
    )


def test_the_demo_leaves_a_model_with_its_goal(tmp_path, fluxnav):
    printed = fluxnav("pixels", "demo", "--trials", 2, "--out", tmp_path, "-p", "iterations=200")
    assert "After trial 2" in printed.out
    assert "does not hold it up" in printed.err
    assert load_model(tmp_path / "model.npz").goal == pytest.approx(Pendulum.image_at(math.pi))


def test_nothing_else_imports_jax_and_without_it_the_command_says_what_to_install():
    script = (
        "import sys; sys.modules['jax'] = sys.modules['optax'] = None\n"
        "from estimation_nodes import *\n"
        "from estimation_nodes.cli._main import main\n"
        "main(['plugins']); sys.exit(main(['pixels', 'demo']))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "magnetic_slam" in done.stdout
    assert "BROKEN" not in done.stdout
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "jax optax numpy==" in done.stderr


def controller_for(folder, model, **parameters):
    save_model(model, folder / "model.npz")
    settings = ControlParameters(model_file=str(folder / "model.npz"), **parameters)
    return PixelController(settings, Notices())


def test_the_controller_moves_only_when_enabled_and_on_fresh_images(tmp_path, model):
    controller, hanging = controller_for(tmp_path, model, command_max="3"), Pendulum().image()

    def commands(stamps, age=0.0):
        return [controller.see(Image(stamp, hanging), age, stamp) for stamp in stamps]

    assert commands([1.0, 1.2]) == [None, None]
    assert controller.watch(100) is controller.disable() is None
    controller.enable()
    assert commands([1.4, 1.5, 1.6]) == [0, None, 3]
    assert controller.watch(1.7) is None
    assert commands([1.6, 1.6]) == commands([1.8, 2.0], age=0.6) == [None, None]
    assert controller.watch(2.2) == 0
    assert commands([2.4, 2.6]) == [0, 3]
    # The clock jumps ahead, then back.
    for start in (1e6, 1.0):
        assert [controller.see(Image(start + t, hanging), 0, 2.7) for t in (0, 0.2)] == [0, 3]
    assert controller.disable() == 0
    assert commands([2.8]) == [None]


def test_it_explores_only_when_asked_and_needs_a_goal_or_limits(tmp_path, model):
    aimless = controller_for(tmp_path, replace(model, goal=None))
    bare = PixelController(ControlParameters(command_min="-1,0", command_max="1,2"), Notices())
    image = Pendulum().image()
    for controller, lacking in ((aimless, "goal image"), (bare, "model_file")):
        with pytest.raises(FluxnavError, match=lacking):
            controller.enable()
        controller.is_exploring = True
        controller.enable()
        for start, moves in ((0, True), (100, False)):
            controller.is_exploring = moves
            stamps = 0.2 * np.arange(start, start + 100)
            assert np.any([controller.see(Image(t, image), 0, t) for t in stamps]) == moves
    for settings, reason in (
        ({}, "set model_file"),
        ({"command_min": "1", "command_max": "1,2"}, "each hold 1"),
    ):
        with pytest.raises(FluxnavError, match=reason):
            PixelController(ControlParameters(**settings), Notices())
