"""The plugin `vector_field`."""

import cmath
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from estimation_nodes.core import Array, Notices
from estimation_nodes.filters import ConstantVelocityFilter
from estimation_nodes.motion._flow_map import FlowMap
from estimation_nodes.motion._parameters import PredictorParameters
from estimation_nodes.motion._predictor import Predictor

_STRIDE = 0.25  # s of a path that make one observation of the flow
_SETTLING = 3  # positions before a target's filter is worth learning from
_BEHIND = 4.0  # cells
_LONGEST_TRAIL = 40  # strides
_SLOWEST = 0.3  # cells per second; anything slower has no heading
_TURN_TIME = 0.15  # s in which a target takes the flow's direction
_PACE_TIME = 3.0  # s in which it takes its speed
_LONGEST_STEP = 0.25  # s
_MOST_SUBSTEPS = 8


@dataclass
class _Target:
    filter: ConstantVelocityFilter
    stride_start: complex
    stride_time: float = 0.0
    positions: int = 1
    trail: deque[tuple[complex, complex, float]] = field(default_factory=deque)


class FlowPredictor(Predictor[_Target]):
    """Learns how people flow through a place; where it knows nothing, velocity is constant."""

    def __init__(self, parameters: PredictorParameters, notices: Notices) -> None:
        super().__init__(parameters, notices)
        self._map = FlowMap(parameters.resolution, parameters.max_patches)
        self._slowest = _SLOWEST * parameters.resolution

    def start(self, position: Array) -> _Target:
        noise, acceleration = self.parameters.position_noise, self.parameters.acceleration
        return _Target(ConstantVelocityFilter(position, noise, acceleration), complex(*position))

    def update(
        self, target: _Target, position: Array, velocity: Array | None, dt: float, learn: bool
    ) -> bool:
        plausible = target.filter.update(position, velocity, dt)
        target.positions += 1
        target.stride_time += dt
        # A chord has the velocity of its middle; the filter's own lags behind in every bend.
        place, usable = complex(*target.filter.position), learn and plausible
        if usable and target.positions > _SETTLING:
            if target.stride_time < _STRIDE:
                return True
            self._note(target, place)
        target.stride_start, target.stride_time = place, 0.0
        return plausible

    def forecast(self, target: _Target, leads: Array) -> tuple[Array, Array, Array]:
        positions, variances = target.filter.forecast(leads)
        place, velocity = complex(*target.filter.position), complex(*target.filter.velocity)
        if abs(velocity) > self._slowest:
            for index, span in enumerate(np.diff(leads).tolist(), 1):
                count = min(math.ceil(span / _LONGEST_STEP), _MOST_SUBSTEPS)
                for _ in range(count):
                    place, velocity = self._carry(place, velocity, span / count)
                positions[index] = place.real, place.imag
        return positions, variances[:, None, None] * np.eye(2), target.filter.velocity

    def end(self, target: _Target) -> None:
        while target.trail:
            self._learn(*target.trail.popleft())

    def flow(self) -> Array:
        return self._map.arrows()

    def figures(self) -> dict[str, float]:
        return {"patches": len(self._map)}

    def learned(self) -> dict[str, Array]:
        return self._map.arrays() if len(self._map) else {}

    def restore(self, learned: Mapping[str, Array]) -> None:
        self._map = FlowMap.from_arrays(learned, self.parameters.max_patches)

    def _note(self, target: _Target, place: complex) -> None:
        """A stride is learned once left behind. Sooner, it would hold its own target to its old
        heading in every new bend."""
        trail, velocity = target.trail, (place - target.stride_start) / target.stride_time
        if abs(velocity) > self._slowest:
            trail.append(((target.stride_start + place) / 2, velocity, min(target.stride_time, 1)))
        behind = _BEHIND * self.parameters.resolution
        while trail and (abs(trail[0][0] - place) > behind or len(trail) > _LONGEST_TRAIL):
            self._learn(*trail.popleft())

    def _learn(self, place: complex, velocity: complex, duration: float) -> None:
        if not self._map.add(place, velocity, duration):
            self.notices.warn("max_patches", "max_patches is reached; new places are not learned.")

    def _carry(self, place: complex, velocity: complex, dt: float) -> tuple[complex, complex]:
        flow, confidence = self._map.at(place + velocity * dt, velocity)
        carried = velocity
        if flow:
            difference = confidence * cmath.log(flow / velocity)
            pace, turn = (-math.expm1(-dt / time) for time in (_PACE_TIME, _TURN_TIME))
            carried *= cmath.exp(complex(pace * difference.real, turn * difference.imag))
        return place + dt * (velocity + carried) / 2, carried
