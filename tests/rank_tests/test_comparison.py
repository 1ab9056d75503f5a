"""The rank methods find their samples alike in every container, and refuse what is unclear."""

from itertools import combinations

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import rank_reference
import xarray as xr
from helpers import call, lazily, no_compute
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import robust_accessor
from robust_accessor._rank_tests import every_pair

pytestmark = pytest.mark.filterwarnings("ignore:The default of observed:FutureWarning")
S = pd.Series


@pytest.fixture
def df():
    rng, n = np.random.default_rng(0), 240
    frame = pd.DataFrame(
        {
            "site": rng.choice([3.0, 1.0, 2.0, np.nan], n, p=[0.6, 0.2, 0.15, 0.05]),
            "arm": rng.choice(np.array(["new", "old", None]), n, p=[0.45, 0.45, 0.1]),
            "x": rng.normal(size=n),
            "k": pd.array(rng.poisson(4, n), "Int16"),
            "y": rng.normal(size=n).astype("f4"),
        },
        index=pd.Index(rng.permutation(n), name="row"),
    )
    frame.iloc[::17, 2] = np.nan
    frame.iloc[5::23, 3] = None
    return frame


def floats(column):
    return column.to_numpy(float, na_value=np.nan)


def assert_row(row, expected):
    assert_allclose(row[list(expected)].to_numpy(float), list(expected.values()), 1e-9, 1e-12)


def test_between_by_group(df):
    result = df.robust.rank_sum_test(between="arm", levels=("old", "new"), by="site")
    assert result.index.equals(df.robust.describe(by="site").index)
    assert (result["n_other"].dtype, result["exact"].dtype) == (np.int64, bool)
    for (site, name), row in result.iterrows():
        arms = (floats(df.query(f"site == {site} and arm == '{a}'")[name]) for a in ("old", "new"))
        assert_row(row, rank_reference.rank_sum_test(*arms))


def test_paired_column_by_group(df):
    result = df.groupby("site").robust.signed_rank_test("y")
    assert result.index.unique("column").tolist() == ["x", "k"]
    for (site, name), row in result.iterrows():
        part = df[df["site"] == site]
        assert_row(row, rank_reference.signed_rank_test(floats(part[name]), part["y"]))


def test_every_pair_of_columns(df):
    result = df.robust.corr(by="site")
    assert result.loc[1.0].index.tolist() == [("x", "k"), ("x", "y"), ("k", "y")]
    for (site, a, b), row in result.iterrows():
        part = df[df["site"] == site]
        assert_row(row, rank_reference.corr(floats(part[a]), floats(part[b])))


def test_the_ways_to_name_a_paired_sample_agree(df):
    expected, grouped = df.groupby("site")["x"].robust.corr("y"), df["x"].groupby(df["site"])
    shuffled = df.sample(frac=1, random_state=0)
    for other in (df["y"], shuffled["y"], df["y"].to_numpy(), shuffled.groupby("site")["y"]):
        assert_frame_equal(grouped.robust.corr(other), expected)
    assert_frame_equal(grouped.robust.corr(shuffled[["y"]].set_axis(["x"], axis=1)), expected)
    repeated = df.set_axis([0, 1] * 120)
    assert_frame_equal(repeated["x"].robust.corr(repeated["y"], by=repeated["site"]), expected)


def test_levels_of_a_multiindex_are_matched_by_name():
    index = pd.MultiIndex.from_product([[0, 1, 2]] * 2, names=["a", "b"])
    x = S(np.arange(9.0) ** 2, index)
    assert x.robust.corr(x.swaplevel().sort_index())["estimate"] == 1


@pytest.mark.parametrize("by", [None, "site", ["site", "odd"]])
def test_two_tables_give_what_their_long_table_gives(df, by):
    df = df.assign(odd=df.index % 2).dropna(subset="arm")
    df = df[((df["site"] != 1) | (df["arm"] == "old")) & ((df["site"] != 2) | (df["arm"] == "new"))]
    new, old = (df[df["arm"] == arm] for arm in ("new", "old"))
    how = {"by": by, "columns": ["x", "k"]}
    expected = df.robust.rank_sum_test(between="arm", **how)
    assert_frame_equal(new.robust.rank_sum_test(old[old.columns[::-1]], **how), expected)
    if by:
        of_x = expected.xs("x", level="column")
        for other in (old, old.groupby(by)["x"]):
            assert_frame_equal(new.groupby(by)["x"].robust.rank_sum_test(other), of_x)
        assert_frame_equal(df.groupby(by)["x"].robust.rank_sum_test(between="arm"), of_x)


