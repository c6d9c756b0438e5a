"""A map as a set of named layers with a verdict, and its files.

Each sensor model makes and reads its own layer. Start at `_map`, then `_file`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._field_map import FieldMap
    from ._file import load_map, save_map
    from ._folder import MapFolder
    from ._map import FIELD_LAYER, WALLS_LAYER, Layer, Map, ready
else:
    __getattr__ = lazy_exports(__name__)
