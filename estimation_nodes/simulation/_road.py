"""Vehicles that pass roadside magnetometers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from estimation_nodes.core import Array
from estimation_nodes.simulation._building import dipole_field


@dataclass(frozen=True)
class Vehicle:
    """Three dipoles in a row, as engine and axles are."""

    time: float  # at which it is at x = 0
    velocity: float  # along x
    lane: float = 3.5  # its y
    moment: tuple[float, float, float] = (60.0, 40.0, -120.0)  # A m² in all
    length: float = 3.0


def road_field(times: Array, sensors: Array, vehicles: Iterable[Vehicle]) -> Array:
    """(times, sensors, 3), in tesla."""
    field = np.zeros((len(times), len(sensors), 3))
    for vehicle in vehicles:
        for ahead in np.linspace(-0.5, 0.5, 3) * vehicle.length:
            x = ahead + vehicle.velocity * (times - vehicle.time)
            places = np.column_stack(np.broadcast_arrays(x, vehicle.lane, 0.5))
            field += dipole_field(sensors - places[:, None], np.array(vehicle.moment) / 3)
    return field
