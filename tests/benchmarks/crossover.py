"""The two ways to find ranks in memory, on each side of the length at which we switch."""

from unittest import mock

import workloads
from harness import best_time, ms, row, table

from robust_accessor._execution.eager import eager_batch


def sorting_against_selection():
    table("`describe` on 10,000,000 values", "Sample length", "Sorting", "Selection")
    for length in (200, 1_000, 2_000, 5_000, 100_000):
        da, times = workloads.ensemble(10_000_000 // length, length), []
        for short in (length, 0):
            with mock.patch.object(eager_batch, "SHORT", short):
                times.append(best_time(lambda da=da: da.robust.describe(dim="rep"))[0])
        row(f"{length:,}", *map(ms, times))
