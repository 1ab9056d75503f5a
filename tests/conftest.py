import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from robust_accessor._engine.eager import warm_up
from robust_accessor._engine.kernels import jit

os.environ["MPLBACKEND"] = "Agg"

# HYPOTHESIS_EXAMPLES=2000 makes a longer search.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("HYPOTHESIS_EXAMPLES", "40")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--numpy", action="store_true", help="leave small arrays to NumPy and Python")


def pytest_configure(config):
    """Nearly all arrays here are small. They go to the kernels unless a test says otherwise."""
    patience = 10**15 if config.getoption("--numpy", False) else 0
    warm_up.PATIENCE = patience
    jit.PYTHON_STEP_BUDGET = patience


@pytest.fixture(params=["kernels", "NumPy"])
def either_path(request, monkeypatch):
    """Most users' arrays are small, and never meet a kernel."""
    patience = 0 if request.param == "kernels" else 10**15
    monkeypatch.setattr(warm_up, "PATIENCE", patience)
    monkeypatch.setattr(jit, "PYTHON_STEP_BUDGET", patience)


def pytest_collection_finish():
    """The libraries are loaded now. Looking for garbage among their objects would waste time."""
    gc.freeze()
    gc.set_threshold(20_000)
