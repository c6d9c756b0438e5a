"""Must be used before numpy is imported, and so imports none of it."""

import os


def use_one_blas_thread() -> None:
    """Our matrices are small; on them, extra threads only take cores from the rest of the robot."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
