"""Improve a plan by iterative LQR."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from estimation_nodes.pixels._networks import Networks, Tensor, advance

_ITERATIONS = 4
_STEP_SIZES = (0.0, 0.1, 0.3, 0.6, 1.0)
_DAMPING = 1e-3


class ControlProblem(NamedTuple):
    """With normalized commands, and the state of `advance`, which ends with the present."""

    state: Tensor
    goal: Tensor
    rest: Tensor  # the command that costs nothing
    penalty: float
    bounds: Tensor

    def cost(self, states: Tensor, plans: Tensor) -> Tensor:
        """Steps are the first axis of both."""
        distances = jnp.square(states[..., -len(self.goal) :] - self.goal)
        return distances.sum((0, -1)) + self.penalty * jnp.square(plans - self.rest).sum((0, -1))


def refined(networks: Networks, problem: ControlProblem, plan: Tensor) -> Tensor:
    """Trial plans are run with feedback, so that a small early change does not ruin their end."""
    size = len(problem.state)

    def follow(plan: Tensor, before: Tensor, gains: Tensor) -> tuple[Tensor, Tensor]:
        def step(state: Tensor, stage: tuple[Tensor, ...]) -> tuple[Tensor, tuple[Tensor, Tensor]]:
            command, expected, gain = stage
            command = jnp.clip(command + gain @ (state - expected), *problem.bounds)
            state = advance(networks, state, command)
            return state, (state, command)

        return jax.lax.scan(step, problem.state, (plan, before, gains))[1]

    def improve(_: int, best: tuple[Tensor, Tensor]) -> tuple[Tensor, Tensor]:
        states, plan = best
        before = jnp.concatenate([problem.state[None], states[:-1]])
        slopes = jax.vmap(jax.jacrev(advance, (1, 2)), (None, 0, 0))(networks, before, plan)
        changes, gains = _backward(problem, states, plan, *slopes)
        tried = plan + jnp.array(_STEP_SIZES)[:, None, None] * changes
        states, plans = jax.vmap(follow, (0, None, None), 1)(tried, before, gains)
        winner = jnp.nanargmin(problem.cost(states, plans))
        return states[:, winner], plans[:, winner]

    start = follow(plan, jnp.zeros((len(plan), size)), jnp.zeros((*plan.shape, size)))
    return jax.lax.fori_loop(0, _ITERATIONS, improve, start)[1]


def _backward(
    problem: ControlProblem, states: Tensor, plan: Tensor, by_state: Tensor, by_command: Tensor
) -> tuple[Tensor, Tensor]:
    """The Riccati recursion. A command that presses against a bound stays there."""
    size, count = by_command.shape[1:]
    newest = jnp.eye(size)[-len(problem.goal) :]

    def step(value: tuple[Tensor, Tensor], stage: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        state, command, a, b = stage
        slope = value[0] + (newest @ state - problem.goal) @ newest
        curvature = value[1] + newest.T @ newest
        push = b.T @ slope + problem.penalty * (command - problem.rest)
        is_free = jnp.where(push > 0, command > problem.bounds[0], command < problem.bounds[1])
        b = b * is_free
        cross = b.T @ curvature @ a
        own = b.T @ curvature @ b + (problem.penalty + _DAMPING) * jnp.eye(count)
        solved = -jnp.linalg.solve(own, jnp.column_stack([push * is_free, cross]))
        change, gain = solved[:, 0], solved[:, 1:]
        earlier = a.T @ slope + cross.T @ change, a.T @ curvature @ a + cross.T @ gain
        return earlier, (change, gain)

    end = jnp.zeros(size), jnp.zeros((size, size))
    return jax.lax.scan(step, end, (states, plan, by_state, by_command), reverse=True)[1]
