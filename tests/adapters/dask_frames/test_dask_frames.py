"""dask frames give what pandas gives, with the right meta, however they are partitioned."""

import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.dataframe.utils import assert_eq
from helpers import METHODS, call, no_compute, python

import robust_accessor

pytestmark = pytest.mark.filterwarnings(
    "ignore:The default of observed:FutureWarning", "ignore::robust_accessor.UnscreenedWarning"
)


@pytest.fixture(autouse=True)
def text_stays_as_it_is():
    with dask.config.set({"dataframe.convert-string": False, "scheduler": "sync"}):
        yield


@pytest.fixture
def df():
    rng, n = np.random.default_rng(0), 1500
    frame = pd.DataFrame(
        {
            "key": rng.choice([5.0, 1.0, 2.0, np.nan], n, p=[0.8, 0.1, 0.05, 0.05]),
            "x": rng.standard_t(2, n).round(1),
            "text": rng.choice(["b", "a"], n),
            "n": pd.array(rng.poisson(3, n) ** 2, "Int32"),
            "y": rng.standard_t(3, n).astype("f4"),
            "cat": pd.Categorical(rng.choice(["v", "u"], n), ["v", "none", "u"]),
        },
        index=pd.Index(rng.integers(5, size=n), name="row"),
    )
    frame.iloc[400:450, [1, 3, 4]] = None
    frame.iloc[7, 1] = np.inf
    return frame


def partitioned(frame, cuts=(0, 400, 450, 450, 1300)):
    """Unknown lengths, two empty partitions, and one that is all NaN."""
    parts = [frame.iloc[a:b] for a, b in zip((0, *cuts), (*cuts, None), strict=True)]
    return dd.from_delayed([dask.delayed(part.copy)() for part in parts], meta=frame.iloc[:0])


def assert_same(lazy, expected):
    actual = lazy.compute()
    if expected.ndim == 1:
        pd.testing.assert_series_equal(actual, expected, rtol=1e-12)
        pd.testing.assert_series_equal(lazy._meta.iloc[:0], expected.iloc[:0], check_index=False)
    else:
        pd.testing.assert_frame_equal(actual, expected, rtol=1e-12)
        pd.testing.assert_series_equal(lazy.dtypes, expected.dtypes)
    assert lazy._meta.index.names == expected.index.names


def check(method, frame, select=lambda obj: obj, lazy=None, **how):
    with no_compute():
        result = call(method, select(partitioned(frame) if lazy is None else lazy), **how)
    assert_same(result, call(method, select(frame), **how))


OBJECTS = {
    "series": lambda df: df["x"],
    "frame": lambda df: df,
    "grouped": lambda df: df.groupby("key"),
    "one column": lambda df: df.groupby("key")["n"],
    "some columns": lambda df: df.groupby(["text", "key"])[["y", "x"]],
    "key series": lambda df: df["x"].groupby(df["key"] > 1),
    "key series and column": lambda df: df.groupby([df["key"] * 2, "text"]),
}


@pytest.mark.parametrize("obj", OBJECTS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method, obj, df):
    # In rotation, so that every method and every object meets every set of options.
    turn = (METHODS.index(method) + list(OBJECTS).index(obj)) % 3
    options = [{}, {"memory": 1}, {"memory": 1, "reread": True}][turn]
    with robust_accessor.set_options(**options):
        check(method, df, OBJECTS[obj])


@pytest.mark.parametrize(("by", "reread"), [(None, False), ("key", False), ("key", True)])
@pytest.mark.parametrize(
    ("method", "how"),
    [
        ("describe", {"joint": True, "rule": "mad"}),
        ("describe", {"columns": ["y", "x"], "rule": "sigma"}),
        ("outliers", {"joint": True}),
        ("outliers", {"rule": "minimax"}),
        ("mad_z", {"small_sample": True}),
        ("fence", {"joint": True}),
        ("fence", {"action": "drop"}),
        ("fence", {"action": "clip", "columns": "n"}),
        ("trim", {"cut": 0.2, "action": "drop"}),
    ],
)
def test_arguments(method, how, by, reread, df):
    with robust_accessor.set_options(memory=1, reread=reread):
        check(method, df, by=by, **how)


