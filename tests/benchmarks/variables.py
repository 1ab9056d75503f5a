"""Datasets with many small variables, in memory and chunked, and how their cost grows."""

from functools import partial

import numpy as np
import xarray as xr
from harness import against, in_turns, ms, row, sized, table

import robust_accessor  # noqa: F401

N_VARIABLES = sized(300, 8)
N_DRAWS = sized(4_000, 200)
N_CHUNKS = 4
METHODS = ("error_bars", "describe", "fence")


def dataset(n_variables):
    draws = np.random.default_rng(0).normal(size=(n_variables, N_DRAWS))
    return xr.Dataset({f"p{number}": ("draw", values) for number, values in enumerate(draws)})


def chunked(ds):
    return ds.chunk(draw=N_DRAWS // N_CHUNKS)


def call(obj, method):
    """Call a method, and compute its result."""
    result = obj.mean("draw") if method == "mean" else getattr(obj.robust, method)(dim="draw")
    return result.compute() if obj.chunks else result


def many_variables():
    in_memory()
    on_dask()
    growth()


def in_memory():
    title = f"{N_VARIABLES} variables of {N_DRAWS:,} draws, in memory"
    table(title, "Method", "Dataset", "One DataArray", "Ratio")
    ds = dataset(N_VARIABLES)
    array = ds.to_dataarray()
    for method in METHODS:
        as_dataset, as_array = in_turns(partial(call, ds, method), partial(call, array, method))
        most = 3 if method == "error_bars" else None
        ratio = against(f"{method} of many variables", as_dataset / as_array, most=most)
        row(f"`{method}`", ms(as_dataset), ms(as_array), ratio)

    errors = call(ds, "error_bars").sel(statistic="error").to_dataarray()
    np.testing.assert_allclose(errors, call(array, "error_bars")["error"])


def on_dask():
    title = f"The same in {N_CHUNKS} chunks: building the graph and computing it"
    table(title, "Method", "Time", "Over `mean`")
    ds = chunked(dataset(N_VARIABLES))
    mean, *times = in_turns(*(partial(call, ds, method) for method in ("mean", *METHODS)))
    row("`mean`", ms(mean), "")
    for method, time in zip(METHODS, times, strict=True):
        ratio = against(f"{method} of many chunked variables", time / mean, most=3)
        row(f"`{method}`", ms(time), ratio)


def growth():
    counts = (N_VARIABLES // 2, N_VARIABLES, 2 * N_VARIABLES, 4 * N_VARIABLES)
    title = "`error_bars` by the number of variables: microseconds for each variable"
    table(title, "Data", *(f"{count:,}" for count in counts), "Last over first")
    datasets = [dataset(count) for count in counts]
    for name, inputs in {"In memory": datasets, "Chunked": map(chunked, datasets)}.items():
        times = in_turns(*(partial(call, ds, "error_bars") for ds in inputs))
        costs = [time / count for time, count in zip(times, counts, strict=True)]
        ratio = against(f"growth with variables, {name.lower()}", costs[-1] / costs[0], most=1.5)
        row(name, *(f"{cost * 1e6:,.0f}" for cost in costs), ratio)