def test_a_level_groups_the_other_by_its_name(df):
    indexed = df.dropna(subset="site").set_index("site")
    shift = indexed.groupby(level=0)["x"].robust.hodges_lehmann(indexed.reset_index())
    assert shift.to_dict() == {1: 0, 2: 0, 3: 0}


def test_a_time_grouper_does_not_misplace_a_named_column():
    times = pd.date_range("2020", periods=4)[::-1]
    frame = pd.DataFrame({"t": times, "k": 0, "x": range(4), "y": range(4)}, ["same"] * 4)
    month = pd.Grouper(key="t", freq="MS")
    assert frame.groupby([month, "k"])["y"].robust.corr("x")["estimate"].item() == 1
    assert frame.robust.corr("x", by=month, columns="y")["estimate"].item() == 1
    with pytest.raises(KeyError, match="call the method on the whole DataFrame"):
        frame.groupby(month)["y"].robust.corr("x")


def test_labels_of_any_kind():
    x = S([1.0, 2, 10, 20])
    assert x.robust.hodges_lehmann(between=np.array([2, 2, 1, 1], ">i4")) == 13.5
    for labels, sign in [
        (S([False, False, True, True]), -1),
        (S(pd.Categorical(list("aabb"), ["b", "unused", "a"])), 1),
        (S([2, 2, 1, 1], dtype="Int8"), 1),
        (S(pd.to_datetime(["2020-01-01"] * 2 + ["2021-01-01"] * 2)), -1),
    ]:
        assert x.robust.hodges_lehmann(between=labels) == sign * 13.5
        indexed = x.set_axis(pd.Index(labels, name="arm"))
        assert indexed.robust.hodges_lehmann(between="arm", levels=labels[[2, 0]]) == 13.5


def test_hodges_lehmann_is_shaped_like_the_median(df):
    pairs = df[["site", "x"]].assign(z=df["x"] * 2).dropna().groupby("site").head(2)
    for obj in (pairs[:2], pairs.groupby("site"), pairs.groupby("site", as_index=False)["x"]):
        same = assert_series_equal if obj.median().ndim == 1 else assert_frame_equal
        same(obj.robust.hodges_lehmann(), obj.median())
    ds = xr.Dataset({"a": (("p", "r"), [[1.0, 2], [3, 9]], {"units": "m"})}, {"p": [5, 6]})
    for obj in (ds, ds["a"]):
        xr.testing.assert_identical(
            obj.robust.hodges_lehmann(dim="r"), obj.median("r", keep_attrs=True)
        )


@pytest.mark.parametrize("by", [None, "site"])
def test_nothing_there(df, by):
    for method, how in [("rank_sum_test", {"between": "arm"}), ("corr", {}), ("sign_test", {})]:
        empty, full = (call(method, frame, by=by, **how) for frame in (df[:0], df))
        assert_series_equal(empty.dtypes, full.dtypes)
        assert len(empty) == (0 if by else len(full))
        assert empty["pvalue"].isna().all()


@pytest.fixture
def da():
    rng = np.random.default_rng(1)
    values = np.where(rng.random((3, 60, 2)) < 0.1, np.nan, rng.normal(size=(3, 60, 2)))
    coords = {"p": list("abc"), "rep": np.arange(60), "g": ("rep", rng.integers(3, size=60))}
    coords["arm"] = "rep", rng.choice(["new", "old"], 60)
    return xr.DataArray(values, coords, ["p", "rep", "q"], "v", {"units": "m"})


def long(array):
    return array.to_dataframe("v").reset_index()


XARRAY_CASES = {
    "alone": ("signed_rank_test", lambda da: (da, {"dim": "rep"})),
    "coordinate": ("corr", lambda da: (da, {"other": "rep", "dim": "rep", "by": "g"})),
    "paired": ("sign_test", lambda da: (da, {"other": da[::-1, ::-1].T ** 2, "dim": "rep"})),
    "between": ("rank_sum_test", lambda da: (da, {"between": "arm", "by": "g"})),
    "between a dimension": ("ansari_bradley_test", lambda da: (da, {"between": "q", "dim": "rep"})),
    "independent": (
        "rank_sum_test",
        lambda da: (da[:, :2], {"other": da[::-1, 2:].T, "dim": ["rep", "q"], "by": "g"}),
    ),
    "estimate": ("hodges_lehmann", lambda da: (da[:, :9], {"other": da[0, 9:], "dim": "rep"})),
}


