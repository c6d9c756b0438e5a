"""Prediction from pixels, and the swing-up learned from nothing. Name a section to run only it."""

import math
import sys
import time
from itertools import islice

import common  # noqa: F401
import numpy as np
from scipy.ndimage import center_of_mass

from estimation_nodes.pixels import (
    STEPS,
    ControlParameters,
    Policy,
    TrainingParameters,
    fit_measure,
    learn,
    random_trial,
    score,
    train,
)
from estimation_nodes.pixels._adaptive import run_trial
from estimation_nodes.pixels._model import windows
from estimation_nodes.simulation import UPRIGHT, Pendulum, held_within, swing_up
from estimation_nodes.simulation._camera_scenes import Tile

SEEDS, TRIALS = range(20), 15


def show(name, errors):
    """Rows are seeds, columns steps ahead."""
    fits = " ".join(f"{fit:.3f}" for fit in fit_measure(np.array(errors)).mean(0))
    one = np.array(errors)[:, 1]
    print(f"  {name:10} fit {fits}; one-step cost {one.mean():.4f} +- {one.std():.4f}")


def pendulum():
    """500 frames of random torques to learn from, as in the paper, and 500 others to test on.

    The joint and the separate way use the paper's costs.
    """
    ways = {
        "default": {},
        "joint": {"regularization": 0, "training_horizon": 1},
        "separate": {"training": "separate", "training_horizon": 1},
    }
    errors = {name: [] for name in (*ways, "repeated")}
    for seed in SEEDS[:5]:
        rng = np.random.default_rng(seed)
        learned, tested = ([random_trial(Pendulum(), rng, 500)] for _ in range(2))
        for name, settings in ways.items():
            parameters = TrainingParameters(random_seed=seed, **settings)
            scores = score(train(learned, Pendulum.period, parameters), tested)
            errors[name].append(scores.predicted)
        errors["repeated"].append(scores.repeated)
    print(f"Pendulum, 0 to {STEPS} steps ahead:")
    for name, values in errors.items():
        show(name, values)
    joint, others = np.split(np.array(list(errors.values()))[:, :, 1:], 2)
    ahead = (joint.max(0) < others.min(0)).all(1)
    print(f"  Both joint ways lead at all steps from 1 in {ahead.sum()} of {len(ahead)} seeds")


def tile():
    """601 frames of random moves."""
    errors, misses = {"joint": [], "repeated": []}, []
    for seed in SEEDS[:5]:
        rng = np.random.default_rng(seed)
        learned, tested = (
            run_trial(Tile(), lambda _, rng=rng: rng.uniform(*Tile.limits), 601) for _ in range(2)
        )
        model = train([learned], Tile.period, TrainingParameters(random_seed=seed))
        scores = score(model, [tested])
        errors["joint"].append(scores.predicted)
        errors["repeated"].append(scores.repeated)
        runs = windows([tested], model.order + STEPS)
        past = model.encode(tested.images)[runs[: model.order]]
        last = model.decode(model.predict(past, tested.commands[runs[:-1]])[-1])
        misses += [
            math.dist(center_of_mass(shown**4), center_of_mass(true))
            for shown, true in zip(last, tested.images[runs[-1]], strict=True)
        ]
    print(f"Tile of 17 pixels, 0 to {STEPS} steps ahead:")
    for name, values in errors.items():
        show(name, values)
    median, most = np.percentile(misses, [50, 95])
    print(f"  {STEPS} steps ahead it is {median:.1f} pixels off in the median; 95 %: {most:.1f}")


def control():
    """The runs that judge each model are not learned from. Times include them and compiling."""
    held, steps = [], []
    for seed in SEEDS:
        began, parameters = time.monotonic(), ControlParameters(random_seed=1000 + seed)
        goal, training = Pendulum.image_at(math.pi), TrainingParameters(iterations=4000)
        models = [
            model for _, model in islice(learn(Pendulum(), goal, training, parameters), TRIALS)
        ]
        degrees = np.array([held_within(swing_up(model, parameters)) for model in models])
        held.append(degrees[-1] < UPRIGHT)
        print(
            f"Seed {seed}: within {degrees[-1]:.1f} degrees after trial {TRIALS}, and held up "
            f"from trial {max(np.flatnonzero(degrees >= UPRIGHT), default=-1) + 2} on; "
            f"{time.monotonic() - began:.0f} s",
            flush=True,
        )
        plant = Pendulum()
        policy = Policy(models[-1], plant.limits, parameters, np.random.default_rng(seed))
        for _ in range(100):
            image, began = plant.image(), time.perf_counter()
            command = policy.act(image)
            steps.append(1e3 * (time.perf_counter() - began))
            plant.step(command)
    print(f"Held up in {sum(held)} of {len(held)} seeds (published: almost 90 %)")
    print(
        "A control step, in ms; median, 99 % and longest:",
        *np.percentile(steps, [50, 99, 100]).round(1),
    )


if __name__ == "__main__":
    for section in (pendulum, tile, control):
        if section.__name__ in sys.argv or len(sys.argv) == 1:
            section()
