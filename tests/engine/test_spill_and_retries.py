"""The spill stores whatever dask can send, and ``reread=True`` keeps the source's retries."""

import enum
from collections import Counter

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor
from robust_accessor._engine.lazy.spill import Store, load, peek

VALUES = np.random.default_rng(0).normal(size=20_000)


@pytest.fixture(autouse=True)
def small_budget():
    with robust_accessor.set_options(memory=1), dask.config.set(scheduler="sync"):
        yield


@pytest.fixture
def frame():
    # As on a worker, __main__ has no attribute of this name.
    site = enum.Enum("Site", ["NORTH", "SOUTH"], module="__main__")
    sites = pd.Categorical.from_codes(np.arange(VALUES.size) % 2, list(site))
    frame = pd.DataFrame({"x": VALUES, "site": sites})
    frame.loc[5, "x"] = 1e6
    return frame


@pytest.mark.parametrize("read", [load, peek])
def test_spilled_data_keeps_a_class_that_cannot_be_imported(read, frame, tmp_path):
    handle = Store(0, str(tmp_path)).hold(frame)
    pd.testing.assert_frame_equal(read(handle), frame)


def test_a_dask_frame_with_an_enum_from_main(frame):
    with dask.config.set({"dataframe.convert-string": False}):
        result = dd.from_pandas(frame, 4).robust.fence(10, columns=["x"]).compute()
    assert list(result.index[result["x"].isna()]) == [5]
    pd.testing.assert_series_equal(result["site"], frame["site"])


def flaky_source(retries, failures):
    """Return an array whose chunks time out ``failures`` times before each successful read."""
    attempts = Counter()

    def read(part):
        attempts[part] += 1
        if attempts[part] % (failures + 1):
            raise TimeoutError("The store did not answer.")
        return VALUES[5_000 * part : 5_000 * (part + 1)]

    with dask.annotate(retries=retries):
        parts = [dask.delayed(read)(part) for part in range(4)]
    chunks = [da.from_delayed(part, (5_000,), float) for part in parts]
    return xr.DataArray(da.concatenate(chunks), dims="row")


@pytest.mark.parametrize("retries", [2, lambda key: 2], ids=["number", "function"])
def test_every_pass_retries_the_source(retries):
    with robust_accessor.set_options(reread=True):
        kept = flaky_source(retries, failures=2).robust.trim(0.1)
    expected = np.sort(VALUES)[2_000:-2_000]
    np.testing.assert_array_equal(np.sort(kept.compute().dropna("row")), expected)


def test_the_error_is_raised_once_the_retries_are_used_up():
    with robust_accessor.set_options(reread=True):
        kept = flaky_source(retries=1, failures=2).robust.trim(0.1)
    with pytest.raises(TimeoutError, match="did not answer"):
        kept.compute()


def test_a_changed_source_names_different_cpus_as_a_cause():
    rng = np.random.default_rng(0)
    noise = da.zeros(20_000, chunks=5_000).map_blocks(lambda chunk: rng.normal(size=chunk.shape))
    with robust_accessor.set_options(reread=True):
        kept = xr.DataArray(noise).robust.trim(0.1)
    with pytest.raises(RuntimeError, match=r"different CPUs.*reread=False"):
        kept.compute()
