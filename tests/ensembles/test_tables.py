"""``outlier_table`` and ``summary_table``."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import inf, nan
from pandas.testing import assert_frame_equal

import robust_accessor
from robust_accessor import summary_table

pytestmark = pytest.mark.usefixtures("either_path")

FRAME = pd.DataFrame(
    {
        "site": ["n", "s"] * 10,
        "a": [-900, *range(1, 17), inf, 18, 900],
        "b": pd.array([*range(5), None, *range(6, 20)], "Int64"),
    },
    pd.Index(range(100, 120), name="day"),
)


def rows(table):
    return list(zip(table.index.tolist(), table.iloc[:, -1], strict=True))


@pytest.fixture(params=[False, True], ids=["pandas", "dask"])
def held(request):
    return lambda frame: dd.from_pandas(frame, 7) if request.param else frame


def test_every_cause_in_a_frame(held):
    table = held(FRAME).robust.outlier_table(3, by="site", joint=True, missing="outlier")
    assert table.index.names == ["site", "day", "column"]
    assert rows(table) == [
        (("n", 100, "a"), "low"),
        (("n", 100, "b"), "joint"),
        (("s", 105, "a"), "joint"),
        (("s", 105, "b"), "missing"),
        (("s", 117, "a"), "infinite"),
        (("s", 117, "b"), "joint"),
        (("s", 119, "a"), "high"),
        (("s", 119, "b"), "joint"),
    ]
    np.testing.assert_array_equal(table["value"], [-900, 0, 5, nan, inf, 17, 900, 19])
    fences = FRAME.robust.describe(3, by="site").loc[table.index.droplevel("day")]
    assert table[["lower", "upper"]].values.tolist() == fences[["lower", "upper"]].values.tolist()


def test_no_outliers_give_the_same_columns(held):
    some, none = (held(FRAME).robust.outlier_table(by="site", columns=c) for c in "ab")
    assert (len(none), none.index.names) == (0, some.index.names)
    assert none.dtypes.equals(some.dtypes)


def test_names_that_clash_or_repeat(held):
    frame = FRAME.rename(columns={"site": "column"}).rename_axis("value")
    table = held(frame).robust.outlier_table(by="column")
    assert table.index.names == ["column", "value", "column_"]
    assert table.columns.tolist() == ["value_", "lower", "upper", "cause"]
    by_level = (
        held(FRAME.set_index("site").sort_index()).groupby("site")["a"].robust.outlier_table()
    )
    assert by_level.index.names == ["site"]
    assert sorted(by_level["value"]) == [-900, 900, inf]


def test_a_row_in_no_group_that_goes_with_its_fit(held):
    frame = pd.DataFrame({"g": [1] * 10 + [nan], "rep": [*range(10), 9], "v": [*range(9), 90, 5]})
    table = held(frame).robust.outlier_table(by="g", joint_by="rep")
    assert table["cause"].tolist() == ["high", "joint"]
    assert table.index.get_level_values("g").isna().tolist() == [False, True]


@pytest.mark.parametrize("chunks", [None, 3])
def test_outliers_of_a_dataset(chunks):
    theta = np.tile(np.arange(12.0), (2, 1))
    theta[1, 4], theta[0, 11] = 500, -500
    ds = xr.Dataset(
        {"mu": ("draw", [-90, *range(11)]), "theta": (("school", "draw"), theta)},
        {"school": ["x", "y"], "half": ("draw", [1] * 6 + [2] * 6)},
    )
    ds = ds if chunks is None else ds.chunk(draw=chunks, school=1).assign_coords(half=ds["half"])
    table = ds.robust.outlier_table(3, dim="draw")
    assert table.index.names == ["draw", "school", "variable"]
    assert table.reset_index().fillna({"school": ""})[
        ["draw", "school", "variable", "value"]
    ].values.tolist() == [
        [0, "", "mu", -90],
        [11, "x", "theta", -500],
        [4, "y", "theta", 500],
    ]
    grouped = ds["theta"].robust.outlier_table(3, by="half", min_count=5)
    assert rows(grouped) == [((2, "x", 11), "low"), ((1, "y", 4), "high")]
    joint = ds.robust.outlier_table(3, dim="draw", joint_by="draw")
    assert joint["cause"].value_counts()["joint"] == 6
    assert ds.robust.outlier_table(1e3, dim="draw").index.names == table.index.names


def test_bins_of_time_beside_the_times():
    days = pd.date_range("2020", periods=20)
    series = pd.Series([*range(19), 900.0], pd.Index(days, name="time"))
    for bins in (series.resample("10D"), series.to_xarray().resample(time="10D")):
        table = bins.robust.outlier_table()
        assert (table.index.names, rows(table)) == (
            ["time_", "time"],
            [((days[10], days[19]), "high")],
        )


@pytest.mark.parametrize(
    ("mean", "std", "digits", "text"),
    [
        (2.39381, 0.00203, 2, "2.3938(20)"),
        (2.3938, 0.0996, 2, "2.39(10)"),
        (12_347, 678, 2, "12350(680)"),
        (12.34, 1.234, 2, "12.3(12)"),
        (-0.0004, 0.25, 1, "0.0(2)"),
        (-7.77, 99.6, 2, "-10(100)"),
        (3, 678, 2, "0(680)"),
        (1.6021e-19, 1.23e-22, 2, "1.6021(12)e-19"),
        (2.27, 0, 2, "2.27"),
        (2.27, nan, 2, "2.27"),
        (nan, nan, 2, "nan"),
    ],
)
def test_a_mean_with_its_error(mean, std, digits, text):
    summary = FRAME["a"].robust.describe()
    summary[["mean_robust", "std_robust"]] = mean, std
    assert summary_table(summary, digits)["result"].tolist() == [text]


@pytest.mark.parametrize("method", ["describe", "sensitivity"])
def test_every_container_gives_the_same_table(method):
    frame = FRAME.astype({"b": float})

    def table(obj, **how):
        return summary_table(getattr(obj.robust, method)(**how))

    expected = table(frame, by="site")
    assert expected.columns[:2].tolist() == ["site", "column"]
    assert expected["status"].tolist()[0] == "ok"
    assert expected.index.equals(pd.RangeIndex(len(expected)))
    assert_frame_equal(table(frame.groupby("site", as_index=False)), expected)
    assert_frame_equal(table(dd.from_pandas(frame, 2), by="site"), expected, check_dtype=False)
    ds = frame.to_xarray().set_coords("site")
    labelled = table(ds.chunk(5).assign_coords(site=ds["site"]), by="site")
    labelled = labelled.rename(columns={"variable": "column"})[expected.columns]
    assert_frame_equal(
        labelled.sort_values("site", kind="stable", ignore_index=True), expected, check_dtype=False
    )
    assert table(ds["a"], by="site")["result"].equals(table(frame.groupby("site")["a"])["result"])
    assert table(frame)["column"].unique().tolist() == ["a", "b"]
    assert table(ds["a"])["result"].equals(table(frame["a"])["result"])


def test_a_posterior_has_a_row_for_each_parameter():
    rng = np.random.default_rng(0)
    ds = xr.Dataset(
        {
            "mu": ("draw", rng.normal(size=50)),
            "theta": (("draw", "school"), rng.normal(size=(50, 3))),
        }
    )
    table = summary_table(ds.robust.describe(10, dim="draw"))
    assert table[["variable", "school", "count", "status"]].values.tolist() == [
        ["mu", None, 50, "ok"],
        *(["theta", school, 50, "ok"] for school in range(3)),
    ]
    assert table.to_csv(index=False).splitlines()[2].startswith("theta,0,50,0,")


@pytest.mark.parametrize(
    "obj", [FRAME, FRAME["a"], FRAME.to_xarray(), FRAME.groupby("site")], ids=type
)
def test_what_is_no_summary(obj):
    with pytest.raises(TypeError, match="describe or sensitivity"):
        robust_accessor.summary_table(obj)


def test_summary_table_keeps_labels_from_both_index_and_columns():
    summary = FRAME.robust.describe(by="site")
    expected = summary_table(summary)
    for level in (0, 1):
        assert_frame_equal(summary_table(summary.reset_index(level)), expected, check_like=True)
    clash = summary_table(FRAME.rename(columns={"site": "column"}).robust.describe(by="column"))
    assert clash.columns[:2].tolist() == ["column", "column_"]
    cube = xr.DataArray([[1.0, 2, 3]], {"s": ["x"], "height": 2.0}, ["s", "t"])
    table = summary_table(cube.robust.describe(dim="t").to_dataframe())
    assert table[["s", "height", "result"]].values.tolist() == [["x", 2.0, "2.0(10)"]]


def test_summary_table_of_no_durations():
    table = summary_table(pd.Series([pd.NaT] * 9, dtype="m8[ns]").robust.describe())
    assert table[["status", "result"]].values.tolist() == [["empty", "nan s"]]
