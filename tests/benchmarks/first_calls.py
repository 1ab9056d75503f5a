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


def start_up():
    table("First use on 100,000 values, with an empty cache", "Samples", *ARGUMENTS)
    for work in ("one", "grouped"):
        times = {method: _cold_and_warm(1, "small", method, work)[0] for method in ARGUMENTS}
        row(
            work,
            *(against(f"first {m}", t, most=0.3, unit=" s", digits=2) for m, t in times.items()),
        )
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
    calls = {"small": _small, "notebook": _notebook}[sys.argv[1]](*sys.argv[2:])
    start = time.perf_counter()
    for call in calls:
        call()
    print(json.dumps(time.perf_counter() - start))
