"""Labels, variables and ``joint`` on xarray objects, in memory and chunked."""

import dask.array
import numpy as np
import pytest
import reference
import xarray as xr
from helpers import METHODS, call, lazily, no_compute
from numpy.testing import assert_allclose, assert_array_equal
from xarray.testing import assert_identical

pytestmark = pytest.mark.usefixtures("either_path")


@pytest.fixture
def da():
    values = np.tile(np.arange(12.0)[:, None, None], (1, 2, 3))
    values[4, 0, 1], values[7, 1, 2], values[4, 1, 0] = 500, -np.inf, np.nan
    coords = {
        "rep": np.arange(12) * 10,
        "param": ["a", "b", "c"],
        "seed": 7,
        "area": (("lattice", "param"), np.ones((2, 3))),
        "load": (("rep", "lattice"), np.ones((12, 2))),
    }
    array = xr.DataArray(
        values, coords, ["rep", "lattice", "param"], "fit", {"units": "K", "by": "x"}
    )
    array.encoding = {"dtype": "int16"}
    return array


@pytest.fixture
def ds(da):
    variables = {
        "fit": da,
        "cost": (
            ("lattice", "rep"),
            np.where(np.arange(24) == 21, 999, np.arange(24)).reshape(2, 12),
        ),
        "size": ("lattice", [16, 32]),
        "ok": ("rep", np.ones(12, bool)),
    }
    return xr.Dataset(variables, attrs={"title": "run"})


@pytest.fixture(params=["in memory", "chunked"])
def run(request):
    if request.param == "in memory":
        return call
    return lambda method, obj, **how: lazily(method, obj.chunk(rep=5, param=2), **how)


@pytest.mark.parametrize("method", METHODS[1:])
def test_labels_are_kept(method, da, run):
    before, result = da.copy(deep=True), run(method, da, dim="rep")
    assert_identical(da, before)
    assert da.encoding == {"dtype": "int16"}
    assert (result.dims, result.name, result.encoding) == (da.dims, "fit", {})
    assert_identical(result.coords.to_dataset(), da.coords.to_dataset())
    assert result.attrs == (da.attrs if method in ("fence", "trim") else {"by": "x"})


@pytest.mark.parametrize("method", METHODS[1:])
def test_chunks_are_kept(method, da):
    chunked = da.chunk(rep=(1, 8, 3), param=2)
    with no_compute():
        assert call(method, chunked, dim="rep").chunks == chunked.chunks


def test_summary_of_an_array(da, run):
    summary = run("describe", da, dim="rep")
    assert set(summary.coords) == {"param", "seed", "area"}
    assert summary["median"].dims == ("lattice", "param")
    with_units = [name for name in summary if summary[name].attrs.get("units") == "K"]
    assert with_units == [name for name in summary if summary[name].dtype == float]
    assert [summary[name].dtype for name in ("count", "n_removed", "status")] == ["i8", "i8", "i1"]
    assert run("describe", da)["count"] == da.size - 2


@pytest.mark.parametrize("method", METHODS)
def test_a_dataset_is_its_variables_one_by_one(method, ds, run):
    result = run(method, ds, dim="rep")
    assert list(result) == (list(ds) if method in ("fence", "trim") else ["fit", "cost"])
    assert result.attrs["title"] == "run"
    for name in result:
        expected = call(method, ds[name], dim="rep") if name in ("fit", "cost") else ds[name]
        if method == "describe":
            expected = expected.to_dataarray("statistic")
            assert result[name].dtype == float
            assert result[name].attrs["flag_meanings"].split() == reference.STATUSES
        xr.testing.assert_allclose(result[name], expected)


@pytest.mark.parametrize(
    ("joint", "along"), [("param", "param"), (True, ["lattice", "param"]), (["lattice"], "lattice")]
)
def test_joint_spreads_along_dimensions(joint, along, da, run):
    lost = da.robust.outliers(dim="rep").any(along).broadcast_like(da).transpose(*da.dims)
    assert_array_equal(run("fence", da, dim="rep", joint=joint), da.where(~lost))
    assert_array_equal(run("outliers", da, dim="rep", joint=joint), lost & da.notnull())
    summary = run("describe", da, dim="rep", joint=joint).to_dataarray()
    for i, j in np.ndindex(2, 3):
        expected = reference.describe(da.values[:, i, j], lost=lost.values[:, i, j])
        assert_allclose(summary[:, i, j], expected)


@pytest.mark.parametrize("lazy", [[], ["fit"], ["cost"], ["fit", "cost"]])
def test_joint_takes_a_position_in_every_variable(lazy, ds):
    fit, cost = ds["fit"].values.copy(), ds["cost"].values.astype(float)
    fit[4, 0, 1] = fit[7, 1, 2] = fit[9, 1] = cost[0, 4] = cost[1, 7] = cost[1, 9] = np.nan
    for name, size in zip(lazy, (5, 7), strict=False):
        ds[name] = ds[name].variable.chunk({"rep": size, "lattice": 1})
    run = lazily if lazy else call
    masked, summary = (run(method, ds, dim="rep", joint=True) for method in ("fence", "describe"))
    assert_array_equal(masked["fit"], fit)
    assert_array_equal(masked["cost"], cost)
    assert_allclose(summary["cost"].sel(statistic="mean_robust"), np.nanmean(cost, axis=1))
    assert_allclose(summary["fit"].sel(statistic="mean_robust"), np.nanmean(fit, axis=0))