@pytest.mark.parametrize("keys", ["key", "cat", ["cat", "key"], "row"], ids=str)
@pytest.mark.parametrize(
    "options",
    [{"sort": False}, {"dropna": False}, {"observed": False}, {"observed": True}],
    ids=str,
)
def test_groupby_options(keys, options, df):
    for method in ("describe", "mad_z"):
        check(method, df, lambda obj: obj.groupby(keys, **options)["x"])


def test_grouping_by_the_index(df):
    check("describe", df, lambda obj: obj["x"].groupby(obj.index))
    check("trim", df, lambda obj: obj.groupby(lambda label: label % 2))


@pytest.mark.parametrize("method", METHODS)
def test_one_partition_and_no_rows(method, df):
    check(method, df, lazy=partitioned(df, ()), by="key")
    check(method, df[:0], lazy=partitioned(df[:0], (0,)), by="key")
    check(method, df[:0], lazy=partitioned(df[:0], (0,)))


def test_categories_that_differ_between_partitions(df):
    df = df.sort_values("text")[["text", "x"]]
    lazy = partitioned(df).astype({"text": "category"})
    check(
        "describe",
        df.astype({"text": "category"}),
        lambda obj: obj.groupby("text", observed=True).x,
        lazy,
    )


def test_sorted_partitions():
    series = dd.from_pandas(pd.Series([1, 2, 3, 4, 5, 6, 7, 800]), 4)
    assert series.robust.describe().compute()["q3"] == 6.25
    assert series.robust.fence().divisions == series.divisions
    assert_eq(series.robust.fence(), series.compute().robust.fence())


def test_parquet_with_many_groups_and_a_huge_one(tmp_path):
    rng, n = np.random.default_rng(0), 400_000
    keys = np.where(rng.random(n) < 0.4, -1, rng.integers(100_000, size=n))
    frame = pd.DataFrame({"key": keys, "x": rng.standard_t(2, n), "unused": "text", "y": 1.0})
    dd.from_pandas(frame, 6).to_parquet(tmp_path, write_index=False)
    lazy = dd.read_parquet(tmp_path)
    with robust_accessor.set_options(memory="1MB"):
        check("describe", frame, lazy=lazy, by="key", columns="x")
        scores = lazy.assign(z=lazy.groupby("key")["x"].robust.mad_z()).compute()
    np.testing.assert_array_equal(scores["z"], frame.groupby("key")["x"].robust.mad_z())


@pytest.mark.parametrize(
    "chain",
    [
        lambda df: df.assign(z=df["x"].robust.mad_z()),
        lambda df: df[~df["x"].robust.outliers()],
        lambda df: (lambda part: part[~part["x"].robust.outliers()])(df[df["x"] > 0]),
        lambda df: df[df["x"] > 0][["x", "y"]].robust.fence().robust.describe(),
        lambda df: (lambda fenced: fenced[fenced["x"] > 0])(df.robust.fence()),
        lambda df: df.robust.fence(joint=True)["x"],
        lambda df: df.robust.describe(by="key")["median"],
    ],
)
def test_dasks_optimiser_moves_nothing_past_a_fence(chain, df):
    assert_same(chain(partitioned(df)), chain(df))


@pytest.mark.parametrize(
    "before",
    [
        lambda df: df.merge(pd.DataFrame({"text": ["a"], "more": 1.0}), on="text"),
        lambda df: df[df["y"] > 0][["x", "y"]].abs(),
        lambda df: (df[["x"]].fillna(0).clip(-9, 9) * 3).astype("int8"),
        lambda df: df.sort_values("y").reset_index(drop=True),
    ],
)
def test_dasks_optimiser_moves_no_filter_below_what_was_screened(before, df):
    def screened(frame):
        frame = before(frame)
        return frame[~frame["x"].robust.outliers(0.3)]["x"]

    np.testing.assert_array_equal(
        *(np.sort(np.asarray(screened(f))) for f in (partitioned(df), df))
    )


def test_a_part_of_the_result_is_fenced_by_the_whole(df):
    lazy, expected = (
        partitioned(df, (100, 900)).robust.fence(action="drop"),
        df.robust.fence(action="drop"),
    )
    assert len(lazy) == len(expected)
    pd.testing.assert_frame_equal(lazy.head(60), expected.head(60))
    last = lazy.partitions[2].compute()
    pd.testing.assert_frame_equal(last, expected.tail(len(last)))
    assert_same(pickle.loads(pickle.dumps(lazy)), expected)


