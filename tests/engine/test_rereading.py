"""How often a source is read: once where its chunks are alike, and never with another answer."""

import re
import tracemalloc
from unittest import mock

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from helpers import call, lazily
from xarray.testing import assert_allclose

import robust_accessor
from robust_accessor._engine.lazy.passes import speculative_quantiles
from robust_accessor._engine.lazy.recipes import fingerprint
from robust_accessor._engine.lazy.spill import Store

#: Two levels of pooling, with chunks that are far shorter than the others.
LENGTHS = (20_000,) * 5 + (0, 3) + (20_000,) * 4 + (700,)


@pytest.fixture(autouse=True)
def _reread():
    with robust_accessor.set_options(reread=True, memory="2MiB"):
        yield


def counted(values, lengths=LENGTHS):
    """A lazy array, and a function that says how often its first chunk was read."""
    edges, made = np.cumsum([0, *lengths]), []

    def read(block_id):
        made.append(block_id[0])
        return values[edges[block_id[0]] : edges[block_id[0] + 1]].copy()

    data = da.map_blocks(read, chunks=(lengths, values.shape[1:]), meta=values[:0])
    return xr.DataArray(data, dims=["rep", "p"]), lambda: made.count(0)


def draws(seed=0):
    return np.random.default_rng(seed).standard_t(3, (sum(LENGTHS), 3))


