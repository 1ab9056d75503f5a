"""Time and peak resident memory on a dask DataFrame, each run in a process of its own."""

import json
import sys
import tempfile
import time

import dask.dataframe as dd
import numpy as np
import pandas as pd
from harness import against, best_time, in_child, memory, row, sized, table

import robust_accessor

PARTITIONS = sized(64, 3)
ROWS = sized(2_000_000, 1_000)


def _partition(number, groups):
    rng = np.random.default_rng(number)
    return pd.DataFrame({"key": rng.integers(groups, size=ROWS), "x": rng.normal(size=ROWS)})


def _new_groups(number):
    groups = sized(2_000, 20)
    keys = np.repeat(np.arange(groups) + groups * number, 10)
    return pd.DataFrame({"key": keys, "x": np.random.default_rng(number).normal(size=keys.size)})


def new_groups():
    table("2,000 new groups in each partition", "36 partitions", "360", "Growth")
    frames = (dd.from_map(_new_groups, range(count)) for count in sized((36, 360), (2, 4)))
    few, many = (best_time(frame.robust.describe(by="key").compute)[0] for frame in frames)
    row(f"{few:.1f} s", f"{many:.1f} s", against("new groups", many / few, most=13))


def _measure(job, path):
    grouped, start = dd.read_parquet(path).groupby("key")["x"], time.perf_counter()
    (grouped.mean() if job == "mean" else robust_accessor.describe(grouped)).compute()
    return f"{time.perf_counter() - start:.1f} s, {memory('VmHWM') / 2**20:,.0f} MiB"


def parquet():
    table(
        f"{PARTITIONS * ROWS:,} rows of Parquet, 2 GB in memory", "Groups", "`mean`", "`describe`"
    )
    for groups in sized((4, 100_000), (4, 100)):
        with tempfile.TemporaryDirectory() as path:
            dd.from_map(_partition, range(PARTITIONS), groups=groups).to_parquet(path)
            row(f"{groups:,}", *(in_child("frames.py", job, path) for job in ("mean", "describe")))


if __name__ == "__main__":
    print(json.dumps(_measure(*sys.argv[1:])))
