"""What is read, held and left behind when samples span chunks and outgrow the budget."""

import tracemalloc
from unittest import mock

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import sources
import xarray as xr
from dask.callbacks import Callback
from helpers import METHODS, call, check_against_reference, lazily, no_compute
from numpy.testing import assert_array_equal
from sources import CHUNKS, seeded
from xarray.testing import assert_allclose

import robust_accessor
from robust_accessor._engine import tiles
from robust_accessor._engine.lazy import spill
from robust_accessor._engine.lazy.passes.grids import sort_near_brackets
from robust_accessor._engine.lazy.passes.sketches import Sketch

layouts = pytest.mark.parametrize("layout", sources.SHAPES)
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (folder := tmp_path / "spill").mkdir()
    with (
        dask.config.set({"temporary-directory": str(folder)}),
        robust_accessor.set_options(memory=sources.MEMORY),
    ):
        yield folder


def counting(make=seeded):
    made = []

    def counted(number, shape):
        made.append(number)
        return make(number, shape)

    return counted, made


def unseeded(number, shape):
    return seeded(None, shape)


@layouts
@pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")
@pytest.mark.parametrize("source", [sources.delayed, sources.mapped])
@pytest.mark.parametrize("how", [{}, {"rule": "mad", "joint": True, "by": "g"}], ids=str)
def test_each_chunk_is_made_once_however_much_is_asked(layout, source, how):
    make, made = counting(unseeded)
    lazy = sources.grouped(source(make, layout))
    with no_compute():
        results = [call(m, lazy, dim="rep", **how) for m in ("describe", "fence", "outliers")]
    values, *results = dask.compute(lazy, *results)
    assert sorted(made) == list(range(CHUNKS))
    for method, result in zip(("describe", "fence", "outliers"), results, strict=True):
        assert_allclose(result, call(method, values, dim="rep", **how), rtol=1e-12)


@layouts
@pytest.mark.parametrize("reread", [False, True])
@pytest.mark.parametrize("source", ["zarr", "persisted", "shared"])
def test_sources(layout, reread, source, tmp_path):
    lazy, eager = sources.delayed(seeded, layout), sources.in_memory(layout)
    if source == "zarr":
        lazy.to_zarr(tmp_path / "in")
        lazy = xr.open_zarr(tmp_path / "in")["x"]
    elif source == "persisted":
        lazy = lazy.persist()
    else:
        lazy, eager = (x - x.max() for x in (lazy, eager))
    with robust_accessor.set_options(reread=reread):
        for method in METHODS:
            assert_allclose(
                lazily(method, lazy, dim="rep"), call(method, eager, dim="rep"), rtol=1e-12
            )
        joint = lazily("describe", lazy, dim="rep", joint=True, k=10)
        lazy.robust.fence(dim="rep").to_zarr(tmp_path / "out")
    assert_allclose(joint, eager.robust.describe(dim="rep", joint=True, k=10), rtol=1e-12)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out")["x"], eager.robust.fence(dim="rep"))


@pytest.mark.parametrize("pattern", ["sorted", "sawtooth", "two clusters"])
@pytest.mark.parametrize("method", METHODS)
def test_one_sample_far_beyond_the_budget(method, pattern):
    rng = np.random.default_rng(0)
    x = {
        "sorted": np.sort(rng.standard_t(2, 60_000)).round(1),
        "sawtooth": np.arange(60_000) % 3001.0,
        "two clusters": rng.normal(size=60_000) * 1e-9 + rng.choice([0, 1e9], 60_000),
    }[pattern]
    how = {"cut": 0.3} if method == "trim" else {}
    with robust_accessor.set_options(memory=1):
        check_against_reference(method, xr.DataArray(x, dims="rep"), ["rep"], chunks=3001, **how)


