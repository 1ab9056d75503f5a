"""Our time against each rival's, with every rival's answer checked against ours."""

import timeit
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import rivals
import workloads
import xarray as xr
from harness import against, best_time, in_turns, ms, row, sized, table

import robust_accessor

COMPARED = ["q1", "q3", "n_removed", "mean_robust", "std_robust"]


def call(method, obj, **where):
    arguments = (rivals.CUT,) if method == "trim" else ()
    return getattr(robust_accessor, method)(obj, *arguments, **where)


def race(method, ours, contenders, data):
    """Our time, and that of each rival."""
    our_time, answer = best_time(ours)
    expected = [answer[name] for name in COMPARED] if method == "describe" else [answer]
    times = {}
    for name, rival in contenders.items():
        times[name], theirs = best_time(rival(data))
        for a, b in zip(expected, theirs if method == "describe" else [theirs], strict=True):
            np.testing.assert_allclose(np.asarray(b), np.asarray(a), 1e-9, 1e-11, err_msg=name)
    closest = min(times, key=times.get)
    if times[closest] < 1:
        our_time, times[closest] = in_turns(ours, contenders[closest](data))
    return our_time, times


def along_a_dimension():
    for method, contenders in rivals.ALONG.items():
        table(f"`{method}` along a dimension", "Samples x length", "Ours", *contenders, "Lead")
        for name, da in workloads.ensembles():
            ours, times = race(
                method, lambda m=method, da=da: call(m, da, dim="rep"), contenders, da
            )
            target = 3 if method != "describe" else {50: 5, 1_000: 8}.get(da.sizes["rep"], 4)
            lead = against(f"{method} on {name}", min(times.values()) / ours, least=target)
            row(name, ms(ours), *map(ms, times.values()), lead)


def by_group():
    for method, contenders in rivals.GROUPED.items():
        leads = ["Lead"] + ["Lead on pandas"] * (method == "describe")
        table(f"`{method}` by group", "Work", "Ours", *contenders, *leads)
        for name, df in workloads.long_tables():
            ours, times = race(
                method, lambda m=method, df=df: call(m, df.groupby("key")["x"]), contenders, df
            )
            what, on_pandas = f"{method} on {name}", times["pandas"] / ours
            leads = [against(what, on_pandas, least=5 if method == "describe" else 3)]
            if method == "describe":
                leads.insert(0, against(what, min(times.values()) / ours, least=2))
            row(name, ms(ours), *map(ms, times.values()), *leads)


def _keys_of_each_kind(codes, n_groups):
    """Return keys that all give the same groups in the same order, with the target of each."""
    digits = len(str(n_groups))
    names = pd.array([f"p{i:0{digits}}" for i in range(n_groups)], "string[pyarrow]")
    return {
        "Dense integers": (codes, None),
        "Categorical": (pd.Categorical.from_codes(codes, names), 1.2),
        "Text": (names.take(codes), 1.7),
        "Longer text": (("parameter_" + names).take(codes), None),
        "Floats": (codes / 10, 1.7),
        "Sparse integers": (codes * 10**9, 1.7),
    }


def _time_of_new_groupby(frame):
    """Time only our call. A GroupBy remembers its groups, so each run needs a new one."""
    grouped = frame.groupby("key", observed=True)["x"]
    return timeit.timeit(grouped.robust.describe, number=1)


def _time_of(method, frame, **where):
    return timeit.timeit(partial(call, method, frame, columns=["x"], **where), number=1)


