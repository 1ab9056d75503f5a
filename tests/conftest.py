import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from robust_accessor._engine.eager import warm_up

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
    parser.addoption("--numpy", action="store_true", help="leave all small arrays to NumPy")


def pytest_configure(config):
    """Nearly all arrays here are small. They go to the kernels unless a test says otherwise."""
    warm_up.PATIENCE = 10**15 if config.getoption("--numpy", False) else 0


@pytest.fixture(params=["kernels", "NumPy"])
def either_path(request, monkeypatch):
    """Most users' arrays are small, and never meet a kernel."""
    monkeypatch.setattr(warm_up, "PATIENCE", 0 if request.param == "kernels" else 10**15)


def pytest_collection_finish():
    """The libraries are loaded now. Looking for garbage among their objects would waste time."""
    gc.freeze()
    gc.set_threshold(20_000)
