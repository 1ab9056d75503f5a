"""Assertions and drivers that several test files share."""

import subprocess
import sys
import warnings
from contextlib import contextmanager

import dask
import numpy as np
import reference
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import robust_accessor

METHODS = ["describe", "fence", "outliers", "mad_z", "trim"]


@contextmanager
def no_compute():
    def refuse(*arguments, **keywords):
        raise AssertionError("A lazy call computed something.")

    with dask.config.set(scheduler=refuse):
        yield


def python(*arguments, **keywords):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout


def call(method, obj, /, **how):
    """Samples of every size come through here, so guards are no news."""
    with warnings.catch_warnings(action="ignore", category=robust_accessor.UnscreenedWarning):
        return getattr(robust_accessor, method)(obj, **how)


def lazily(method, obj, /, **how):
    """Build a result without computing, and check that it is what it promised to be."""
    with no_compute():
        lazy = call(method, obj, **how)
    assert dask.is_dask_collection(lazy)
    with warnings.catch_warnings(action="ignore", category=robust_accessor.UnscreenedWarning):
        result = lazy.compute(scheduler="sync")
    if isinstance(lazy, xr.DataArray):
        assert (lazy.dtype, lazy.shape) == (result.dtype, result.shape)
    return result


def assert_matches(method, actual, expected, how, scale=1.0):
    """Order statistics, counts and masks exactly; whatever is made of moments, to rounding."""
    close = {"rtol": 1e-12, "atol": 1e-12 * scale}
    rounded = (
        how.get("rule") in ("sigma", "sigma_clip", "skewed") or how.get("zero_mad") == "meanad"
    )
    if method != "describe":
        expected = expected.astype(actual.dtype)
        if rounded and actual.dtype != bool:
            assert_allclose(actual, expected, **close | {"rtol": 1e4 * np.finfo(actual.dtype).eps})
        else:
            assert_array_equal(actual, expected)
        return
    for name, ours, theirs in zip(reference.FIELDS, actual, expected, strict=True):
        if name.endswith("robust") or (rounded and name in ("lower", "upper")):
            assert_allclose(ours, theirs, **close, err_msg=name)
        else:
            assert_array_equal(ours, theirs, err_msg=name)


def check_against_reference(method, da, dim, codes=None, chunks=None, **how):
    """Run a method on a DataArray, chunked or not, and compare it with the plain reference."""
    pooled = sorted(da.get_axis_num(dim))
    before = da.values.copy()
    expected = reference.each_sample(method, da.values, pooled, codes, **how)
    where = {"dim": dim}
    if codes is not None:
        dims = [da.dims[axis] for axis in pooled]
        where["by"] = xr.DataArray(np.where(codes < 0, np.nan, codes), dims=dims, name="group")
    if chunks is None:
        result = call(method, da, **where, **how)
    else:
        # Chunks that exist already are never stored, so these are made by a task.
        made = da.chunk(chunks).data.map_blocks(np.copy)
        result = lazily(method, da.copy(data=made), **where, **how)
    if method == "describe":
        result = result.to_dataarray("field")
        result = result.expand_dims("group") if codes is None else result
        result = result.transpose("field", "group", *(d for d in da.dims if d not in dim))
    finite = np.abs(before[np.isfinite(before)].astype(float))
    scale = np.median(finite) + 1 if finite.size else 1.0
    assert_matches(method, result.values, expected, how, scale)
    assert_array_equal(da.values, before)
