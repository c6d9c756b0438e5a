"""The placements that best explain one frame, by Levenberg-Marquardt from a given start."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.magnets._body import Body, Placement
from estimation_nodes.magnets._frame import Frame

LEAST_REDUNDANCY = 3  # with fewer spare readings, a wrong fit looks as good as a right one
_MOST_STEPS = 40
_LONGEST_STEP = 0.8  # in the units of `scales`


@dataclass(frozen=True)
class Fit:
    frame: Frame
    placements: tuple[Placement, ...]
    residual: Array
    information: Array
    cost: float
    steps: int

    @property
    def bodies(self) -> tuple[Body, ...]:
        return tuple(placement.body for placement in self.placements)

    @property
    def redundancy(self) -> int:
        return self.frame.size - len(self.information)

    @property
    def badness(self) -> float:
        return self.cost / max(self.redundancy, 1)

    @property
    def misfit(self) -> float:
        return math.sqrt(max(self.frame.misfit_for(self.cost, self.redundancy), 0.0))


def fit(frame: Frame, start: Sequence[Placement], strength_variances: Array | None = None) -> Fit:
    """With `strength_variances`, the logs of the starting strengths are known that well."""
    placements = tuple(start)
    strengths = np.cumsum([placement.body.freedoms for placement in start]) - 1
    prior, drift = np.zeros((2, strengths[-1] + 1))
    if strength_variances is not None:
        prior[strengths] = 1 / strength_variances
    residual, jacobian = frame.linearize(placements)
    cost, damping = float(residual @ residual), 1e-3
    for steps in range(1, _MOST_STEPS + 1):  # noqa: B007
        units = scales(frame, placements)
        # The last term keeps a freedom that the frame does not show within one unit.
        information = jacobian.T @ jacobian + np.diag(prior + units**-2)
        slope = jacobian.T @ residual - prior * drift
        step = np.linalg.solve(information + damping * np.diag(information.diagonal()), slope)
        if step @ slope < 1e-2 + 1e-4 * cost and damping < 1e-3:
            break
        step /= max(np.abs(step / units).max() / _LONGEST_STEP, 1.0)
        tried = moved(placements, step)
        new_residual, new_jacobian = frame.linearize(tried)
        if (new_cost := float(new_residual @ new_residual + prior @ (drift + step) ** 2)) < cost:
            placements, residual, jacobian = tried, new_residual, new_jacobian
            cost, drift, damping = new_cost, drift + step, damping / 10
        elif (damping := max(10 * damping, 1e-4)) > 1e3:
            break
    return Fit(frame, placements, residual, information, cost, steps)


def moved(placements: Sequence[Placement], change: Array) -> tuple[Placement, ...]:
    start, result = 0, []
    for placement in placements:
        result.append(placement.moved(change[start : start + placement.body.freedoms]))
        start += placement.body.freedoms
    return tuple(result)


def scales(frame: Frame, placements: Sequence[Placement]) -> Array:
    """For each freedom, a change that alters the field beyond recognition."""
    units: list[float] = []
    for placement in placements:
        nearest = float(np.linalg.norm(frame.sensors - placement.position, axis=1).min())
        units += [nearest / 2] * 3 + [1.0] * (placement.body.freedoms - 3)
    return np.array(units)