def test_xarray_agrees_with_pandas(da):
    table = long(da)

    def check(case, expected):
        method, make = XARRAY_CASES[case]
        obj, how = make(da)
        actual = call(method, obj, **how).to_dataframe(list(expected.index.names))
        assert_frame_equal(actual[expected.columns], expected, check_index_type=False)

    def by(*keys, frame=table):
        return frame.groupby(list(keys))["v"].robust

    check("alone", by("p", "q").signed_rank_test())
    check("coordinate", by("p", "g", "q").corr("rep"))
    check("paired", by("p", "q").sign_test(table["v"] ** 2))
    check("between", by("p", "g", "q").rank_sum_test(between="arm"))
    check("between a dimension", by("p").ansari_bradley_test(between="q"))
    check("independent", by("p", "g").rank_sum_test(between=table["rep"] >= 2))


def test_xarray_labels(da):
    result = da.robust.rank_sum_test(between="arm", dim="rep")
    assert [name for name in result if result[name].attrs] == ["estimate", "ci_low", "ci_high"]
    assert (result["exact"].dtype, result["n"].dtype) == (bool, np.int64)
    assert not da.robust.corr("rep", dim="rep")["estimate"].attrs
    ds = xr.Dataset({"v": da, "w": -da}).reset_coords("arm")
    stacked = ds.robust.rank_sum_test(between="arm", dim="rep")
    xr.testing.assert_equal(
        stacked["v"], result.to_dataarray("statistic_").rename(statistic_="statistic")
    )
    assert (ds.robust.corr("w", dim="rep")["v"].sel(statistic="estimate") == -1).all()
    series = da[0, :, 0]
    wide = series.robust.corr(da, dim="rep")
    xr.testing.assert_allclose(wide, da.robust.corr(series, dim="rep"))


def test_a_grouped_array_groups_the_other_by_the_same_names(da):
    timed = da.assign_coords(rep=pd.date_range("2020-01-01", periods=60, freq="20D"))
    first, second = timed[:, :30], timed[:, 30:]
    for key in ("g", "rep.season"):
        expected = first.robust.rank_sum_test(second, by=key)
        for other in (second, second.groupby(key)):
            xr.testing.assert_identical(first.groupby(key).robust.rank_sum_test(other), expected)
    with pytest.raises(ValueError, match="between="):
        first.groupby(first["g"] % 2).robust.rank_sum_test(second)


@pytest.mark.parametrize("case", XARRAY_CASES)
@pytest.mark.parametrize("chunks", [{"p": 2}, {"rep": (1, 30, 9, 20), "q": 1}])
def test_lazy_arrays(da, case, chunks):
    method, make = XARRAY_CASES[case]
    obj, how = make(da)
    lazy, lazy_how = make(da.chunk(chunks).assign_coords(g=da["g"]))
    with robust_accessor.set_options(memory="1KiB"):
        xr.testing.assert_allclose(lazily(method, lazy, **lazy_how), call(method, obj, **how))


def test_a_lazy_sample_beyond_the_budget_reads_each_chunk_once():
    calls = []

    def make(block):
        calls.append(block[0])
        return np.sin(block)

    x = xr.DataArray(np.arange(6000.0), dims="rep")
    lazy = x.copy(data=x.chunk(1000).data.map_blocks(make, meta=x.data[:0]))
    with robust_accessor.set_options(memory="1KiB"):
        result = lazily("signed_rank_test", lazy)
    assert len(calls) == 6
    xr.testing.assert_identical(result, np.sin(x).robust.signed_rank_test())


def test_reread_notices_a_change_in_the_second_sample():
    x = xr.DataArray(np.arange(60.0), dims="rep").chunk(20)
    unseeded = x.data.map_blocks(lambda block: np.random.default_rng().permutation(block))
    with robust_accessor.set_options(reread=True), pytest.raises(RuntimeError, match="changed"):
        x.robust.corr(x.copy(data=unseeded)).compute()


def partitioned(frame):
    parts = [frame[:0], frame[:7], frame[7:100], frame[100:]]
    return dd.from_delayed([dask.delayed(part.copy)() for part in parts], meta=frame[:0])


