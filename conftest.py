"""Settings and a fixture that make the tests quicker."""

import gc
import os
from types import SimpleNamespace

import pytest

# The matrices are small, and idle BLAS threads spin on the cores that the other workers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

gc.set_threshold(100_000)  # as the command line has it


def pytest_collection_finish():
    """The libraries are loaded by now, and collections need not scan them again."""
    gc.freeze()


@pytest.fixture(scope="module")
def oracle_in_process():
    """The same oracle with no interpreter to start, for tests that are not about its process or its time."""

    def child(function, **_):
        return SimpleNamespace(ask=lambda question, seconds: function(question), close=lambda: None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tdverify.checks.oracle.process.Child", child)
        yield
