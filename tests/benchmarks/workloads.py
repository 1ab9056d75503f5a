"""The data that the benchmarks run on."""

import numpy as np
import pandas as pd
import xarray as xr
from harness import sized

SHAPES = sized(
    [(1, 20_000_000), (2_000, 10_000), (10_000, 1_000), (400_000, 50)], [(1, 2_000), (40, 50)]
)
GROUPS = sized([100, 10_000, 1_000_000], [500])
ROWS = sized(10_000_000, 5_000)


def values(size):
    """Normal values, one in a thousand of them stray."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=size)
    x[rng.integers(size, size=size // 1000)] *= 100
    return x


def ensemble(samples, length, pooled_first=False, arrange=lambda x: x):
    """A C-ordered array, pooled along "rep"; ``arrange`` changes its (sample, rep) values."""
    x = arrange(values(samples * length).reshape(samples, length))
    if pooled_first:
        return xr.DataArray(np.ascontiguousarray(x.T), dims=["rep", "sample"])
    return xr.DataArray(np.ascontiguousarray(x), dims=["sample", "rep"])


def long_table(groups, rows=ROWS, arrange=lambda x: x):
    keys = np.random.default_rng(1).integers(groups, size=rows)
    return pd.DataFrame({"key": keys, "x": arrange(values(rows))})


def ensembles():
    for samples, length in SHAPES:
        for pooled_first in [False, True][: 1 + (samples > 1)]:
            order = "slow" if pooled_first else "fast"
            name = f"{samples:,} x {length:,}" + (f", {order} axis" if samples > 1 else "")
            yield name, ensemble(samples, length, pooled_first)


def long_tables():
    for groups in GROUPS:
        yield f"{ROWS:,} rows, {groups:,} groups", long_table(groups)
    groups = sized(10_000, 20)
    df = long_table(groups)
    names = pd.array([f"sensor {i:05}" for i in range(groups)], "str")
    yield f"{ROWS:,} rows, {groups:,} text keys", df.assign(key=names.take(df["key"].to_numpy()))
