"""A cached kernel is loaded only for the signature and the CPU that it was compiled for."""

import sys
from unittest import mock

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.codegen import JITCPUCodegen

from robust_accessor._engine.kernels import upstream
from robust_accessor._engine.kernels.jit import kernel

FLOATS = np.array([499.5])
INTEGERS = np.array([7])


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def new_kernel():
    """Return a kernel as a new process has it: nothing is compiled, and the files are shared."""

    def first(values):
        return values[0] + 0.0

    return kernel(first)


def race(slow_call, fast_call):
    """Run two first calls so that the index is the fast call's, and the data the slow call's.

    Both calls read an empty index, so both choose the same data file.
    """
    save_data = IndexDataCacheFile._save_data
    delayed_writes = []

    def delay(*arguments):
        delayed_writes.append(arguments)

    with mock.patch.object(IndexDataCacheFile, "_load_index", side_effect=dict):
        with mock.patch.object(IndexDataCacheFile, "_save_data", delay):
            slow_call()
        fast_call()
    (arguments,) = delayed_writes
    save_data(*arguments)


def assert_compiles_once_and_is_then_cached():
    for expected_hits in (0, 1):
        later = new_kernel()
        assert later(FLOATS) == 499.5
        assert len(later.compiled.stats.cache_hits) == expected_hits


def test_a_race_between_two_dtypes():
    race(lambda: new_kernel()(INTEGERS), lambda: new_kernel()(FLOATS))
    assert_compiles_once_and_is_then_cached()
    assert new_kernel()(INTEGERS) == 7


def test_a_race_between_two_cpus():
    def call_on_another_cpu():
        with mock.patch.object(JITCPUCodegen, "magic_tuple", return_value=("x", "other", "")):
            new_kernel()(FLOATS)

    race(call_on_another_cpu, lambda: new_kernel()(FLOATS))
    assert_compiles_once_and_is_then_cached()


def test_a_race_between_two_versions_of_numba():
    def call_with_another_version():
        with mock.patch.object(numba, "__version__", "0.1"):
            new_kernel()(FLOATS)

    race(call_with_another_version, lambda: new_kernel()(FLOATS))
    assert_compiles_once_and_is_then_cached()


def test_kernels_run_uncached_if_numba_moves_its_cache_module(monkeypatch, tmp_path):
    upstream._probing_cache_class.cache_clear()
    monkeypatch.setitem(sys.modules, "numba.core.caching", None)
    assert new_kernel()(FLOATS) == 499.5
    assert not list(tmp_path.iterdir())