def readings(method, values, **how):
    lazy, count = counted(values)
    eager = xr.DataArray(values, dims=["rep", "p"])
    if "by" in how:
        key = ("rep", np.arange(len(values)) // 91_000)
        lazy, eager = (x.assign_coords(g=key) for x in (lazy, eager))
    result, expected = lazily(method, lazy, dim="rep", **how), call(method, eager, dim="rep", **how)
    assert_allclose(result, expected, rtol=1e-11, atol=1e-15)
    return count()


@pytest.mark.parametrize(
    ("method", "how", "times"),
    [
        ("describe", {}, 1),
        ("describe", {"by": "g", "k": (3, np.inf)}, 1),
        ("describe", {"rule": "mad"}, 2),
        ("describe", {"rule": "sigma"}, 2),
        ("describe", {"joint": True, "k": 10}, 2),
        ("quantile", {"q": [0, 1e-4, 0.5, 0.99, 1]}, 1),
        ("quantile", {"q": np.linspace(0, 1, 101)}, 2),
        ("fence", {}, 2),
        ("fence", {"rule": "sigma"}, 2),
        ("mad_z", {}, 3),
        ("trim", {"cut": 0.1}, 2),
        ("error_bars", {}, 3),
    ],
)
def test_readings_are_as_documented(method, how, times):
    assert readings(method, draws(), **how) == times


def without_one_sample(x):
    x[:, 0], x[100:, 1] = np.nan, np.inf
    return x


ALIKE = {
    "rounded": lambda x: x.round(2),
    "counts": np.rint,
    "constant": lambda x: x * 0 + 7,
    "float32": lambda x: x.astype(np.float32),
    "gaps": lambda x: np.where(x % 0.01 < 0.006, np.nan, x),
    "empty samples": without_one_sample,
    "huge": lambda x: np.sin(x) * 1e307,
}
UNALIKE = {
    "sorted": lambda x: np.sort(x, axis=0),
    "drifting": lambda x: x + np.linspace(0, 0.15, len(x))[:, np.newaxis],
    "widening": lambda x: x * np.linspace(1, 1.2, len(x))[:, np.newaxis],
    "one stray chunk": lambda x: x + 9 * (np.arange(len(x)) < 20_000)[:, np.newaxis],
    "stray ends": lambda x: x + 9 * (np.arange(len(x)) >= len(x) - 700)[:, np.newaxis],
}


@pytest.mark.parametrize("pattern", ALIKE | UNALIKE)
def test_a_guess_may_fail_but_never_errs(pattern):
    values = (ALIKE | UNALIKE)[pattern](draws(1))
    assert readings("quantile", values, q=[0.16, 0.84]) <= (1 if pattern in ALIKE else 2)
    assert readings("describe", values) <= 2


@pytest.mark.parametrize("seed", range(8))
def test_brackets_that_barely_hold(seed, monkeypatch):
    """With narrow margins, ranks fall on the ends of brackets and just beyond them."""
    monkeypatch.setattr(speculative_quantiles, "_STANDARD_ERRORS", 2 + seed / 4)
    readings("describe", draws(seed)[:, :1].round(1 + seed % 3))


def test_what_a_guess_holds_grows_with_the_root_of_the_length(monkeypatch):
    held, pool = [], speculative_quantiles.SpeculativeScan.pool

    def watched(self, findings):
        overview, guess = found = pool(self, findings)
        size = sum(bracket.contents.counts[2].sum() for bracket in guess.brackets)
        held.append((overview.extent.n.item(), size))
        return found

    monkeypatch.setattr(speculative_quantiles.SpeculativeScan, "pool", watched)
    data = da.random.default_rng(0).normal(size=64 * 20_000, chunks=20_000)
    xr.DataArray(data).robust.describe().compute()
    assert max(held)[0] == data.size
    assert all(size < 18 * n**0.5 for n, size in held)


def test_a_result_combined_with_its_source_holds_few_chunks():
    data = da.random.default_rng(0).normal(size=(64 * 2**16, 2), chunks=(2**16, 2))
    array = xr.DataArray(data, dims=["rep", "p"])
    kept = array.where(~array.robust.outliers(dim="rep")).count()
    assert kept.compute() == array.compute().robust.fence(dim="rep").count()
    tracemalloc.start()
    kept.compute(scheduler="threads", num_workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2


def test_many_readings_draw_a_warning_whose_advice_works():
    values = np.random.default_rng(0).normal(size=(120, 30_000))
    lazy, count = counted(values, (6,) * 20)
    with pytest.warns(UserWarning, match="reads the source 15 times") as caught:
        lazy.robust.describe(dim="rep")
    assert (len(caught), count()) == (1, 0)
    with robust_accessor.set_options(memory=re.findall(r"\d+MiB", str(caught[0].message))[0]):
        lazy.robust.describe(dim="rep").compute()
    assert count() == 8


def test_the_groups_of_a_frame_are_reread_in_few_buckets():
    frame, made = pd.DataFrame({"g": np.arange(4000) % 50, "x": np.arange(4000.0)}), []

    def read(number):
        made.append(number)
        return frame[200 * number :][:200]

    result = dd.from_map(read, range(20), meta=frame[:0]).robust.describe(by="g").compute()
    pd.testing.assert_frame_equal(result, frame.robust.describe(by="g"))
    assert made.count(1) <= 4


#: Each makes several chunks depend on one chunk of the source.
SHARING = {
    "split": lambda x: x.chunk(rep=2_000),
    "misaligned": lambda x: x.chunk(rep=23_000),
    "split along the samples": lambda x: x.chunk(p=1),
    "all to all": lambda x: x.chunk(rep=-1, p=1),
    "split after many steps": lambda x: sum(x * i for i in range(20)).chunk(rep=5_000),
    "overlapping": lambda x: x.copy(data=x.data.map_overlap(np.negative, (1, 0), "none")),
    "repeated": lambda x: xr.concat([x, -x, 2 * x], "rep"),
}


@pytest.mark.parametrize("change", SHARING.values(), ids=SHARING)
def test_chunks_that_share_a_source_chunk_do_not_each_read_it(change):
    lazy, count = counted(draws()[:120_000], (20_000,) * 6)
    lazy = change(lazy)
    result = lazy.robust.fence(dim="rep").compute()
    assert count() == 1
    xr.testing.assert_equal(result, lazy.compute().robust.fence(dim="rep"))


@pytest.mark.parametrize("memory", ["64KiB", "64MiB"])
def test_a_rechunked_zarr_store_is_read_once(memory, tmp_path, monkeypatch):
    eager = xr.DataArray(draws()[:30_000], dims=["rep", "p"], name="x")
    eager.chunk(rep=10_000).to_zarr(tmp_path, zarr_format=2, consolidated=False)
    lazy = xr.open_zarr(tmp_path, consolidated=False)["x"].chunk(rep=1_000)
    reads, read = [], zarr.Array.__getitem__
    monkeypatch.setattr(zarr.Array, "__getitem__", lambda *args: reads.append(1) or read(*args))
    with robust_accessor.set_options(memory=memory):
        result = lazy.robust.describe(dim="rep").compute()
    assert len(reads) == 3
    assert_allclose(result, eager.robust.describe(dim="rep"), rtol=1e-11)


@pytest.mark.parametrize("chunks", [(5_000, 3), (-1, 1)])
def test_large_shared_chunks_are_spilled_and_not_kept_in_memory(chunks):
    lazy = xr.DataArray(counted(draws())[0].data.rechunk(chunks))
    with mock.patch.object(Store, "hold", autospec=True, side_effect=Store.hold) as hold:
        lazy.robust.mad_z().compute()
    assert hold.called


def test_a_small_shared_result_is_computed_once_and_spills_nothing(monkeypatch):
    monkeypatch.delattr(Store, "hold")
    lazy, count = counted(draws())
    offset, count_offset = counted(np.ones((1, 3)), (1,))
    (lazy - offset[0]).robust.fence(dim="rep").compute()
    assert (count(), count_offset()) == (2, 1)


@pytest.mark.parametrize("memory", ["256KiB", "64MiB"])
@pytest.mark.parametrize("method", ["quantile", "fence", "error_bars"])
def test_variables_that_share_a_source_do_not_each_read_it(method, memory):
    lazy, count = counted(draws()[:60_000], (20_000,) * 3)
    dataset = lazy.assign_coords(p=list("abc")).to_dataset("p")
    how = {"q": 0.5} if method == "quantile" else {}
    with robust_accessor.set_options(memory=memory):
        result = lazily(method, dataset, dim="rep", **how)
    assert count() == 1
    assert_allclose(result, call(method, dataset.compute(), dim="rep", **how), rtol=1e-11)


def test_large_variables_that_share_a_small_source_are_not_spilled(monkeypatch):
    monkeypatch.delattr(Store, "hold")
    offset = counted(np.ones((1, 3)), (1,))[0][0]
    dataset = xr.Dataset({name: counted(draws(i))[0] - offset for i, name in enumerate("ab")})
    result = dataset.robust.quantile(0.5, dim="rep").compute()
    assert_allclose(result, dataset.compute().robust.quantile(0.5, dim="rep"))


def counted_frame():
    """A dask frame, and the list of the partitions that have been read."""
    frame, made = pd.DataFrame({"g": np.arange(4000) % 5, "x": draws()[:4000, 0]}), []

    def read(number):
        made.append(number)
        return frame[1000 * number :][:1000]

    lazy = dd.from_map(read, range(4), meta=frame[:0], divisions=(0, 1000, 2000, 3000, 3999))
    return lazy, made


@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize(
    "change",
    [lambda df: df.repartition(npartitions=12), lambda df: df.assign(x=df["x"].shift())],
    ids=["split", "shifted"],
)
def test_partitions_that_share_a_source_partition_do_not_each_read_it(change, by):
    lazy, made = counted_frame()
    result = change(lazy).robust.fence(1, by=by).compute()
    assert made.count(1) == 1
    pd.testing.assert_frame_equal(result, change(lazy).compute().robust.fence(1, by=by))


def test_a_frame_that_shares_only_its_mean_is_not_spilled(monkeypatch):
    monkeypatch.delattr(Store, "hold")
    column = counted_frame()[0]["x"]
    centered = column - column.mean()
    result = centered.robust.fence(1).compute()
    pd.testing.assert_series_equal(result, centered.compute().robust.fence(1))


def test_a_checksum_notices_small_changes():
    values = np.random.default_rng(0).normal(size=(5000, 2))
    nudged, flipped = values.copy(), values.copy()
    nudged[-1, 1] = np.nextafter(nudged[-1, 1], 9)
    flipped[7] *= -1
    versions = values, nudged, flipped, values[::-1], values[:, ::-1], values.reshape(2, -1)
    assert len(set(map(fingerprint, versions))) == len(versions)
    assert fingerprint(values) == fingerprint(np.asfortranarray(values))
