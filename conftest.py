"""What makes every test quicker. None of it changes a result."""

import gc
import os

# The matrices are small, and idle BLAS threads spin on the cores that the other workers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

gc.set_threshold(100_000)  # as the command line has it


def pytest_collection_finish():
    """The libraries are loaded by now, and collections need not scan them again."""
    gc.freeze()