def test_drop_takes_labels_from_every_variable(ds):
    assert_identical(ds.robust.fence(action="drop", dim="rep"), ds.drop_sel(rep=[40, 70, 90]))


def test_a_key_variable_is_not_screened():
    ds = xr.Dataset({"key": ("x", [1] * 9 + [50]), "v": ("x", np.arange(10.0))})
    assert list(ds.robust.describe(by="key")) == ["v"]
    assert_identical(ds.robust.trim(by="key")["key"], ds["key"])
    # A key made from a variable has its name, but that variable is still data.
    assert ds.robust.trim(by=ds["v"] > 4)["v"].isnull().sum() == 4


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0)])
@pytest.mark.parametrize("method", METHODS)
def test_nothing_there(method, shape, chunked):
    da = xr.DataArray(np.empty(shape), dims=["rep", "p"])
    result = lazily(method, da.chunk(1), dim="rep") if chunked else call(method, da, dim="rep")
    if method == "describe":
        assert result["status"].values.tolist() == [1] * shape[1]
    else:
        assert result.shape == shape


def test_a_scalar_is_a_sample_of_one():
    assert xr.DataArray(4).robust.describe()["median"] == 4
    assert lazily("fence", xr.DataArray(dask.array.from_array(np.array(np.inf)))).isnull()


def test_masked_chunks_are_missing_values():
    chunked = xr.DataArray(np.arange(6.0)).chunk(2)
    masked = chunked.copy(data=chunked.data.map_blocks(np.ma.masked_equal, 5, meta=np.empty(0)))
    assert masked.robust.describe()["max"].compute() == 4


def test_joint_spares_a_variable_with_no_position_in_common():
    ds = xr.Dataset({"a": ("t", np.arange(10.0)), "b": ("s", [*range(9), 1e3])})
    with pytest.warns(UserWarning, match="no effect"):
        assert_identical(ds.robust.fence(joint=True), ds.robust.fence())


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_keys_from_a_file_and_binned_keys_pass_through(tmp_path):
    xr.Dataset({"k": ("t", [0, 1] * 10), "v": ("t", np.arange(20.0))}).to_zarr(tmp_path / "in")
    ds = xr.open_dataset(tmp_path / "in", engine="zarr")
    assert_identical(ds.robust.trim(by=ds["k"])["k"], ds["k"])
    assert_identical(ds.groupby_bins("v", [-1, 9, 20]).robust.trim()["v"], ds["v"])


@pytest.mark.parametrize("method", METHODS[:3])
def test_groups_that_span_a_second_pooled_dimension(method, ds):
    ds = ds.assign_coords(half=("rep", np.arange(12) // 6))
    how = {"by": "half", "dim": ["rep", "lattice"], "joint": True}
    expected = call(method, ds, **how)
    ds["fit"] = ds["fit"].variable.chunk({"rep": 5, "lattice": 1})
    xr.testing.assert_allclose(lazily(method, ds, **how), expected)


def test_keys_are_not_broadcast_before_compute():
    huge = dask.array.zeros((400, 10**5, 10**5), chunks=(100, -1, -1))
    da = xr.DataArray(huge, {"g": ("t", np.arange(400) % 12)}, ["t", "y", "x"])
    assert da.robust.describe(by="g", dim=...)["count"].shape == (12,)


@pytest.mark.parametrize("chunks", [1, 2])
def test_a_chunk_that_is_not_its_declared_length(chunks):
    short = dask.array.from_delayed(dask.delayed(np.ones)(50), (1000,), float)
    da = xr.DataArray(dask.array.concatenate([short] * chunks), dims="r")
    with pytest.raises(ValueError, match="shape that its array declares"):
        da.robust.describe(by=xr.DataArray(np.arange(da.size) % 2, dims="r", name="g")).compute()


def test_an_array_beside_its_persisted_copy():
    da = xr.DataArray(dask.array.random.default_rng(0).normal(size=100, chunks=10))
    a, b = da.robust.mad_z(), da.persist().robust.trim()
    assert_identical((a * b).compute(), (b * a).compute())


@pytest.mark.parametrize("role", ["coordinate", "variable"])
def test_the_error_about_a_chunked_key_says_what_to_type(role):
    in_memory = xr.Dataset({"price": ("row", np.arange(6.0)), "shop": ("row", [1, 2] * 3)})
    if role == "coordinate":
        in_memory = in_memory.set_coords("shop")
    expected = xr.Dataset({"price": ("shop", [2.0, 3.0])}, {"shop": [1, 2]})
    obj = in_memory.chunk(row=3)

    with pytest.raises(ValueError, match="UniqueGrouper") as caught:
        obj.robust.location(by="shop")
    load_key, list_labels = caught.value.__notes__[0].split("`")[1::2]
    names = {"obj": obj, "xr": xr}
    listed = eval(f"obj.robust.location({list_labels.replace('...', '1, 2')})", names)
    assert_identical(listed.compute(), expected)
    exec(load_key, names)
    assert_identical(obj.robust.location(by="shop").compute(), expected)

    obj = in_memory.chunk(row=3)
    with pytest.raises(ValueError, match="UniqueGrouper") as caught:
        obj.robust.location(by=obj["shop"])
    assert ".load()" in caught.value.__notes__[0]
    assert_identical(obj.robust.location(by=obj["shop"].load()).compute(), expected)