def kinds_of_key():
    timers = {
        "`describe(by=key)`": partial(_time_of, "describe", by="key"),
        "`groupby(key).robust.describe()`": _time_of_new_groupby,
        "`describe(by=[key, other])`": partial(_time_of, "describe", by=["key", "other"]),
        "`outliers(joint_by=key)`": partial(_time_of, "outliers", joint_by="key"),
    }
    rng, n_rows = np.random.default_rng(0), sized(10_000_000, 1_000)
    base = pd.DataFrame({"other": rng.integers(2, size=n_rows), "x": rng.normal(size=n_rows)})
    for n_groups in sized((8, 10_000), (8,)):
        keys = _keys_of_each_kind(rng.integers(n_groups, size=n_rows), n_groups)
        frames = [base.assign(key=key) for key, _ in keys.values()]
        medians = [frame["x"].robust.describe(by=frame["key"])["median"] for frame in frames]
        for median in medians:
            np.testing.assert_allclose(median, frames[0].groupby("key")["x"].median())

        table(f"10M rows in {n_groups:,} groups, over dense integer keys", "Call", *keys)
        for name, timer in timers.items():
            rounds = [[timer(frame) for frame in frames] for _ in range(sized(4, 1))]
            times = np.min(rounds, axis=0)
            cells = [ms(times[0])]
            for (kind, (_, target)), time in list(zip(keys.items(), times, strict=True))[1:]:
                what = f"{name}, {kind}, {n_groups:,} groups"
                cells.append(against(what, time / times[0], most=target, digits=2))
            row(name, *cells)


def _polars_drop(frame, k=10):
    value, sample = pl.col("value"), ["L", "param"]
    q1, q3 = (value.quantile(q, "linear").over(sample) for q in (0.25, 0.75))
    quartiles = frame.lazy().with_columns(q1=q1, q3=q3)
    low, high = pl.col("q1"), pl.col("q3")
    stray = (value < low - k * (high - low)) | (value > high + k * (high - low))
    failed = quartiles.filter(stray).select("L", "rep")
    return frame.lazy().join(failed, on=["L", "rep"], how="anti", maintain_order="left").collect()


def long_table():
    table(
        "Dropping failed fits from 1M fits x 8 parameters in 4 groups",
        "Keys",
        "Ours",
        "polars",
        "Lead",
    )
    rows = pd.MultiIndex.from_product(
        [[8, 16, 32, 64], range(sized(250_000, 200)), range(8)], names=["L", "rep", "param"]
    )
    numbered = rows.to_frame(index=False).assign(
        value=np.random.default_rng(0).standard_t(4, len(rows))
    )
    named = numbered.assign(param="p" + numbered["param"].astype(str))
    frames = {
        "Integers": numbered,
        "`param` as text": named,
        "`L` too": named.assign(L="L" + named["L"].astype(str)),
    }
    for name, frame in frames.items():
        how, theirs = {"by": ["L", "param"], "joint_by": ["L", "rep"]}, pl.from_pandas(frame)
        jobs = partial(frame.robust.fence, 10, action="drop", **how), partial(_polars_drop, theirs)
        np.testing.assert_array_equal(*(job()["value"].to_numpy() for job in jobs))
        ours, rival = in_turns(*jobs)
        target = 1 if name == "Integers" else 2
        row(name, ms(ours), ms(rival), against(f"long table, {name}", rival / ours, least=target))


def weighted():
    table(
        "Three weighted quantiles of 1,000 samples of 10,000", "Weights", "Ours", "xarray", "Lead"
    )
    rng, q = np.random.default_rng(0), [0.16, 0.5, 0.84]
    array = xr.DataArray(rng.normal(size=sized((1_000, 10_000), (10, 100))), dims=["sample", "rep"])
    each = array.copy(data=rng.random(array.shape))
    for name, weights in {"One for each replicate": each[0], "One for each value": each}.items():
        jobs = (
            partial(array.robust.quantile, q, weights=weights, dim="rep"),
            partial(array.weighted(weights).quantile, q, dim="rep"),
        )
        np.testing.assert_allclose(*(job() for job in jobs), atol=1e-9)
        ours, rival = in_turns(*jobs, runs=4)
        row(name, ms(ours), ms(rival), against(f"weights, {name}", rival / ours, least=5))
