"""What a file or an array type says about its values is respected."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import pint_pandas  # noqa: F401  (registers its dtype)
import pytest
import xarray as xr
from astropy import units
from astropy.utils.masked import Masked
from numpy import nan
from numpy.testing import assert_array_equal

import robust_accessor

V = [*range(10, 19), 90]


@pytest.fixture(params=["in memory", "one chunk", "passes"])
def held(request):
    with robust_accessor.set_options(memory=1):
        chunks = {"in memory": None, "one chunk": -1, "passes": 4}[request.param]
        yield lambda obj: obj if chunks is None else obj.chunk(chunks)


@pytest.mark.parametrize(
    ("dtype", "fill", "attrs"),
    [
        ("i2", -9999, {"_FillValue": -9999}),
        ("u1", 255, {"_FillValue": np.uint8(255), "missing_value": -1}),
        ("f4", 1e20, {"missing_value": np.float64(1e20)}),
        (">f8", 14.5, {"missing_value": np.array([-1, 14.5]), "_FillValue": nan}),
        ("f8", -999, {"missing_value": "-999."}),
    ],
)
def test_fill_values_are_missing_and_stay(dtype, fill, attrs, held):
    stored = np.array(V + [fill] * 5, dtype)
    array = held(xr.DataArray(stored, attrs=attrs, dims="t"))
    summary = array.robust.describe()
    assert (summary["count"], summary["n_nonfinite"], summary["mean_robust"]) == (10, 5, 14)
    assert_array_equal(array.robust.fence(), [*V[:9], nan, *stored[10:]])
    assert_array_equal(array.robust.fence(action="clip"), [*V[:9], 23.5, *stored[10:]])
    assert_array_equal(array.robust.trim(), [nan, *V[1:9], nan, *stored[10:]])
    assert_array_equal(array.robust.outliers(), stored == 90)
    assert_array_equal(array.robust.outliers(missing="outlier"), np.arange(15) >= 9)
    assert array.robust.mad_z()[10:].isnull().all()
    assert array.robust.sign_test()["n"] == 10
    with pytest.warns(UserWarning, match="One outlier dominates"):
        assert array.robust.regress("t")["n"] == 10
    assert xr.DataArray(V, dims="t").robust.rank_sum_test(array)["n_other"] == 10
    assert array.robust.fence().attrs.keys() == attrs.keys()


@pytest.mark.parametrize(("missing", "left"), [("ignore", 9), ("outlier", 8)])
def test_fill_values_in_a_failed_fit(missing, left, held):
    other = xr.DataArray([-1, *range(8), -1], dims="t", attrs={"_FillValue": -1})
    fits = held(xr.Dataset({"a": ("t", V), "b": other}))
    fenced = fits.robust.fence(joint=True, missing=missing)
    assert fenced["a"].count() == left
    assert_array_equal(fenced["b"], other)
    summary = fits.robust.describe(joint=True, missing=missing)["b"]
    assert summary.sel(statistic=["count", "mean_robust"]).values.tolist() == [8, 3.5]


def test_a_valid_range_masks_nothing():
    array = xr.DataArray(V, attrs={"valid_range": [0, 12], "valid_max": 12})
    assert array.robust.describe()["count"] == 10


def test_results_of_packed_data_survive_a_file(tmp_path, held):
    attrs = {"scale_factor": 0.1, "add_offset": 273, "valid_range": [10, 90], "_FillValue": 0}
    packed = held(xr.Dataset({name: ("t", V, attrs | {"long_name": "T"}) for name in "ab"}))
    for method in ("describe", "mad_z", "outliers", "hodges_lehmann", "sign_test"):
        with pytest.warns(UserWarning, match=r"xr\.decode_cf") as caught:
            result = getattr(packed.robust, method)()
        assert len(caught) == 1
        assert result["a"].attrs["long_name"] == "T"
        assert not attrs.keys() & result["a"].attrs.keys()
        result.to_netcdf(tmp_path / f"{method}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{method}.nc"), result)
    decoded = xr.decode_cf(packed["a"].to_dataset(name="x"))["x"]
    assert float(decoded.robust.describe()["mean_robust"]) == pytest.approx(274.4)


@pytest.mark.parametrize("action", ["mask", "drop"])
def test_a_packed_range_goes_with_the_packing(action):
    attrs = {"scale_factor": 0.1, "add_offset": 273, "valid_range": [0, 100], "units": "K"}
    decoded = xr.decode_cf(xr.Dataset({"v": ("t", V, attrs)}))
    assert decoded.robust.fence(action=action)["v"].attrs == {"units": "K"}
    assert decoded["v"].robust.fence(action=action).attrs == {"units": "K"}
    assert "valid_range" in decoded["v"].attrs


def test_dropping_beside_cell_bounds():
    coords = {"t": ("t", V, {"bounds": "edges"})}
    ds = xr.Dataset({"v": ("t", V), "edges": (("t", "nv"), np.c_[V, V])}, coords)
    xr.testing.assert_identical(ds.robust.fence(action="drop"), ds.isel(t=slice(9)))


def test_a_scale_of_one_packs_nothing():
    array = xr.DataArray(V, attrs={"scale_factor": 1.0, "add_offset": 0.0})
    assert array.robust.describe()["mean_robust"] == 14


def test_the_grid_is_no_data(held):
    cf = {"cell_measures": "area: cells", "grid_mapping": "crs: t", "coordinates": "lon"}
    grid = dict.fromkeys(("edges", "cells", "crs", "lon"), ("t", V))
    coords = {"t": ("t", V, {"bounds": "edges"})}
    ds = held(xr.Dataset({"tas": ("t", V, cf), "area": ("t", V), **grid}, coords))
    assert list(ds.robust.describe()) == list(ds.robust.sign_test()) == ["tas", "area"]
    xr.testing.assert_identical(ds.robust.fence()[list(grid)], ds[list(grid)])


def test_an_astropy_mask_is_respected():
    values = Masked(np.array(V + [-9999.0] * 5), mask=np.arange(15) >= 10)
    lazy = da.from_delayed(dask.delayed(lambda: values)(), (15,), float)
    for obj in (xr.DataArray(values), xr.DataArray(lazy), pd.Series(values, copy=False)):
        assert obj.robust.describe()["mean_robust"] == 14
        assert_array_equal(obj.robust.fence(), V[:9] + [nan] * 6)
    assert pd.Series(V).robust.rank_sum_test(values)["n_other"] == 10


@pytest.mark.parametrize("quantity", [pint.Quantity(np.array(V), "km"), V * units.km], ids=type)
def test_units_are_refused(quantity, held):
    array, plain = held(xr.DataArray(quantity, dims="t")), xr.DataArray(V, dims="t")
    for call in (
        array.robust.fence,
        array.to_dataset(name="x").robust.describe,
        lambda: plain.robust.rank_sum_test(array),
        lambda: plain.robust.regress(array),
    ):
        with pytest.raises(TypeError, match="Quantity, whose units would be lost"):
            call()


def test_units_in_attrs_that_differ():
    km, m = (xr.DataArray(V, attrs={"units": name}) for name in ("km", "m"))
    with pytest.warns(UserWarning, match="in 'km' are compared with values in 'm'"):
        km.robust.rank_sum_test(m)
    assert km.robust.corr(m)["estimate"] == km.robust.rank_sum_test(km)["pvalue"] == 1


def test_an_unknown_array_type_is_not_unwrapped_in_silence():
    class Tagged(np.ndarray):
        pass

    array = xr.DataArray(np.zeros(10))
    array.variable._data = np.array(V).view(Tagged)
    with pytest.warns(UserWarning, match="Tagged"):
        assert array.robust.describe()["mean_robust"] == 14


def test_pint_columns():
    frame = pd.DataFrame({"x": V, "y": V[::-1], "length": pd.Series(V, dtype="pint[m][float64]")})
    for call in (frame.robust.describe, lambda: frame.robust.regress("y")):
        with pytest.warns(UserWarning, match=r"'length'.*units.*\.pint\.magnitude"):
            call()
    with pytest.raises(TypeError, match="units"):
        frame["length"].robust.fence()
    assert frame["length"].pint.magnitude.robust.describe()["mean_robust"] == 14


@pytest.mark.parametrize("method", ["fence", "describe", "sign_test"])
def test_a_dirty_cell_in_a_dask_frame(method, tmp_path):
    frame = pd.DataFrame({"site": "a", "x": V, "y": [*V[:9], "n.d."], "z": ["?", *V[1:]]})
    frame.to_csv(tmp_path / "f.csv", index=False)
    lazy = dd.read_csv(tmp_path / "f.csv")
    result = getattr(lazy.robust, method)(by="site")
    with pytest.warns(UserWarning, match=r"'y'.*'n\.d\.'.*\n.*'z'") as caught:
        result.compute()
    assert len(caught) == 1
    getattr(lazy.robust, method)(columns="x").compute()
    lazy.to_parquet(tmp_path / "p")
    with pytest.warns(UserWarning, match="'y'"):
        getattr(dd.read_parquet(tmp_path / "p").robust, method)().compute()


def test_shifted_names_in_a_dask_frame(tmp_path):
    np.savetxt(tmp_path / "f.txt", np.c_[V, V], header="tc chi2")
    with pytest.warns(UserWarning, match="np.savetxt"):
        dd.read_csv(tmp_path / "f.txt", sep=" ").robust.describe(columns="tc").compute()


@pytest.fixture
def grid():
    rng = np.random.default_rng(0)
    time, lat = pd.date_range("2024", periods=40), np.arange(3.0)
    about = {"grid_mapping": "crs", "cell_measures": "area: area"}
    variables = {name: (("time", "lat"), rng.normal(size=(40, 3)), about) for name in "uv"}
    variables |= {
        "crs": ((), 0, {"grid_mapping_name": "mercator"}),
        "area": ("lat", [1.0, 2, 3]),
        "lat_bnds": (("lat", "nv"), np.add.outer(lat, [-0.5, 0.5])),
        "time_bnds": (("time", "nv"), np.stack([time, time.shift(1)], axis=1)),
    }
    coords = {"time": ("time", time, {"bounds": "time_bnds"})}
    return xr.Dataset(variables, coords | {"lat": ("lat", lat, {"bounds": "lat_bnds"})})


@pytest.mark.parametrize(
    ("result_of", "kept"),
    [
        (lambda ds: ds.robust.outliers(dim="time"), "crs area lat_bnds time_bnds"),
        (lambda ds: ds.robust.rolling(5, dim="time").median(), "crs area lat_bnds time_bnds"),
        (lambda ds: ds.robust.influence("u", "v", dim="time"), "crs area lat_bnds time_bnds"),
        (lambda ds: ds.robust.describe(dim="time"), "crs area lat_bnds"),
        (lambda ds: ds.robust.trend(dim="time"), "crs area lat_bnds"),
        (lambda ds: ds.resample(time="MS").robust.quantile(0.3), "crs area lat_bnds"),
        (lambda ds: ds.robust.location(dim="lat"), "crs time_bnds"),
        (lambda ds: ds.robust.scale(dim=["time", "lat"]), "crs"),
        (lambda ds: ds.robust.cov(dim="time"), ""),
    ],
)
def test_what_attrs_point_to_is_kept_or_they_go(result_of, kept, grid, held):
    before = grid.copy(deep=True)
    result = result_of(held(grid)).compute()
    for name in kept.split():
        assert result.coords[name].variable.identical(grid[name].variable)
    holders = [result, *result.coords.values(), *getattr(result, "data_vars", {}).values()]
    keys = ("bounds", "grid_mapping", "cell_measures")
    named = {each.attrs[key].split()[-1] for each in holders for key in keys if key in each.attrs}
    assert named == set(kept.split())
    xr.testing.assert_identical(grid, before)


@pytest.mark.parametrize(
    "wrap", [lambda a: a, xr.DataArray.to_dataset, lambda a: xr.DataTree(a.to_dataset())]
)
def test_fences_in_other_units(wrap, held):
    metres = xr.DataArray(1000 * np.arange(5.0, 15), dims="t", name="v", attrs={"units": "m"})
    km = (metres / 1000).assign_attrs(units="km")
    fences = wrap(metres).robust.describe()
    with pytest.warns(UserWarning, match="in 'km' are compared with fences in 'm'"):
        wrap(held(km)).robust.outliers(fences=fences)
    converted = wrap(held((1000 * km).assign_attrs(units="m")))
    assert converted.robust.fence(fences=fences).equals(converted)
