"""The replay host: the `fluxnav` command.

`parsers` declares each command, and the module of that name runs it, mostly through a `Replay` into
an `Output`. Start at `_main`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._main import main
    from ._maps import map_figures, raster_of
    from ._options import parameter_values, static_transforms
    from ._output import Output
    from .parsers._common import add_settings
else:
    __getattr__ = lazy_exports(__name__)
