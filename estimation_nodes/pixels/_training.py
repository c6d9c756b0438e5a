"""Fit a deep dynamical model to trials."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.spatial.distance import cdist

from estimation_nodes.core import Array, FluxnavError
from estimation_nodes.pixels._model import PixelModel, Trial, joined, normalized, windows
from estimation_nodes.pixels._networks import Networks, Tensor, predict, through
from estimation_nodes.pixels._parameters import TrainingParameters
from estimation_nodes.pixels._pca import PcaBasis, starting_auto_encoder

_FEWEST_WINDOWS = 20
_BATCH, _CHUNK = 64, 100  # windows in an iteration; iterations in one call of compiled code
_SAMPLE, _ALIKE = 2000, 0.5  # images; the distance of like ones, in their spread
_RATE, _WARM_UP = 0.01, 0.05
_FEATURE_VARIANCE = 0.5  # as on a unit circle
_WHITENESS = 0.3
_OPTIMIZER = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam())


class _Objective(NamedTuple):
    reconstruction: float
    prediction: float
    # Not in the paper: predicted features should be those of the image that came, and the features
    # should be white. Without these, distances between features would mean little to a planner.
    consistency: float = 0.0
    whiteness: float = 0.0
    moves_auto_encoder: float = 1.0


def train(
    trials: list[Trial],
    period: float,
    parameters: TrainingParameters,
    goal: Array | None = None,
    report: Callable[[float], bool | None] = lambda share: False,
) -> PixelModel:
    """`report` is told the share done, and may return true to stop with the model so far."""
    rng, order = np.random.default_rng(parameters.random_seed), parameters.order
    runs = windows(trials, order + parameters.training_horizon)
    if runs.shape[1] < _FEWEST_WINDOWS:
        raise FluxnavError(
            f"training needs {_FEWEST_WINDOWS} runs of {len(runs)} frames without a gap, and there "
            f"are {runs.shape[1]}"
        )
    images, commands = joined(trials)
    limits = np.array([commands.min(0), commands.max(0)])
    if (limits[0] == limits[1]).all():
        raise FluxnavError("the commands never change, so their effect cannot be learned")
    # The goal may never have been reached, yet it needs features of its own.
    pictures = images if goal is None else np.concatenate([images, goal[None]])
    basis = PcaBasis.of(pictures, parameters.components, rng)
    coefficients = basis.project(pictures)
    commands = normalized(commands, limits).astype(np.float32)
    rarity = _rarity(coefficients, rng)
    even = rng.choice(coefficients, _SAMPLE, p=rarity / rarity.sum())
    chances = np.sqrt(rarity[runs[order]])
    networks = _starting_networks(even, commands.shape[1], parameters, rng)

    chunks = -(-parameters.iterations // _CHUNK)
    stages = _stages(parameters)
    for number in range(len(stages) * chunks):
        stage, chunk = divmod(number, chunks)
        if chunk == 0:
            state = _OPTIMIZER.init(networks)
        picked = np.moveaxis(
            runs[:, rng.choice(len(chances), (_CHUNK, _BATCH), p=chances / chances.sum())], 1, 0
        )
        rates = _rates((chunk + np.arange(_CHUNK) / _CHUNK) / chunks)
        batches = coefficients[picked], commands[picked[:, :-1]], rates
        networks, state = _descend(networks, state, batches, coefficients[-1], stages[stage], order)
        if report((number + 1) / (len(stages) * chunks)):
            break
    return PixelModel(basis, jax.tree_util.tree_map(np.asarray, networks), limits, period, goal)


def _rarity(coefficients: Array, rng: np.random.Generator) -> Array:
    """One over the number of like images.

    A controller that dwells in one place would otherwise have the features spent on that place,
    and the rest of the scene folded over it.
    """
    others = rng.permutation(coefficients)[:_SAMPLE]
    return 1 / (1 + (cdist(coefficients, others) < _ALIKE).sum(1))


def _stages(parameters: TrainingParameters) -> list[_Objective]:
    if parameters.training == "separate":
        return [_Objective(1.0, 0.0), _Objective(0.0, 1.0, moves_auto_encoder=0.0)]
    return [_Objective(1.0, 1.0, parameters.regularization, _WHITENESS * parameters.regularization)]


def _starting_networks(
    coefficients: Array, commands: int, parameters: TrainingParameters, rng: np.random.Generator
) -> Networks:
    """The predictor starts by expecting no change."""
    encoder, decoder = starting_auto_encoder(coefficients, parameters.encoder_widths[1:])
    features = parameters.features
    widths = parameters.order * (features + commands), *parameters.predictor_widths, features
    weights = [
        rng.normal(0, inputs**-0.5, (inputs, outputs)) for inputs, outputs in pairwise(widths)
    ]
    weights[-1] *= 0.01
    predictor = tuple((matrix, np.zeros(matrix.shape[1])) for matrix in weights)
    networks = Networks(encoder, decoder, predictor, np.zeros((widths[0], features)))
    return jax.tree_util.tree_map(partial(jnp.asarray, dtype=jnp.float32), networks)


def _rates(shares: Array) -> Array:
    """A short rise, then half a cosine."""
    return _RATE * np.minimum(shares / _WARM_UP, np.cos(np.pi / 2 * shares) ** 2 + 0.003)


@partial(jax.jit, static_argnames="order")
def _descend(
    networks: Networks, state: Any, batches: Any, goal: Tensor, objective: _Objective, order: int
) -> tuple[Networks, Any]:
    def step(carried: tuple[Networks, Any], batch: Any) -> tuple[tuple[Networks, Any], None]:
        networks, state = carried
        coefficients, commands, rate = batch
        slope = jax.grad(_cost)(networks, coefficients, commands, goal, objective, order)
        encoder, decoder = jax.tree_util.tree_map(
            lambda part: objective.moves_auto_encoder * part, slope[:2]
        )
        direction, state = _OPTIMIZER.update(
            slope._replace(encoder=encoder, decoder=decoder), state
        )
        return (
            jax.tree_util.tree_map(lambda old, way: old - rate * way, networks, direction),
            state,
        ), None

    return jax.lax.scan(step, (networks, state), batches)[0]


def _cost(
    networks: Networks,
    coefficients: Tensor,
    commands: Tensor,
    goal: Tensor,
    objective: _Objective,
    order: int,
) -> Tensor:
    """The components are orthonormal, so errors of coefficients are those of images."""
    features = through(networks.encoder, coefficients)
    predicted = predict(networks, features[:order], commands)
    shown = jnp.concatenate([coefficients[0], goal[None]])
    own = jnp.concatenate([features[0], through(networks.encoder, goal[None])])
    spread = features.reshape(-1, features.shape[-1])
    spread -= spread.mean(0)
    colour = spread.T @ spread / len(spread) - _FEATURE_VARIANCE * jnp.eye(spread.shape[1])
    return (
        objective.reconstruction * _mean_square(through(networks.decoder, own) - shown)
        + objective.prediction
        * _mean_square(through(networks.decoder, predicted) - coefficients[order:])
        + objective.consistency * _mean_square(predicted - features[order:])
        + objective.whiteness * jnp.square(colour).sum()
    )


def _mean_square(errors: Tensor) -> Tensor:
    return jnp.square(errors).sum(-1).mean()
