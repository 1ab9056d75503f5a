"""``valid`` and ``screen_on``: True or False for each row, and which values decide."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, no_compute
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import robust_accessor
from robust_accessor import UnscreenedWarning

pytestmark = pytest.mark.usefixtures("either_path")

rng = np.random.default_rng(0)
FITS = pd.DataFrame(
    {"a": rng.normal(size=200), "b": rng.normal(size=200), "chi2": rng.gamma(4, 0.25, 200)}
)
FITS["ok"] = np.arange(200) % 5 > 1
FITS.loc[~FITS["ok"], "a"] += 8  # So many would hold the fence open.
FITS.loc[2, "a"], FITS.loc[3, "b"], FITS.loc[4, "chi2"] = 7, 50, 90
FITS.loc[[0, 7], "b"], FITS.loc[8, "b"] = np.nan, np.inf

HOLDERS = {
    "pandas": lambda frame: frame,
    "dask frame": lambda frame: dd.from_pandas(frame, 3),
    "xarray": lambda frame: frame.to_xarray(),
    "dask array": lambda frame: frame.to_xarray().chunk(index=70),
}


@pytest.fixture(params=HOLDERS)
def held(request):
    return HOLDERS[request.param]


def frame_of(result):
    result = result.compute() if hasattr(result, "compute") else result
    if isinstance(result, xr.Dataset):
        result = result.to_dataframe()
        return result.T if result.index.name == "statistic" else result.rename_axis(None)
    return result.assign(status=result["status"].cat.codes) if "status" in result else result


def beyond(values, k=3):
    q1, q3 = values[np.isfinite(values)].quantile([0.25, 0.75])
    return (values < q1 - k * (q3 - q1)) | (values > q3 + k * (q3 - q1))


@pytest.mark.parametrize(
    "valid", [lambda f: "ok", lambda f: f["ok"], lambda f: lambda g: g["ok"] & (g["chi2"] > 0)]
)
def test_invalid_fits_shape_no_fence_and_are_outliers(valid, held):
    obj, values = held(FITS), FITS.drop(columns="ok")
    expected = values.apply(lambda column: beyond(column.where(FITS["ok"])) | ~FITS["ok"])
    assert expected.loc[2, "a"]
    with no_compute(), robust_accessor.set_options(memory=1):
        flags, kept = (getattr(obj.robust, m)(3, valid=valid(obj)) for m in ("outliers", "fence"))
    assert_frame_equal(frame_of(flags), expected)
    assert_frame_equal(frame_of(kept), values.mask(expected).assign(ok=FITS["ok"]))


@pytest.mark.parametrize("joint", [False, True])
def test_describe_counts_them_as_missing_outliers(joint, held):
    table = FITS.fillna(0)
    result = frame_of(held(table).robust.describe(3, valid="ok", joint=joint))
    blanked = table.drop(columns="ok").where(table["ok"])
    expected = frame_of(blanked.robust.describe(3, missing="outlier", joint=joint))
    assert_allclose(result.astype(float), expected.astype(float), 1e-12)
    assert set(expected["status"]) == {5}


def test_the_cause_and_the_value_are_listed(held):
    table = held(FITS).robust.outlier_table(3, valid="ok", joint=True)
    assert table.loc[0, "cause"].tolist() == ["invalid"] * 3
    assert_array_equal(table.loc[0, "value"], FITS.loc[0, ["a", "b", "chi2"]].astype(float))
    assert table.loc[2, "cause"].tolist() == ["high", "joint", "joint"]
    assert table["cause"].cat.categories[:5].tolist() == [
        "low",
        "high",
        "infinite",
        "missing",
        "joint",
    ]


@pytest.mark.parametrize("dtype", ["boolean", object, float, "Int64", "string", "bool[pyarrow]"])
def test_a_missing_flag_is_false_and_a_named_one_no_value(dtype):
    flags = FITS["ok"].astype("boolean").where(FITS["ok"] | (FITS.index % 2 == 0)).astype(dtype)
    table, expected = FITS.assign(ok=flags), FITS.robust.describe(valid="ok")
    for obj in (table, dd.from_pandas(table, 3)):
        for valid in ("ok", obj["ok"]):
            assert_frame_equal(frame_of(obj.robust.describe(valid=valid)), frame_of(expected))
    if dtype in (object, float):
        assert list(table.to_xarray().robust.outliers(valid="ok")) == ["a", "b", "chi2"]


def test_a_function_sees_the_frame_of_a_picked_column():
    table = FITS.assign(g=FITS.index % 2)
    expected = FITS["a"].where(FITS["ok"]).groupby(table["g"]).robust.fence(3)
    for obj in (table, dd.from_pandas(table, 3)):
        kept = obj.groupby("g")["a"].robust.fence(3, valid=lambda f: f.ok)
        assert_array_equal(kept, expected)


def test_flags_are_matched_by_label():
    expected = FITS.robust.outliers(valid="ok")
    assert_frame_equal(FITS.robust.outliers(valid=FITS["ok"][::-1]), expected)
    array = FITS[["a", "b"]].to_xarray().to_dataarray("param")
    flags = array.robust.outliers(dim="index", valid=FITS["ok"][::-1].to_xarray())
    assert_array_equal(flags.T, expected[["a", "b"]])


def test_a_row_in_no_group_stays_and_dtypes_do(held):
    table = pd.DataFrame(
        {"x": np.arange(12, dtype="f4"), "g": [np.nan] + [1] * 11, "ok": np.arange(12) > 1}
    )
    obj = held(table)
    obj = obj.assign(g=table["g"].to_xarray()) if isinstance(obj, xr.Dataset) else obj
    kept = frame_of(obj.robust.fence(by="g", valid="ok"))["x"]
    assert kept.equals(table["x"].where(table.index != 1))


def test_durations_and_fill_values():
    waits = pd.Series(np.arange(12).astype("m8[s]"))
    assert waits.robust.fence(valid=waits.index > 0).equals(waits.where(waits.index > 0))
    stored = xr.DataArray(
        [-9, *range(11)], {"ok": ("t", np.arange(12) > 1)}, "t", attrs={"_FillValue": -9}
    )
    assert_array_equal(stored.robust.fence(valid="ok")[:3], [-9, np.nan, 1])


def test_only_some_columns_decide(held):
    obj, how = held(FITS), {"k": 3, "valid": "ok", "joint": True, "screen_on": ["a", "chi2"]}
    lost = ~FITS["ok"] | FITS.index.isin([2, 4])
    expected = FITS.drop(columns="ok").mask(lost).replace(np.inf, np.nan)
    assert expected.loc[3, "b"] == 50
    assert_frame_equal(
        frame_of(obj.robust.fence(missing="outlier", **how)).drop(columns="ok"), expected
    )
    summary = frame_of(obj.robust.describe(**how))
    assert summary.loc["b", ["lower", "upper"]].tolist() == [-np.inf, np.inf]
    assert_allclose(summary["std_robust"].astype(float), expected.std())
    stored = obj.robust.describe(3, valid="ok")
    again = obj.robust.fence(fences=stored, **how | {"k": None})
    assert_frame_equal(frame_of(again).drop(columns="ok"), expected)
    assert frame_of(obj.robust.outliers(**how)).loc[8].tolist() == [False, True, False]


@pytest.mark.parametrize("holder", ["pandas", "dask frame"])
def test_a_column_that_only_decides(holder):
    obj, how = HOLDERS[holder](FITS.assign(g=1)), {"k": 10, "joint": True, "screen_on": "chi2"}
    kept = FITS.assign(g=1).drop(index=4)
    assert_frame_equal(frame_of(obj.robust.fence(columns="a", action="drop", **how)), kept)
    assert frame_of(obj.robust.outliers(columns="a", **how)).sum().to_dict() == {"a": 1}
    summary = frame_of(obj.groupby("g")["a"].robust.describe(**how))
    assert summary["mean_robust"].item() == pytest.approx(kept["a"].mean())
    stored = obj.robust.describe(10)
    flags = obj.robust.outliers(columns="a", fences=stored, joint=True, screen_on="chi2")
    assert frame_of(flags).sum().to_dict() == {"a": 1}


@pytest.mark.parametrize("chunks", [None, 70])
@pytest.mark.parametrize("how", [{"joint": True}, {"joint_by": "index"}])
def test_a_coordinate_that_only_decides(how, chunks):
    array = FITS[["a", "chi2"]].to_xarray().set_coords("chi2")["a"].expand_dims(param=2)
    flags = (array.chunk(chunks) if chunks else array).robust.outliers(
        10, dim="index", screen_on="chi2", **how
    )
    assert np.argwhere(flags.values).tolist() == [[0, 4], [1, 4]]


def test_a_guard_on_a_hidden_column_is_told():
    table = FITS.assign(calls=np.where(FITS.index == 5, 900, 7))
    with pytest.warns(UnscreenedWarning, match="'calls'"):
        table.robust.describe(columns="a", joint=True, screen_on="calls")
    table.drop(columns="b").robust.fence(joint=True, screen_on="a")


def test_a_tree_screens_the_nodes_that_have_what_decides():
    fits = FITS.to_xarray()
    tree = xr.DataTree.from_dict({"fits": fits, "data": xr.Dataset({"y": ("t", [*range(9), 900])})})
    how = {"valid": fits["ok"], "joint": True, "screen_on": "a"}
    kept = tree.robust.fence(**how)
    assert kept["data"].identical(tree["data"])
    assert kept["fits"].to_dataset().identical(fits.robust.fence(**how))
    assert call("outliers", tree, valid=fits["ok"])["data/y"].sum() == 1
    with pytest.raises(KeyError, match=r"valid='ok'(.|\n)*node 'data'"):
        tree.robust.fence(valid="ok")


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"valid": "chi2 < 3"}, "valid='chi2 < 3' is not a"),
        ({"valid": "chi2"}, "must hold booleans"),
        ({"valid": lambda f: f[["ok"]]}, "one (column|DataArray)"),
        ({"valid": True}, "True or False for each row"),
        ({"valid": "ok", "action": "clip"}, "valid cannot be used with action"),
        ({"screen_on": "a"}, "needs joint=True or joint_by"),
        ({"screen_on": "c", "joint": True}, "screen_on='c' is not a"),
        ({"screen_on": [], "joint": True}, "one or more names"),
    ],
)
def test_refusals(how, words, held):
    with pytest.raises((TypeError, ValueError), match=words):
        frame_of(held(FITS).robust.fence(**how))
