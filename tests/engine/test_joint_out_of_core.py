"""Joint screening spills its data once, and reads it a fixed number of times with ``reread``."""

from collections import Counter

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import robust_accessor
from robust_accessor._engine.lazy import spill

pytestmark = pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")

N_CHUNKS = 3
CHUNK_ROWS = 1000

CALLS = {
    "error_bars": lambda obj: obj.robust.error_bars(dim="rep"),
    "describe": lambda obj: obj.robust.describe(dim="rep", joint=True),
    "fence": lambda obj: obj.robust.fence(dim="rep", joint=True).robust.quantile(0.3, dim="rep"),
    "cov": lambda obj: obj.robust.ensemble(dim="rep").cov(),
}


def counted_columns(n_columns, readings):
    """Return an array with a chunk for each column, which counts how often each chunk is read."""
    values = np.random.default_rng(0).standard_t(3, (N_CHUNKS * CHUNK_ROWS, n_columns))
    values[::500, 0] = np.nan

    def read(block_id):
        readings[block_id] += 1
        row, column = block_id
        return values[row * CHUNK_ROWS : (row + 1) * CHUNK_ROWS, [column]]

    chunks = ((CHUNK_ROWS,) * N_CHUNKS, (1,) * n_columns)
    return xr.DataArray(da.map_blocks(read, chunks=chunks, meta=values[:0, :0]), dims=["rep", "p"])


def as_dataset(array):
    return xr.Dataset({f"v{i}": array.isel(p=i) for i in range(array.sizes["p"])})


CONTAINERS = {
    "array": lambda array: array,
    "dataset": as_dataset,
    "tree": lambda array: xr.DataTree.from_dict({"fit": as_dataset(array)}),
}


@pytest.mark.parametrize(
    ("container", "method", "most"),
    [
        ("dataset", "error_bars", 6),
        ("dataset", "describe", 4),
        ("dataset", "fence", 5),
        ("dataset", "cov", 8),
        ("array", "error_bars", 6),
        ("tree", "describe", 4),
    ],
)
def test_readings_do_not_grow_with_the_parameters(container, method, most, spilled):
    counts = []
    for n_columns in (2, 5):
        readings = Counter()
        obj = CONTAINERS[container](counted_columns(n_columns, readings))
        # A variable outgrows the memory, so the variables are not processed together.
        with robust_accessor.set_options(reread=True, memory="16KiB"):
            result = CALLS[method](obj).compute(scheduler="sync")
        counts.append(max(readings.values()))
    assert counts[0] == counts[1] <= most
    assert not spilled

    expected = CALLS[method](obj.compute())
    if container == "tree":
        result = result["fit"].to_dataset()
        expected = expected["fit"].to_dataset()
    assert_allclose(result, expected, rtol=1e-11)


@pytest.fixture
def spilled(monkeypatch):
    """The size in bytes of each write to a spill file."""
    sizes = []
    append = spill._SpillFile.append

    def counting_append(file, data):
        sizes.append(data.nbytes)
        return append(file, data)

    monkeypatch.setattr(spill._SpillFile, "append", counting_append)
    return sizes


def with_failed_fits(shape):
    """Return replicates of which a few have an outlier, a missing value or an infinite value."""
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 2, shape)
    for bad_value in (1e3, np.nan, -np.inf):
        values[rng.integers(shape[0], size=2), rng.integers(shape[1], size=2)] = bad_value
    return xr.DataArray(values, dims=["rep", "p"]).assign_coords(p=np.arange(shape[1]))


#: The shape, the rows of a chunk, and the memory. The chunks of short samples must be mapped.
LAYOUTS = {"long": ((40_000, 3), 5_000, "64KiB"), "short": ((48, 2**14 + 5), 16, "1500KiB")}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("case", ["plain", "describe", "transposed", "valid", "fill", "unscreened"])
def test_the_data_is_spilled_once(layout, case, spilled):
    shape, chunk_rows, memory = LAYOUTS[layout]
    eager = with_failed_fits(shape)
    n_bytes = eager.nbytes
    how = {}
    if case == "transposed":
        eager = eager.T.copy(data=np.ascontiguousarray(eager.T))
    elif case == "valid":
        how["valid"] = xr.DataArray(np.arange(shape[0]) % 17 > 0, dims="rep")
    elif case == "fill":
        eager = eager.fillna(-99).assign_attrs(_FillValue=-99.0)
    elif case == "unscreened":
        # The infinite values of "x" then lie in replicates that are retained.
        eager = xr.Dataset({"x": eager, "chi2": eager.isel(p=0, drop=True).roll(rep=1)})
        how["screen_on"] = "chi2"
    summarise = CALLS["describe" if case == "describe" else "error_bars"]
    if how:
        summarise = lambda obj: obj.robust.error_bars(dim="rep", **how)  # noqa: E731

    with xr.set_options(keep_attrs=True), robust_accessor.set_options(memory=memory):
        result = summarise(eager.chunk(rep=chunk_rows) + 0).compute()
    assert 0.9 * n_bytes < sum(spilled) < 1.5 * n_bytes
    assert_allclose(result, summarise(eager), rtol=1e-11)
