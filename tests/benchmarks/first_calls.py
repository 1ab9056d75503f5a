"""The first calls of a process, with and without compiled code in the cache."""

import json
import os
import sys
import tempfile
import time
import timeit
from functools import partial

import numpy as np
import pandas as pd
import workloads
from harness import against, in_child, row, sized, table

import robust_accessor

ARGUMENTS = {"describe": (), "fence": (), "outliers": (), "mad_z": (), "trim": (0.1,)}
SMALL_TABLE_CALLS = {
    "weights": lambda x, y: x.robust.describe(weights=y.abs()),
    "rank_sum_test": lambda x, y: x.robust.rank_sum_test(y),
    "qn": lambda x, y: x.robust.scale(method="qn"),
    "trend": lambda x, y: x.robust.trend(y),
    "corr": lambda x, y: x.robust.corr(y),
}


def start_up():
    table("First use on 100,000 values, with an empty cache", "Samples", *ARGUMENTS)
    for work in ("one", "grouped"):
        times = {method: _cold_and_warm(1, "small", method, work)[0] for method in ARGUMENTS}
        row(
            work,
            *(against(f"first {m}", t, most=0.3, unit=" s", digits=2) for m, t in times.items()),
        )
    table("First use on a small table, with an empty cache", "Call", "49 rows", "200 rows")
    for name in sized(SMALL_TABLE_CALLS, ["trend"]):
        times = [_cold_and_warm(1, "table", name, n_rows)[0] for n_rows in (49, 200)]
        row(name, *(against(f"first {name}", t, most=1, unit=" s", digits=2) for t in times))
    table("Twelve different calls", "Values", "Empty cache", "In a later process")
    for n in sized((1_000_000, 10_000_000), (10_000,)):
        row(f"{n:,}", *(f"{seconds:.1f} s" for seconds in _cold_and_warm(2, "notebook", n)))
    table("A loop on 100 values", "`.robust.describe()`", "`.describe()`", "Ratio")
    series = pd.Series(workloads.values(100))
    repeats = sized(5_000, 2)
    ours, theirs = (
        timeit.timeit(call, number=repeats) / repeats
        for call in (lambda: series.robust.describe(), series.describe)
    )
    ratio = against("small call", ours / theirs, most=1, digits=2)
    row(f"{ours * 1e6:.0f} \u00b5s", f"{theirs * 1e6:.0f} \u00b5s", ratio)


def _cold_and_warm(processes, *arguments):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return [in_child("first_calls.py", *arguments, env=env) for _ in range(processes)]


def _small(method, work):
    series = pd.Series(workloads.values(sized(100_000, 10_000)).round(2))
    by = np.arange(len(series)) % 1000 if work == "grouped" else None
    return [partial(getattr(robust_accessor, method), series, *ARGUMENTS[method], by=by)]


def _small_table(name, n_rows):
    x, y = map(pd.Series, workloads.values(2 * int(n_rows)).reshape(2, -1))
    return [partial(SMALL_TABLE_CALLS[name], x, y)]


def _notebook(n):
    frame = workloads.long_table(sized(10_000, 100), int(n))
    objects = [
        (frame["x"], {}),
        (frame.groupby("key")["x"], {}),
        (workloads.ensemble(int(n) // 1_000, 1_000, pooled_first=True), {"dim": "rep"}),
    ]
    return [
        partial(getattr(robust_accessor, method), obj, *ARGUMENTS[method], **where)
        for obj, where in objects
        for method in ("describe", "fence", "mad_z", "trim")
    ]


if __name__ == "__main__":
    jobs = {"small": _small, "table": _small_table, "notebook": _notebook}
    calls = jobs[sys.argv[1]](*sys.argv[2:])
    start = time.perf_counter()
    for call in calls:
        call()
    print(json.dumps(time.perf_counter() - start))
