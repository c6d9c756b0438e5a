"""General estimation tools, which know nothing of robots.

`_discretization` gives the exact F and Q of a linear model; start there. The grid, particle and
self-tuning filters and the sparse Gaussian process each stand alone in a module.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._archive import read_archive, stored, write_archive
    from ._checks import finite_numbers, require_positive, rows, vector
    from ._constant_velocity import ConstantVelocityFilter
    from ._cusum import Cusum
    from ._discretization import DEFAULT_METHOD, discretize
    from ._gp_particle_filter import GpParticleFilter
    from ._grid_filter import GridFilter
    from ._particles import resample
    from ._self_tuning import SelfTuningFilter
    from ._size_limits import SizeLimits
    from ._sparse_gp import SparseGp
    from ._student import student_cost, student_weight
else:
    __getattr__ = lazy_exports(__name__)