def test_each_partition_is_made_once():
    made = []

    def draw(number):
        made.append(number)
        return pd.DataFrame({"key": np.arange(400) % 2, "x": np.random.default_rng().random(400)})

    frame = dd.from_delayed([dask.delayed(draw)(i) for i in range(5)], meta=draw(-1)[:0])
    with robust_accessor.set_options(memory=1):
        clipped, summary = dask.compute(
            frame.robust.fence(0.1, action="clip", by="key"),
            frame.groupby("key").robust.describe(0.1),
        )
    assert sorted(made) == [-1, 0, 1, 2, 3, 4]
    assert clipped.groupby("key")["x"].max().tolist() == summary["upper"].tolist()


def test_bad_input_is_refused_at_the_call(df):
    lazy = partitioned(df.assign(objects=df["x"].astype(object)))
    with no_compute():
        for attempt, words in [
            (lambda: lazy["objects"].robust.fence(), "dtype object"),
            (lambda: lazy.robust.fence(columns="objects"), "dtype object"),
            (lambda: lazy.robust.fence(columns="z"), "'key', 'x'"),
            (lambda: lazy.robust.fence(by="z"), "'key', 'x'"),
            (lambda: lazy.robust.fence(joint="x"), "joint=True"),
            (lambda: lazy.groupby("key").robust.fence(by="key"), "grouped already"),
        ]:
            with pytest.raises((TypeError, ValueError), match=words):
                attempt()


def test_a_partition_that_belies_the_meta(df):
    swapped = dd.from_map(
        lambda _: df[["y", "x"]], [0], meta=df[["x", "y"]][:0], enforce_metadata=False
    )
    with pytest.raises(ValueError, match="meta"):
        swapped.robust.describe().compute()


@pytest.mark.parametrize(
    "order", ["dask.dataframe as dd, robust_accessor", "robust_accessor, dask.dataframe as dd"]
)
def test_either_may_be_imported_first(order):
    code = f"import {order}; f = dd.from_dict({{'a': [1]}}, 1); "
    code += "print(f.robust, f.groupby('a').a.robust)"
    assert python("-c", code).count("Robust methods of this") == 2


def test_a_key_may_have_rows_that_the_object_has_lost(df):
    for method in ("describe", "fence"):
        check(method, df.reset_index(drop=True), lambda f: f["x"][f["y"] > 0].groupby(f["key"]))


def test_a_long_chain(df):
    lazy, eager = partitioned(df, (700,))["x"], df["x"]
    for _ in range(14):
        lazy, eager = lazy.robust.trim(), eager.robust.trim()
    assert_same(lazy, eager)


@pytest.mark.parametrize("parts", [1, 2, 8])
def test_unknown_categories_are_sorted_as_in_pandas(parts):
    table = pd.DataFrame({"arm": ["b"] * 4 + ["a"] * 4, "v": [11, 12, 13, 14, 1, 2, 3, 4]})
    lazy = dd.from_pandas(table, parts).astype({"arm": "category"})
    assert lazy.robust.hodges_lehmann(between="arm").compute().tolist() == [-10]
    assert lazy.groupby("arm").v.robust.describe().compute()["max"].tolist() == [4, 14]


def test_stored_categories_keep_their_order(tmp_path):
    arms = pd.Categorical(["a"] * 4 + ["b"] * 4, ["b", "a"])
    dd.from_dict({"arm": arms, "v": [1, 2, 3, 4, 11, 12, 13, 14]}, 2).to_parquet(tmp_path)
    assert dd.read_parquet(tmp_path).robust.hodges_lehmann(between="arm").compute().tolist() == [10]


@pytest.mark.parametrize("method", ["rank_sum_test", "ansari_bradley_test", "hodges_lehmann"])
def test_a_named_second_sample_in_groups(method, df):
    check(method, df[["key", "x", "y"]], other="y", by="key")
    check(method, df, lambda obj: obj.groupby("key")["x"], other="y")


