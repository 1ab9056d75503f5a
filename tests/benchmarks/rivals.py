"""The same jobs as people write them today.

A rival takes the data and returns a function to time, so that loading the data into its own
format is not counted. Summaries give q1, q3, n_removed, mean_robust and std_robust.
"""

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from scipy import stats

D = stats.norm.ppf(0.75)
CUT = 0.1


def inside(x, q1, q3):
    return (x >= q1 - 1.5 * (q3 - q1)) & (x <= q3 + 1.5 * (q3 - q1))


def _quantiles(da, *shares):
    return [q.drop_vars("quantile") for q in da.quantile(shares, "rep")]


def xarray_describe(da):
    q1, _, q3 = _quantiles(da, 0.25, 0.5, 0.75)
    kept = da.where(inside(da, q1, q3))
    removed = da.count("rep") - kept.count("rep")
    return q1, q3, removed, kept.mean("rep"), kept.std("rep", ddof=1)


def _xarray_mad_z(da):
    deviation = da - da.median("rep")
    return D * deviation / abs(deviation).median("rep")


def _xarray_trim(da):
    low, high = _quantiles(da, CUT, 1 - CUT)
    return da.where((da >= low) & (da <= high))


def _xarray(job):
    def rival(numbagg):
        def run(da):
            with xr.set_options(use_numbagg=numbagg):
                return job(da)

        return lambda da: lambda: run(da)

    return {"xarray": rival(False), "xarray + numbagg": rival(True)}


def _scipy(job):
    return {"SciPy": lambda da: lambda: job(da.values, da.get_axis_num("rep"))}


def _scipy_quantiles(x, axis, *shares):
    p = np.expand_dims(shares, 1 - axis)
    return np.split(stats.quantile(x, p, axis=axis, keepdims=True), len(shares), axis)


def _scipy_fence(x, axis):
    return np.where(inside(x, *_scipy_quantiles(x, axis, 0.25, 0.75)), x, np.nan)


def _scipy_mad_z(x, axis):
    mad = np.expand_dims(stats.median_abs_deviation(x, axis=axis), axis)
    return D * (x - np.median(x, axis=axis, keepdims=True)) / mad


def _scipy_trim(x, axis):
    low, high = _scipy_quantiles(x, axis, CUT, 1 - CUT)
    return np.where((x >= low) & (x <= high), x, np.nan)


def _pandas(job):
    def rival(da):
        frame = pd.DataFrame(da.transpose("rep", ...).values, copy=False)
        return lambda: job(frame).to_numpy().T if da.dims[0] != "rep" else job(frame).to_numpy()

    return {"pandas": rival}


def _pandas_fence(frame):
    q = frame.quantile([0.25, 0.75]).to_numpy()
    return frame.where(inside(frame.to_numpy(), q[0], q[1]))


def _pandas_mad_z(frame):
    deviation = frame - frame.median().to_numpy()
    return D * deviation / deviation.abs().median().to_numpy()


def _pandas_trim(frame):
    q, x = frame.quantile([CUT, 1 - CUT]).to_numpy(), frame.to_numpy()
    return frame.where((x >= q[0]) & (x <= q[1]))


ALONG = {
    "describe": _xarray(xarray_describe),
    "fence": _xarray(lambda da: da.where(inside(da, *_quantiles(da, 0.25, 0.75))))
    | _scipy(_scipy_fence)
    | _pandas(_pandas_fence),
    "mad_z": _xarray(_xarray_mad_z) | _scipy(_scipy_mad_z) | _pandas(_pandas_mad_z),
    "trim": _xarray(_xarray_trim) | _scipy(_scipy_trim) | _pandas(_pandas_trim),
}


def _grouped_quartiles(df):
    grouped = df.groupby("key")["x"]
    q = grouped.quantile([0.25, 0.5, 0.75]).to_numpy().reshape(-1, 3)
    codes = grouped.ngroup().to_numpy()
    enough = grouped.count().to_numpy() >= 8
    keep = inside(df["x"].to_numpy(), q[codes, 0], q[codes, 2]) | ~enough[codes]
    return grouped, q, keep


def _grouped_describe(df):
    grouped, q, keep = _grouped_quartiles(df)
    kept = df["x"].where(keep).groupby(df["key"]).agg(["count", "mean", "std"])
    return q[:, 0], q[:, 2], grouped.count() - kept["count"], kept["mean"], kept["std"]


def _grouped_mad_z(df):
    deviation = df["x"] - df.groupby("key")["x"].transform("median")
    z = D * deviation / deviation.abs().groupby(df["key"]).transform("median")
    return z.where(deviation != 0, 0.0)


def _grouped_trim(df):
    grouped = df.groupby("key")["x"]
    rank, n = grouped.rank(method="first"), grouped.transform("count")
    cut = (CUT * n).astype(int)
    return df["x"].where((rank > cut) & (rank <= n - cut))


def _polars(df):
    frame, x = pl.from_pandas(df).lazy(), pl.col("x")
    q1, q3 = x.quantile(0.25, "linear"), x.quantile(0.75, "linear")
    kept = x.filter(inside(x, q1, q3) | (pl.len() < 8))
    query = frame.group_by("key").agg(
        q1=q1, q3=q3, removed=pl.len() - kept.len(), mean=kept.mean(), std=kept.std(), m=x.median()
    )
    return lambda: query.sort("key").collect().get_columns()[1:6]


def _polars_join(df):
    frame, x = pl.from_pandas(df).lazy(), pl.col("x")
    fences = frame.group_by("key").agg(
        q1=x.quantile(0.25, "linear"), q3=x.quantile(0.75, "linear"), m=x.median(), n=pl.len()
    )
    keep = inside(x, pl.col("q1"), pl.col("q3")) | (pl.col("n") < 8)
    kept = frame.join(fences, on="key").filter(keep).group_by("key")
    moments = kept.agg(kept=pl.len(), mean=x.mean(), std=x.std())
    query = fences.join(moments, on="key").sort("key")
    removed = pl.col("n") - pl.col("kept")
    return lambda: query.select("q1", "q3", removed, "mean", "std", "m").collect().get_columns()[:5]


def _duckdb(df):
    connection = duckdb.connect()
    connection.register("frame", df)
    connection.execute("set enable_progress_bar = false; create table t as from frame")
    query = """
        with f as materialized (
            select key, quantile_cont(x, [0.25, 0.5, 0.75]) q, count(*) n from t group by key
        ), k as (
            select key, count(*) kept, avg(x) mean, stddev_samp(x) std from t join f using (key)
            where n < 8 or x between q[1] - 1.5 * (q[3] - q[1]) and q[3] + 1.5 * (q[3] - q[1])
            group by key
        ) select q[1], q[3], n - kept, mean, std from f join k using (key) order by key"""
    return lambda: connection.execute(query).df().to_numpy(float).T


GROUPED = {
    "describe": {
        "polars": _polars,
        "polars, by join": _polars_join,
        "duckdb": _duckdb,
        "pandas": lambda df: lambda: _grouped_describe(df),
    },
    "fence": {"pandas": lambda df: lambda: df["x"].where(_grouped_quartiles(df)[2])},
    "mad_z": {"pandas": lambda df: lambda: _grouped_mad_z(df)},
    "trim": {"pandas": lambda df: lambda: _grouped_trim(df)},
}