FRAME_CASES = {
    "series": lambda df: df["x"].robust.signed_rank_test(),
    "paired series": lambda df: df["x"].robust.sign_test(df["y"]),
    "paired frame": lambda df: df[["x", "k"]].robust.corr(df[["k", "x"]] ** 2, by=df["site"]),
    "named": lambda df: df.groupby("site")["x"].robust.corr("y", method="spearman"),
    "index": lambda df: df.robust.corr("row", columns="x"),
    "all pairs": lambda df: df.robust.corr(by="site", method="pearson"),
    "between": lambda df: df.robust.rank_sum_test(between="arm", by="site"),
    "levels": lambda df: df.robust.ansari_bradley_test(between="site", levels=(3, 1)),
    "selected": lambda df: df.groupby("site")["x"].robust.hodges_lehmann(between="arm"),
    "independent": lambda df: df[df["site"] > 1].robust.rank_sum_test(df[df["y"] > 0], by="site"),
    "keys swapped": lambda df: df.groupby(["site", "k"])["x"].robust.hodges_lehmann(
        df.groupby(["k", "site"])["y"]
    ),
    "missing keys": lambda df: df.groupby("site")["x"].robust.hodges_lehmann(
        df.groupby("site", dropna=False)["y"]
    ),
    "itself": lambda df: df.robust.hodges_lehmann(df),
    "scalar": lambda df: df["x"].robust.hodges_lehmann(df["k"]),
}


@pytest.mark.parametrize("case", FRAME_CASES)
def test_dask_frames_agree_with_pandas(df, case):
    expected = FRAME_CASES[case](df)
    with dask.config.set({"dataframe.convert-string": False}):
        with no_compute(), robust_accessor.set_options(memory="1KiB"):
            lazy = FRAME_CASES[case](partitioned(df))
        actual = lazy.compute(scheduler="sync")
    if np.ndim(expected) == 0:
        assert actual == expected
    elif expected.ndim == 1:
        assert_series_equal(actual, expected)
    else:
        assert_frame_equal(actual, expected)
        assert_series_equal(lazy.dtypes, expected.dtypes)


def test_a_categorical_key_meets_a_plain_one_on_dask(df):
    lazy = dd.from_pandas(df[["arm", "x"]], 2)
    grouped = lazy.astype({"arm": "category"}).groupby("arm", observed=True)["x"]
    assert grouped.robust.hodges_lehmann(lazy).compute().to_dict() == {"new": 0, "old": 0}


def test_lazy_labels_are_checked_when_they_are_seen(df, da):
    lazy = partitioned(df)
    with pytest.raises(ValueError, match="between='site' has 3 labels"):
        lazy.robust.rank_sum_test(between="site").compute()
    with pytest.raises(ValueError, match=r"labels .* do not match"):
        lazy["x"].robust.corr(lazy["y"].dropna()[lazy["y"] > 0]).compute()
    with pytest.raises(ValueError, match="between='g' has 3 labels"):
        da.chunk(7).robust.rank_sum_test(between="g").compute()


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (lambda df: df["x"].robust.corr(df["y"][1:]), ValueError, "240 labels.*second has 239"),
        (lambda df: df["x"].robust.corr(df["y"].rename(lambda i: i + 1)), ValueError, "lacks 0"),
        (lambda df: S([1, 2], [0, 0]).robust.corr(S([1, 2])), ValueError, "repeated"),
        (lambda df: df["x"].robust.corr(), TypeError, "nothing to correlate"),
        (lambda df: df["x"].robust.sign_test(5), TypeError, "mu=5"),
        (lambda df: df.robust.sign_test("z"), KeyError, "other='z' is not a column"),
        (lambda df: df.robust.sign_test("arm"), TypeError, "'arm' has dtype"),
        (lambda df: df.robust.sign_test(df[["x"]]), ValueError, "named 'site'"),
        (lambda df: df.robust.sign_test(alternative="two.sided"), ValueError, "'two-sided'"),
        (lambda df: df.robust.sign_test(confidence=95), ValueError, "write 0.95"),
        (lambda df: df.robust.sign_test(mu=np.nan), ValueError, "mu must be finite"),
        (lambda df: df.robust.signed_rank_test(exact="yes"), TypeError, "True or False"),
        (lambda df: df.robust.signed_rank_test(decimals=0.1), TypeError, "integer"),
        (lambda df: df.robust.corr(method="tau"), ValueError, "'kendall'"),
        (lambda df: df.robust.rank_sum_test(), TypeError, "two samples"),
        (lambda df: df.robust.rank_sum_test(df, between="arm"), ValueError, "not both"),
        (lambda df: df.robust.rank_sum_test(df, levels=(1, 2)), ValueError, "needs between="),
        (lambda df: df.robust.rank_sum_test(between="site"), ValueError, "3 labels.*levels="),
        (lambda df: df[:1].robust.rank_sum_test(between="k"), ValueError, "1 label:"),
        (lambda df: df.robust.rank_sum_test(between="arm", levels="ab"), ValueError, "two labels"),
        (lambda df: df.robust.rank_sum_test(between="k", levels=(1, 1)), ValueError, "twice"),
        (lambda df: df.robust.rank_sum_test(between="k", levels=(1, "2")), KeyError, "'2' is not"),
        (lambda df: df.robust.rank_sum_test(df["x"], by="site"), ValueError, "between="),
        (lambda df: df.robust.rank_sum_test(df, by=df["k"] % 2), ValueError, "between="),
        (
            lambda df: df.robust.rank_sum_test(df.groupby("k")),
            ValueError,
            "both objects, or neither",
        ),
        (lambda df: df.robust.rank_sum_test(df.to_xarray()), TypeError, "pandas object"),
    ],
)
def test_bad_input_on_pandas(df, bad, error, message):
    with pytest.raises(error, match=message):
        bad(df)


