"""Datasets with many small variables, in memory and chunked, and how their cost grows."""

from functools import partial

import numpy as np
import xarray as xr
from harness import against, in_turns, ms, row, sized, table

import robust_accessor  # noqa: F401

N_VARIABLES = sized(300, 4)
N_DRAWS = sized(4_000, 200)
N_CHUNKS = 4
METHODS = ("error_bars", "describe", "fence")


def dataset(n_variables):
    draws = np.random.default_rng(0).normal(size=(n_variables, N_DRAWS))
    return xr.Dataset({f"p{number}": ("draw", values) for number, values in enumerate(draws)})


def chunked(ds):
    return ds.chunk(draw=N_DRAWS // N_CHUNKS)


def read_by_tasks(ds):
    """Return chunks that tasks must make, as those of a store. ``chunk`` gives finished ones."""
    return chunked(ds).map(lambda array: array.copy(data=array.data.map_blocks(np.copy)))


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
    table(title, "Chunks", "Method", "Time", "`mean`", "Ratio")
    for source, prepare in {"In memory": chunked, "Read by tasks": read_by_tasks}.items():
        ds = prepare(dataset(N_VARIABLES))
        mean, *times = in_turns(*(partial(call, ds, method) for method in ("mean", *METHODS)))
        for method, time in zip(METHODS, times, strict=True):
            ratio = against(f"{method} of chunks {source.lower()}", time / mean, most=3)
            row(source, f"`{method}`", ms(time), ms(mean), ratio)


def growth():
    counts = (N_VARIABLES, 2 * N_VARIABLES, 4 * N_VARIABLES)
    title = "Microseconds for each variable, by the number of variables"
    table(title, "Data", "Method", *(f"{count:,}" for count in counts), "Last over first")
    # Each case has the most that the ratio may be. dask's own work on a graph grows faster than
    # the graph, as ``mean`` shows, and most of all if each result needs all the tasks that read.
    cases = [
        ("In memory", xr.Dataset.copy, "error_bars", 1.5),
        ("Chunks in memory", chunked, "error_bars", 2),
        ("Chunks read by tasks", read_by_tasks, "describe", 2),
        ("Chunks read by tasks", read_by_tasks, "error_bars", None),
        ("Chunks read by tasks", read_by_tasks, "mean", None),
    ]
    for name, prepare, method, most in cases:
        times = in_turns(*(partial(call, prepare(dataset(count)), method) for count in counts))
        costs = [time / count for time, count in zip(times, counts, strict=True)]
        ratio = against(f"growth of {method}, {name.lower()}", costs[-1] / costs[0], most=most)
        row(name, f"`{method}`", *(f"{cost * 1e6:,.0f}" for cost in costs), ratio)
