"""What a value costs on one thread, by the length of its sample, its dtype and the method."""

from functools import partial

import workloads
from harness import against, in_turns, row, sized, table

import robust_accessor

VALUES = sized(10_000_000, 20_000)
LENGTHS = (5, 10, 20, 50, 200, 500, 1_000, 2_000, 10_000)
QUANTILES = [0.025, 0.16, 0.5, 0.84, 0.975]


def _describe(da):
    return partial(da.robust.describe, dim="rep")


def cliffs():
    title = "`describe` on one thread: ns a value, and that over the cost at 10,000"
    table(title, "Sample length", *(f"{length:,}" for length in LENGTHS))
    for axis in ("Fast", "Slow"):
        arrays = (workloads.ensemble(VALUES // n, n, axis == "Slow") for n in LENGTHS)
        with robust_accessor.set_options(threads=1):
            times = in_turns(*map(_describe, arrays), patience=10)
        row(f"{axis} axis", *(f"{time / VALUES * 1e9:.1f}" for time in times))
        ratios = zip(LENGTHS, (time / times[-1] for time in times), strict=True)
        row("", *(against(f"{axis} axis of {n}", r, most=2 if n >= 10 else 3) for n, r in ratios))


def other_work():
    table("Time over that of `describe` in float64", "Work", "float32", "Five quantiles")
    for name, da in workloads.ensembles():
        quantiles = partial(da.robust.quantile, QUANTILES, dim="rep")
        double, single, five = in_turns(_describe(da), _describe(da.astype("f4")), quantiles)
        most = 1 / 1.6 if da.sizes["rep"] >= 10_000 else None
        row(
            name,
            against(f"float32 on {name}", single / double, most=most, digits=2),
            against(f"quantile on {name}", five / double, most=1.5, digits=2),
        )