@pytest.mark.parametrize(
    ("bad", "error", "message"),
    [
        (lambda da: da.robust.corr(), TypeError, "what to correlate"),
        (lambda da: da.robust.corr(da[:, 1:]), ValueError, "along 'rep' do not match"),
        (lambda da: da.robust.corr(da.rename(rep="r"), dim="rep"), ValueError, "run along 'rep'"),
        (lambda da: da.robust.corr("arm", dim="rep"), TypeError, "other has dtype"),
        (lambda da: da.robust.corr(da.values), TypeError, "xarray object"),
        (lambda da: da.robust.rank_sum_test(da[1:], dim="rep"), ValueError, "along 'p'"),
        (lambda da: da.robust.rank_sum_test(da.drop_vars("g"), by="g"), ValueError, "between="),
        (lambda da: da.robust.rank_sum_test(between="z"), KeyError, "between='z'"),
        (lambda da: da.robust.corr(da.to_dataset(name="w")), ValueError, "no variable 'v'"),
    ],
)
def test_bad_input_on_xarray(da, bad, error, message):
    with pytest.raises(error, match=message):
        bad(da)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("groups", [1, 3, 40])
def test_many_columns_agree_with_pandas(method, threads, groups, monkeypatch):
    monkeypatch.setattr(every_pair, "_MAX_TILE_VALUES", 1_000)
    monkeypatch.setattr(every_pair, "_MAX_PAIRS_PER_CALL", 50)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.poisson(20, (900, 20))).astype({1: "f4", 2: "Int16", 7: "f8", 9: "f4"})
    for column in (1, 2, 7):
        frame[column] = frame[column].mask(rng.random(900) < 0.1)
    columns = rng.permutation(20).tolist()
    keys = np.where(rng.random(900) < 0.05, np.nan, rng.integers(groups, size=900))
    with robust_accessor.set_options(threads=threads):
        result = frame.robust.corr(method=method, by=keys, columns=columns)
    expected = frame[columns].astype(float).groupby(keys).corr(method).to_numpy()
    first, second = np.triu_indices(20, 1)
    expected = expected.reshape(groups, 20, 20)[:, first, second]
    assert_allclose(result["estimate"], expected.ravel(), atol=1e-13)
    assert result.loc[0.0].index.tolist() == list(combinations(columns, 2))


@pytest.mark.parametrize("method", ["kendall", "spearman", "pearson"])
def test_pairs_of_columns_without_rows(method):
    keys = pd.Categorical(["a"] * 3, ["a", "b"])
    frame = pd.DataFrame({"x": [1, 2, 4], "y": [1.0, 3, 2]})
    result = frame.groupby(keys, observed=False).robust.corr(method=method)
    assert result["n"].tolist() == [3, 0]
    assert_frame_equal(frame[:0].robust.corr(method=method), result.loc["b"])
