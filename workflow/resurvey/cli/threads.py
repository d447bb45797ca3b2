"""The linear algebra's threads."""

import os


def use_one_blas_thread() -> None:
    """Call before NumPy is imported. Threads add in varying order, and tables must be the same on any machine size."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
