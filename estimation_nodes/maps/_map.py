"""A map: what each sensor has seen of one building, and whether that can be relied on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from estimation_nodes.core import Array, Assessment, Occupancy
from estimation_nodes.field import GpMap, from_arrays, to_arrays

# A layer is a set of named arrays. Those whose names start with an underscore are not saved.
Layer: TypeAlias = Mapping[str, Array]
FIELD_LAYER, WALLS_LAYER = "magnetic", "laser"


@dataclass(frozen=True, eq=False)
class Map:
    """Each layer bears the name of the sensor model that made it."""

    layers: Mapping[str, Layer]
    places: Array  # Rows of x and y where the robot has been, in the order of its first visits.
    frame: str
    last_pose: Array | None = None  # The robot's.
    assessment: Assessment | None = None  # None if the map was never judged.

    @classmethod
    def of_field(cls, gp_map: GpMap, frame: str, base: "Map | None" = None) -> "Map":
        """A map with this field, and with the other layers and the verdict of `base`."""
        layers = {**(base.layers if base else {}), FIELD_LAYER: to_arrays(gp_map)}
        assessment = base.assessment if base else None
        return cls(layers, gp_map.positions[:, :2], frame, None, assessment)

    @cached_property
    def gp_map(self) -> GpMap | None:
        return from_arrays(self.layers[FIELD_LAYER]) if FIELD_LAYER in self.layers else None

    @cached_property
    def occupancy(self) -> Occupancy | None:
        walls = self.layers.get(WALLS_LAYER)
        return None if walls is None else Occupancy.from_arrays(walls)

    @property
    def is_planar(self) -> bool:
        return self.gp_map is None or self.gp_map.planar

    @property
    def trail(self) -> Array:
        """The finest record of the path: where the field was read, or else the `places`."""
        return self.gp_map.positions[:, :2] if self.gp_map else self.places

    @property
    def extent(self) -> tuple[Array, Array]:
        """The mean and the covariance of a pose that could be anywhere in the map."""
        variances = self.places.var(0) + 0.5**2
        return np.append(self.places.mean(0), 0.0), np.diag([*variances, np.pi**2 / 3])


def ready(saved: Map) -> Callable[[], Map]:
    """A finished map in the form of one still to be made, fit to send to another process."""
    return partial(replace, saved)
