"""Every path against the plain reference, on drawn shapes, dtypes, gaps, groups and chunks."""

from unittest import mock

import numpy as np
import pytest
import strategies
import xarray as xr
from helpers import METHODS, check_against_reference
from hypothesis import given
from hypothesis import strategies as st

import robust_accessor
from robust_accessor._engine import tiles
from robust_accessor._engine.eager import scanned, thresholds, warm_up
from robust_accessor._engine.eager import sorted as sorted_samples
from robust_accessor._engine.lazy import shuffle
from robust_accessor._engine.lazy.passes import chunk_tiles

each_method = pytest.mark.parametrize("method", METHODS)


def check(method, data, longest, lazy=False):
    da, dim, codes = data.draw(strategies.arrays(longest))
    chunks = data.draw(strategies.chunkings(da)) if lazy else None
    check_against_reference(
        method, da, dim, codes, chunks, **data.draw(strategies.arguments(method))
    )


@each_method
@given(data=st.data())
def test_short_samples(method, data):
    check(method, data, 40)


@each_method
@given(data=st.data())
def test_samples_in_a_sorting_network(method, data):
    with mock.patch.object(sorted_samples, "MIN_NETWORK_SAMPLES", 1):
        check(method, data, 100)


@pytest.mark.parametrize("width", [*range(1, 14), 100, 640])
def test_the_network_sorts_zeros_and_ones(width):
    """A network that sorts all of these sorts anything. Of long ones, a sample is tried."""
    bits = np.arange(2**width)[:, None] >> np.arange(width) & 1 if width < 14 else None
    x = np.random.default_rng(0).integers(0, 2, (200, width)) if bits is None else bits
    for i, j in sorted_samples.sorting_network(width):
        x[:, i], x[:, j] = x[:, i] & x[:, j], x[:, i] | x[:, j]
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e160, 1e300])
@pytest.mark.parametrize("k", [1.5, (0.01, np.inf)])
def test_many_short_samples_at_any_scale(scale, k):
    values = strategies.make_values(np.random.default_rng(2), (70, 12), "heavy", holes=0.1)
    values[:5], values[5] = 0.1, np.nan
    ours = xr.DataArray(values * scale).robust.describe(k, dim="dim_1")
    plain = xr.DataArray(values).robust.describe(k, dim="dim_1")
    for name in ("mean_robust", "std_robust"):
        np.testing.assert_allclose(ours[name] / scale, plain[name], rtol=1e-11)


@pytest.mark.parametrize("shape", [(3, 5_000), (5_000, 3), (1, 1_200_000)])
def test_float32_has_the_answers_of_the_same_values_in_float64(shape):
    values = strategies.make_values(np.random.default_rng(3), shape, "heavy", "f4", holes=0.01)
    single, dim = xr.DataArray(values), f"dim_{np.argmax(shape)}"
    ours, theirs = (da.robust.describe(dim=dim) for da in (single, single.astype("f8")))
    summed = ["mean_robust", "std_robust"]
    xr.testing.assert_identical(ours.drop_vars(summed), theirs.drop_vars(summed))
    xr.testing.assert_allclose(ours[summed], theirs[summed], rtol=1e-12)


@each_method
@given(data=st.data())
def test_small_arrays_in_numpy(method, data):
    with mock.patch.object(warm_up, "PATIENCE", 10**15):
        check(method, data, 300)


@each_method
@given(data=st.data())
def test_samples_that_are_scanned(method, data):
    """Small limits send small arrays down the paths of large ones, missed brackets included."""
    with (
        mock.patch.multiple(
            thresholds, MAX_SORTED_SIZE=4, TILE_VALUES=data.draw(st.sampled_from([200, 10**5]))
        ),
        mock.patch.object(
            scanned, "BRACKET_MARGINS", (data.draw(st.sampled_from([0.1, 4.0])), np.inf)
        ),
        mock.patch.object(tiles, "MAX_SELECTION_ROUNDS", data.draw(st.sampled_from([1, 40, 40]))),
        mock.patch.object(thresholds, "MIN_ROWS_PER_PART", 16),
        robust_accessor.set_options(threads=3),
    ):
        check(method, data, 700)


@each_method
@given(data=st.data())
def test_any_chunks(method, data):
    check(method, data, 40, lazy=True)


@each_method
@given(data=st.data())
def test_any_chunks_beyond_the_budget(method, data):
    with (
        mock.patch.object(chunk_tiles, "_TILE_VALUES", 2048),
        mock.patch.object(shuffle, "_PIECES_PER_CHUNK", 4),
        mock.patch.object(shuffle, "_MAX_PIECES", data.draw(st.sampled_from([0, 2**15]))),
        robust_accessor.set_options(
            memory=data.draw(st.sampled_from([1, "20kB"])), reread=data.draw(st.booleans())
        ),
    ):
        check(method, data, 2500, lazy=True)


@each_method
@pytest.mark.parametrize("shape", [(600_000,), (3_000, 5), (3, 70_000), (20, 1_100)])
def test_sizes_at_which_the_paths_really_change(method, shape):
    values = strategies.make_values(np.random.default_rng(1), shape, "heavy", holes=0.01)
    da = xr.DataArray(values.round(2), dims=list("ab"[: len(shape)]))
    how = {"cut": 0.1} if method == "trim" else {}
    check_against_reference(method, da, ["b" if shape[0] == 3 else "a"], **how)


AWKWARD = {
    "skewed": lambda x: np.exp(15 * x),
    "huge": lambda x: np.tanh(x) * np.finfo(x.dtype).max,
    "subnormal": lambda x: np.rint(50 * x) * np.finfo(x.dtype).smallest_subnormal,
    "last digits": lambda x: 1 + np.rint(9 * x) * np.finfo(x.dtype).eps,
    "two values": np.sign,
    "mostly zero": lambda x: x * (abs(x) > 2),
    "mostly missing": lambda x: np.where(x > 1.5, x, np.where(x > 0, np.inf, np.nan)),
}


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("kind", AWKWARD)
@pytest.mark.parametrize("width", [3, 64, 65, 700])
def test_selection_finds_every_rank(width, kind, dtype):
    tile = AWKWARD[kind](np.random.default_rng(width).normal(size=(4, width)).astype(dtype))
    ordered = np.sort(np.pad(np.fmin(tile, np.inf), [(0, 0), (0, 1)], constant_values=np.inf)).T
    wanted = ordered[:-1] < np.inf
    found = tiles.select(tile, np.where(wanted, np.arange(width)[:, np.newaxis], -1))
    np.testing.assert_array_equal(found, np.where(wanted, [ordered[:-1], ordered[1:]], np.nan))
