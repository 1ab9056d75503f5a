"""Every kind of result comes back whole from the files that people keep."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import robust_accessor

PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EVERY_DIGIT = {"float_precision": "round_trip"} if PANDAS < (3, 1) else {}

pytestmark = pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")

CALLS = {
    "describe": lambda data, **how: data.describe(**how),
    "error_bars": lambda data, **how: data.error_bars(**how),
    "fence": lambda data, **how: data.fence(**how),
    "outliers": lambda data, **how: data.outliers(**how),
    "mad_z": lambda data, **how: data.mad_z(**how),
    "rank_sum_test": lambda data, **how: data.rank_sum_test(between="arm", **how),
    "hodges_lehmann": lambda data, **how: data.hodges_lehmann(**how),
    "corr": lambda data, **how: data.corr("t", **how),
}


@pytest.fixture
def df():
    """The small group gives infinite fences and intervals, and a status that is not ok."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"y": rng.standard_t(1, 30), "z": rng.normal(size=30), "t": range(30)})
    frame.loc[3, "y"] = np.nan
    return frame.assign(g=["big"] * 26 + ["small"] * 4, arm=["new", "old"] * 15).rename_axis("row")


def tables(df):
    yield from (call(df.robust, by="g") for call in CALLS.values())
    yield df.robust.corr()
    yield df.robust.regress("y", by="g")
    yield df.robust.influence("y", by="g")
    yield df["y"].to_frame().robust.describe()
    yield robust_accessor.cutoffs(range(5, 9))


def test_parquet_and_csv(df, tmp_path):
    for result in tables(df):
        result.to_parquet(tmp_path / "t.parquet")
        pd.testing.assert_frame_equal(
            pd.read_parquet(tmp_path / "t.parquet"), result, check_exact=True
        )
        result.to_csv(tmp_path / "t.csv")
        levels = list(range(result.index.nlevels))
        back = pd.read_csv(tmp_path / "t.csv", index_col=levels, **EVERY_DIGIT)
        plain = result.astype({name: str for name in result if name == "status"})
        pd.testing.assert_frame_equal(back, plain, check_exact=True)


def test_a_lazy_summary_to_parquet(df, tmp_path):
    dd.from_pandas(df, 3).groupby("g")["y"].robust.describe().to_parquet(tmp_path / "t")
    expected = df.groupby("g")["y"].robust.describe()
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "t"), expected, check_index_type=False)


def datasets(df):
    ds = df.to_xarray().set_coords(["g", "arm", "t"])
    ds["y"].attrs["units"] = "m"
    for obj in (ds, ds["y"], ds["y"].copy(data=ds["y"].chunk(10).data)):
        for call in CALLS.values():
            result = call(obj.robust, by="g")
            yield result.to_dataset() if isinstance(result, xr.DataArray) else result
    yield ds["y"].robust.regress("t", by="g")
    yield ds["y"].robust.influence("t", by="g")


@pytest.mark.filterwarnings("ignore:.*(does not have a Zarr V3 specification|not part in the Zarr)")
@pytest.mark.parametrize("kind", ["netcdf", "zarr"])
def test_netcdf_and_zarr(df, tmp_path, kind):
    for number, result in enumerate(datasets(df)):
        path = tmp_path / str(number)
        how = {"engine": "h5netcdf"} if kind == "netcdf" else {"consolidated": False}
        getattr(result, f"to_{kind}")(path, **how)
        back = xr.load_dataset(path, **{"engine": kind} | how)
        xr.testing.assert_equal(back, result)
        for name, variable in result.data_vars.items():
            assert back[name].dtype == variable.dtype
            for key, value in variable.attrs.items():
                np.testing.assert_array_equal(back[name].attrs[key], value)
