"""JAX is optional. Hosts call this before they import anything that needs it."""

import os
from importlib.util import find_spec

from estimation_nodes.core import FluxnavError, install_command


def require_jax() -> None:
    if not (find_spec("jax") and find_spec("optax")):
        raise FluxnavError(f"learning from pixels needs JAX: {install_command('jax', 'optax')}")
    # The networks are too small to gain from a GPU, of which JAX would claim most of the memory.
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
