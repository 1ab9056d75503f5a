"""Lazy sources for tests: every one makes its chunks in tasks."""

import dask
import dask.array as da
import numpy as np
import xarray as xr

#: With this budget, samples of the first shape take passes, and those of the second are regrouped.
MEMORY = "64KiB"
SHAPES = {"long": (5_000, 3), "short": (6, 2_500)}
CHUNKS = 6


def seeded(number, shape):
    return np.random.default_rng(number).standard_t(2, shape).round(2)


def delayed(make, layout):
    shape = SHAPES[layout]
    chunks = [da.from_delayed(dask.delayed(make)(i, shape), shape, float) for i in range(CHUNKS)]
    return xr.DataArray(da.concatenate(chunks), dims=["rep", "p"], name="x")


def mapped(make, layout):
    rows, samples = shape = SHAPES[layout]
    chunks = ((rows,) * CHUNKS, (samples,))
    data = da.map_blocks(
        lambda block_id: make(block_id[0], shape), chunks=chunks, meta=np.empty((0, 0))
    )
    return xr.DataArray(data, dims=["rep", "p"], name="x")


def in_memory(layout):
    values = np.concatenate([seeded(i, SHAPES[layout]) for i in range(CHUNKS)])
    return xr.DataArray(values, dims=["rep", "p"], name="x")


def grouped(array):
    """One group with most of the rows, and some small ones."""
    rows = np.arange(array.sizes["rep"])
    return array.assign_coords(g=("rep", np.where(rows % 4, 0, rows % 7)))
