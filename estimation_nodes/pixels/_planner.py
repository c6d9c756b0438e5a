"""Model predictive control in feature space."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.ndimage import gaussian_filter1d

from estimation_nodes.core import Array
from estimation_nodes.pixels._model import PixelModel, denormalized, normalized
from estimation_nodes.pixels._networks import Networks, Tensor, roll_out
from estimation_nodes.pixels._refinement import ControlProblem, refined

_PLANS, _ELITES = 192, 12
_ROUNDS = 5
_LEAST_SPREAD = 0.02  # of half the commands' range


class Planner:
    """The cross-entropy method from the last plan, then iterative LQR.

    Gradients alone stall where the goal is reached by first moving away from it, and sampling alone
    is too coarse to balance.
    """

    def __init__(
        self,
        model: PixelModel,
        limits: Array,
        horizon: int,
        penalty: float,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._limits, self._penalty, self._rng = model, limits, penalty, rng
        self._networks = jax.device_put(model.networks)
        self._bounds = normalized(limits, model.limits)
        self._rest = normalized(np.zeros(limits.shape[1]), model.limits)
        self._plan = np.tile(self._rest, (horizon, 1))

    def reset(self) -> None:
        self._plan[:] = self._rest

    def command(self, features: Array, commands: Array, goal: Array) -> Array:
        """From the last `order` features, and the commands between them."""
        white = self._rng.standard_normal(
            (_ROUNDS, len(self._plan), _PLANS, len(self._rest)), np.float32
        )
        # Smooth plans swing; rough ones balance.
        white[:, :, ::2] = 2.3 * gaussian_filter1d(white[:, :, ::2], 1.5, axis=1)
        state = np.concatenate([normalized(commands, self._model.limits).ravel(), features.ravel()])
        problem = ControlProblem(state, goal, self._rest, self._penalty, self._bounds)
        plan = np.asarray(_best_plan(self._networks, problem, self._plan, white))
        plan = np.where(np.isfinite(plan), plan, self._rest)
        self._plan = np.concatenate([plan[1:], plan[-1:]]).astype(float)
        return np.clip(denormalized(plan[0], self._model.limits), *self._limits)


@jax.jit
def _best_plan(networks: Networks, problem: ControlProblem, start: Tensor, noise: Tensor) -> Tensor:
    states = jnp.tile(problem.state, (_PLANS, 1))
    # Changes of all sizes, the first none, so that the best plan is never lost.
    sizes = 2 * jnp.linspace(0, 1, _PLANS)[:, None] ** 1.5

    def improve(
        carried: tuple[Tensor, Tensor], noise: Tensor
    ) -> tuple[tuple[Tensor, Tensor], None]:
        best, spread = carried
        plans = jnp.clip(best[:, None] + sizes * spread[:, None] * noise, *problem.bounds)
        costs = problem.cost(roll_out(networks, states, plans), plans)
        elites = plans[:, jax.lax.top_k(-costs, _ELITES)[1]]
        return (elites[:, 0], elites.std(1) + _LEAST_SPREAD), None

    return refined(
        networks, problem, jax.lax.scan(improve, (start, jnp.ones_like(start)), noise)[0][0]
    )