@pytest.mark.parametrize("nullable", [0, 1])
@pytest.mark.parametrize("action", ["mask", "clip", "drop"])
def test_a_column_that_is_nullable_in_one_file(action, nullable, tmp_path):
    parts = [pd.DataFrame({"n": [*range(9), 90], "x": np.r_[0.0:9, 70]}) for _ in range(2)]
    parts[nullable] = parts[nullable].astype({"n": "Int64", "x": "Float64"})
    parts[nullable].iloc[0] = None
    for number, part in enumerate(parts):
        part.to_parquet(tmp_path / f"{number}.parquet")
    lazy, whole = dd.read_parquet(tmp_path), pd.concat(parts).astype(float)
    for pick in (["n", "x"], "n"):
        result = lazy[pick].robust.fence(action=action).compute()
        assert result.astype(float).equals(whole[pick].robust.fence(action=action))


def test_columns_that_agg_leaves(df):
    def table(frame):
        grouped = frame.groupby(["text", "n"])
        return grouped.agg({"x": ["median", "max"], "y": "min"}).reset_index()

    expected = table(df)
    for method in ("describe", "outliers"):
        check(method, expected, lazy=dd.from_pandas(expected, 3), by="text")
    assert len(table(partitioned(df, (700,))).robust.describe(by="text").compute()) == 8


def test_pairs_from_files_of_different_widths(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(320, 6)), columns=list("abcdef")).assign(g=[0, 1] * 160)
    dd.from_pandas(table, 16).to_parquet(tmp_path / "wide")
    dd.from_pandas(table[["b", "c"]], 16).to_parquet(tmp_path / "narrow")
    wide, narrow = (dd.read_parquet(tmp_path / name) for name in ("wide", "narrow"))
    assert_same(wide.a.robust.corr(narrow.b), table.a.robust.corr(table.b))
    assert_same(
        wide.groupby("g").a.robust.sign_test(narrow.b),
        table.groupby("g").a.robust.sign_test(table.b),
    )


@pytest.mark.parametrize(
    "shuffle", [lambda f: f.sort_values("w"), lambda f: f.set_index("w"), lambda f: f.shuffle("w")]
)
def test_reread_after_a_shuffle(shuffle, df):
    table = df[["x"]].assign(w=np.random.default_rng(0).permutation(len(df)))
    with robust_accessor.set_options(reread=True, memory=1):
        summary = shuffle(dd.from_pandas(table, 4))["x"].robust.describe()
    np.testing.assert_allclose(
        summary.compute()[:-1].astype(float), table["x"].robust.describe()[:-1].astype(float)
    )


def test_estimates_broadcast_as_a_mean_does(df):
    table = df[["y", "key"]].astype(float)
    lazy = partitioned(table)
    assert_same(lazy - lazy.robust.hodges_lehmann(), table - table.robust.hodges_lehmann())


def test_more_groups_than_a_partition_has_rows(df):
    table = df[["x"]].assign(g=np.arange(len(df)) // 10 % 140, h=df["key"] > 1)
    for method in ("fence", "trim", "mad_z"):
        check(method, table, lazy=dd.from_pandas(table, 30, sort=False), by=["g", "h"])


def test_the_folder_for_spills_is_read_at_the_call(df, tmp_path):
    (tmp_path / "file").touch()
    unusable = dask.config.set({"temporary-directory": str(tmp_path / "file")})
    with unusable, robust_accessor.set_options(memory=1):
        result = partitioned(df).robust.describe()
    with pytest.raises(OSError, match="Cannot write temporary files"):
        result.compute()


def test_a_dask_without_the_private_parts_that_we_use():
    code = """
import pandas as pd, pytest, robust_accessor
import dask.dataframe as dd
del dd.dask_expr._expr._DelayedExpr
series = dd.from_pandas(pd.Series(range(9)), 2)
assert series.compute().robust.location() == series.mean().compute() == 4
with pytest.raises(ImportError, match="tested with dask 2025.4.1 to 20"):
    series.robust.describe()
"""
    python("-c", code)


def test_query_planning_for_arrays_is_refused_by_name():
    series = pd.Series(np.arange(9.0))
    for obj in (dd.from_pandas(series, 2), series.to_xarray().chunk(4)):
        for method in (obj.robust.describe, obj.robust.trend):
            with (
                dask.config.set({"array.query-planning": True}),
                pytest.raises(NotImplementedError, match="query-planning"),
            ):
                method()