PATTERNS = {
    "normal": lambda x: x,
    "sorted": np.sort,
    "rounded": lambda x: x.round(1),
    "mostly tied": lambda x: np.rint(x / 3),
    "heavy tails": lambda x: np.tan(x) ** 5,
    "two clusters": lambda x: x * 1e-9 + 1e6 * (x % 0.01 < 0.005),
    "huge": lambda x: np.sin(x) * 1.7e308,
    "tiny": lambda x: x * 1e-320,
    "both zeros": lambda x: x * (np.abs(x) > 0.4),
    "gaps": lambda x: np.where(x % 1 < 0.7, np.inf, x),
}


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("folded", [False, True])
def test_a_sketch_keeps_its_promise(pattern, folded):
    rng = np.random.default_rng(0)
    parts = [PATTERNS[pattern](rng.normal(i, 3, (2, rng.integers(1, 1500)))) for i in range(12)]
    sketches = [Sketch.from_tile(part.copy(), 32) for part in parts]
    sketch = Sketch.pool([Sketch.pool(sketches[i::3], 32) for i in range(3)], 32)
    exact = np.hstack(parts)
    n = np.isfinite(exact).sum(axis=1)
    assert (sketch.weights.sum(axis=1) == n).all()
    assert (sketch.error <= 3 * n / 32).all()
    assert np.isin(sketch.values[sketch.weights > 0], exact).all()
    if folded:
        center = np.sort(exact)[:, n.min() // 3]
        with np.errstate(over="ignore"):
            sketch, exact = sketch.fold(center), tiles.distances(exact, center)
    exact.sort()
    for rank in [*range(0, n.min() - 1, 17), n.min() - 2]:
        low, high = sketch.bracket(np.full(2, rank), np.full(2, rank + 1), folded)
        assert ((low <= exact[:, rank]) & (exact[:, rank + 1] <= high)).all()
        inside = ((exact > low[:, None]) & (exact < high[:, None])).sum(axis=1)
        assert (inside <= sketch.max_count_between(low, high)).all()
        assert (inside <= (4 if folded else 2) * sketch.error + 1).all()


#: In no order, with repeats, and more than are sought at once.
MANY = np.random.default_rng(0).permutation([*np.linspace(0, 1, 299), 0.5, 0.5])


def many_quantiles(x):
    finite = x[np.isfinite(x)]
    return np.quantile(finite, MANY, method="higher") if finite.size else MANY * np.nan


@pytest.mark.parametrize("pattern", PATTERNS)
def test_many_quantiles_of_long_samples(pattern):
    x = PATTERNS[pattern](np.random.default_rng(0).normal(0, 3, (3, 100_000)))
    x[1, 5:], x[2] = np.nan, np.nan
    # Long chunks are counted in a grid, and short ones sorted.
    lazy = xr.DataArray(x, dims=["p", "rep"]).chunk(rep=(11_000, 40_000, 5_000, 44_000))
    with robust_accessor.set_options(memory=1):
        result = lazily("quantile", lazy, q=MANY, dim="rep", method="higher")
    assert_array_equal(result.transpose("p", ...), [many_quantiles(row) for row in x])


@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_a_bracket_on_one_zero_holds_the_other(zero):
    x = np.random.default_rng(0).normal(size=50_000)
    x[np.abs(x) < 0.4] = 0.0
    x[1] = -0.0
    for row in x, -x:
        near, under = sort_near_brackets(row, np.array([zero]), np.array([zero]))
        assert_array_equal(near, np.zeros(np.sum(row == 0)))
        assert under == np.sum(row < 0)


def test_many_quantiles_of_a_frame_with_long_and_short_groups():
    rng = np.random.default_rng(0)
    key = np.sort(rng.choice(4, 100_000, p=[0.6, 0.39, 0.005, 0.005]))
    frame = pd.DataFrame({"key": key, "x": rng.standard_t(2, key.size)})
    lazy = dd.from_pandas(frame, 5)
    whole, grouped = dask.compute(
        *(x.robust.quantile(MANY, method="higher") for x in (lazy["x"], lazy.groupby("key")["x"]))
    )
    assert_array_equal(whole, many_quantiles(frame["x"].values))
    expected = [many_quantiles(x.values) for _, x in frame.groupby("key")["x"]]
    assert_array_equal(np.ravel(grouped), np.ravel(expected))


def test_an_empty_fence_takes_one_more_pass():
    def halves(number, shape):
        values = np.random.default_rng(number).normal(size=shape)
        values[:, 0] = 1e-3 * values[:, 0] + (-1) ** number
        return values

    make, made = counting(halves)
    how = {"dim": "rep", "rule": "mad", "k": 0.1}
    expected = sources.delayed(halves, "long").compute().robust.describe(**how)
    with robust_accessor.set_options(reread=True, memory="256KiB"):
        result = sources.delayed(make, "long").robust.describe(**how).compute()
    assert_allclose(result, expected, rtol=1e-12)
    assert result["n_removed"][0] == 0 < result["n_removed"][1]
    assert len(made) == 4 * CHUNKS


@pytest.mark.parametrize("chunks", [(2**17, 3), (3, 2**17)], ids=["long", "short"])
@pytest.mark.parametrize("can_map", [True, False])
def test_large_chunks_come_back_from_disk(chunks, can_map):
    data = np.random.default_rng(0).standard_t(2, size=(4 * chunks[0], chunks[1]))
    eager = xr.DataArray(data, dims=["rep", "p"])
    mapper = {"wraps": spill.mmap.mmap} if can_map else {"side_effect": OSError}
    with mock.patch.object(spill.mmap, "mmap", **mapper) as mapped:
        result = (eager.chunk(rep=chunks[0]) + 0).robust.fence(dim="rep").compute()
    assert mapped.called
    xr.testing.assert_equal(result, eager.robust.fence(dim="rep"))


@pytest.mark.parametrize("chunks", [(2**15, 2), (4, 2**14)], ids=["long", "short"])
@pytest.mark.parametrize("method", ["describe", "trim"])
def test_chunks_do_not_pile_up(method, chunks):
    """Of 64 chunks of 512 KiB, no more than half are ever allocated, working space included."""
    data = da.random.default_rng(0).normal(size=(64 * chunks[0], chunks[1]), chunks=chunks)
    with robust_accessor.set_options(memory="1MiB"):
        result = call(method, xr.DataArray(data, dims=["rep", "p"]), dim="rep").sum()
    result.compute(scheduler="sync")
    tracemalloc.start()
    result.compute(scheduler="sync")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2


@pytest.mark.parametrize("chunks", [(500_000, 16), (4, 1_000_000)], ids=["long", "short"])
def test_the_graph_grows_with_the_chunks(chunks):
    for count in (2000, 8000):
        data = da.zeros((count * chunks[0], chunks[1]), chunks=chunks)
        graph = xr.DataArray(data).robust.describe(dim="dim_0").__dask_graph__()
        assert sum(map(len, graph.layers.values())) < 50 * count


@layouts
def test_reread_spills_nothing_and_notices_a_change(layout, folder):
    folder.rmdir()
    folder.touch()
    with robust_accessor.set_options(reread=True):
        steady, changing = (
            sources.delayed(f, layout).robust.fence(dim="rep") for f in (seeded, unseeded)
        )
    assert_allclose(steady.compute(), sources.in_memory(layout).robust.fence(dim="rep"))
    with pytest.raises(RuntimeError, match=r"source changed.*reread=False"):
        changing.compute()


def test_the_process_scheduler():
    lazy = sources.delayed(seeded, "short").robust.describe(dim="rep")
    result = lazy.compute(scheduler="processes", num_workers=1)
    assert_allclose(result, sources.in_memory("short").robust.describe(dim="rep"))


def test_no_callback_is_left_behind():
    before = set(Callback.active)
    lazy = sources.mapped(sources.seeded, "long").robust.describe(dim="rep")
    assert Callback.active == before
    lazy.compute()
    assert Callback.active == before
