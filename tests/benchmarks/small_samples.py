"""What the small-sample rule and its simulation cost, and how every rule behaves by size."""

import json
import time

import numpy as np
import workloads
import xarray as xr
from harness import against, in_child, memory, row, sized, table

import robust_accessor

SIZES = sized([5, 8, 10, 20, 30, 100, 1000], [5, 10])
RULES = {
    "iqr": {},
    "iqr, k=3": {"k": 3},
    "iqr, k=10": {"k": 10},
    "mad": {"rule": "mad"},
    "minimax": {"rule": "minimax"},
    "sigma": {"rule": "sigma"},
}


def cost():
    table(
        "Time over that without the small-sample constants",
        "Work",
        "`describe`",
        "`fence`",
        "`mad_z`",
    )
    values = sized(20_000_000, 10_000)
    short = workloads.ensemble(values // 50, 50)
    long = workloads.ensemble(1, values)
    works = {
        "2,000,000 x 10": (workloads.ensemble(values // 10, 10), {"dim": "rep"}),
        "400,000 x 50": (short, {"dim": "rep"}),
        "1,000,000 groups": (workloads.long_table(sized(1_000_000, 500)), {"by": "key"}),
        "400,000 x 50, regrouped": (short.chunk(rep=5), {"dim": "rep"}),
        "1 x 20,000,000, in passes": (long.chunk(rep=values // 10), {"dim": "rep"}),
    }
    pairs = dict.fromkeys(["describe", "fence"], ({"rule": "minimax"}, {"rule": "mad"}))
    pairs["mad_z"] = ({"small_sample": True}, {})
    runs = sized(7, 1)
    for name, (obj, where) in works.items():
        cells = []
        for method, variants in pairs.items():
            # In turns, so that a slow spell of the machine falls on both.
            times = [[_time(method, obj, where | how) for how in variants] for _ in range(runs)]
            small, usual = np.min(times, axis=0)
            cells.append(
                against(f"small-sample {method} on {name}", small / usual, most=1.2, digits=2)
            )
        row(name, *cells)
    table("`calibrate(30)`, a million samples", "Time", "Peak memory")
    seconds, peak = in_child("small_samples.py")
    row(
        against("calibrate", seconds, most=10, unit=" s"),
        against("calibrate", peak / 2**20, most=500, unit=" MiB", digits=0),
    )


def _time(method, obj, how):
    start = time.perf_counter()
    result = getattr(robust_accessor, method)(obj, **how)
    getattr(result, "load", lambda: None)()
    return time.perf_counter() - start


def _clean(n, values):
    return xr.DataArray(
        np.random.default_rng(n).normal(size=(values // n, n)), dims=["sample", "rep"]
    )


def _survived(estimate, n):
    """The most stray values under which the estimate stays near 0, however they are placed."""
    clean = _clean(n, 50 * n).values
    for m in range(1, n + 1):
        steps = np.arange(m)
        placements = [np.ones(m), 1.0 + steps, 1e3 ** (steps % 20), (-1.0) ** steps * (1 + steps)]
        x = np.repeat(clean[np.newaxis], len(placements), axis=0)
        x[:, :, :m] = 1e12 * np.array(placements)[:, np.newaxis]
        if abs(estimate(xr.DataArray(x, dims=["placement", "sample", "rep"]))).max() > 1e3:
            return m - 1
    raise AssertionError("Nothing can survive the loss of the whole sample.")


def behaviour():
    columns = [f"n = {n:,}" for n in SIZES]
    table("Share of clean normal values flagged", "Rule", *columns)
    values = sized(5_000_000, 1_000)
    for name, how in RULES.items():
        shares = (_clean(n, values).robust.outliers(dim="rep", **how).mean() for n in SIZES)
        row(name, *(f"{float(share):.2%}" for share in shares))
    table("Stray values survived", "Estimate", *columns)
    estimates = {"plain mean": lambda x: x.mean("rep"), "median": lambda x: x.median("rep")}
    for name, how in RULES.items():
        estimates[name] = lambda x, how=how: x.robust.describe(dim="rep", **how)["mean_robust"]
    for name, estimate in estimates.items():
        row(name, *(_survived(estimate, n) for n in SIZES))


def false_alarms():
    widths = (5, 7, 11, 21, 51, 101)
    length = sized(2_000_000, 2_000)
    series = _clean(length, length)
    table("Share of clean normal values flagged in windows", "Width", *widths)
    for k in (3, 3.5, 5, 10):
        shares = (series.robust.rolling(w, dim="rep").outliers(k).mean() for w in widths)
        row(f"`k={k}`", *(f"{float(share):.2%}" for share in shares))
    for k in (3.5, 5, 7):
        windows = (series.robust.rolling(w, dim="rep") for w in widths)
        shares = (each.outliers(k, spread="series").mean() for each in windows)
        row(f'`spread="series"`, `k={k}`', *(f"{float(share):.3%}" for share in shares))


if __name__ == "__main__":
    start = time.perf_counter()
    robust_accessor.calibrate(30, samples=sized(1_000_000, 2_000), progress=False)
    print(json.dumps([time.perf_counter() - start, memory("VmHWM")]))
