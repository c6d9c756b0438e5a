"""Simulated worlds for the demo, the emulators, the tests and the benchmarks.

They share no model with the estimators: fields come from dipoles, and scans from ray casting. Start
at `_robot` or `_laser`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._array_drive import ArrayDrive, as_built, ring
    from ._base import SteeredBase
    from ._building import EARTH, Building, dipole_field
    from ._camera_scenes import Pendulum, PendulumParameters
    from ._laser import Actor, Scenario, box, cast, circling, yard
    from ._magnets import RATE, Gesture, grid_array, readings
    from ._mishaps import MISHAPS, Case, Outing, stop_and_go
    from ._office import Office
    from ._robot import Robot, simulate
    from ._routes import office_round
    from ._scores import follow
    from ._swing_up import UPRIGHT, held_within, swing_up
else:
    __getattr__ = lazy_exports(__name__)
