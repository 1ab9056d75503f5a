"""Labels, dtypes and columns of pandas objects."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import reference
from helpers import METHODS, call
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

pytestmark = pytest.mark.usefixtures("either_path")

S = pd.Series
TEN = [*range(1, 10), 100]


@pytest.fixture
def mixed():
    frame = pd.DataFrame(
        {
            "text": list("abcdefghij"),
            "float": np.array(TEN, "f4"),
            "flag": True,
            "int": TEN[::-1],
            "when": pd.date_range("2020", periods=10),
            "nullable": pd.array([None, *range(9)], "Int16"),
            "kind": pd.Categorical([1, 2] * 5),
            "float2": np.arange(10, dtype="f4"),
        },
        index=pd.Index([3, 3, 1, 0, 9, 9, 9, 2, 5, 4], name="row"),
    ).rename_axis(columns="quantity")
    frame.attrs = {"run": 7}
    return frame


VALUES = ["float", "int", "nullable", "float2"]


@pytest.mark.parametrize("method", METHODS)
def test_a_frame_is_its_value_columns_one_by_one(method, mixed):
    before = mixed.copy()
    result = call(method, mixed)
    assert_frame_equal(mixed, before)
    if method == "describe":
        assert_index_equal(result.index, mixed[VALUES].columns)
        for name in VALUES:
            assert result.loc[name].to_dict() == mixed[name].robust.describe().to_dict()
        return
    expected = mixed.copy() if method in ("fence", "trim") else mixed[VALUES].copy()
    for name in VALUES:
        expected[name] = call(method, mixed[name]).array
    assert_frame_equal(result, expected)
    assert result.attrs == mixed.attrs


@pytest.mark.parametrize("action", ["mask", "clip", "drop"])
def test_writing_to_a_result_leaves_the_input(action, mixed):
    before, result = mixed.copy(deep=True), mixed.robust.fence(1e3, action=action)
    result.iloc[1, :] = result.iloc[2, :]
    result.index.name = result.columns.name = "changed"
    assert_frame_equal(mixed, before)
    assert (mixed.index.name, mixed.columns.name) == ("row", "quantity")


@pytest.mark.parametrize(
    ("dtype", "masked", "clipped"),
    [
        ("float16", "float16", "float16"),
        ("float32", "float32", "float32"),
        ("uint8", "float64", "float64"),
        ("Int64", "Int64", "Float64"),
        ("Float32", "Float32", "Float32"),
        ("int64[pyarrow]", "int64[pyarrow]", "double[pyarrow]"),
        ("float[pyarrow]", "float[pyarrow]", "float[pyarrow]"),
        ("object", "object", "float64"),
        ("Sparse[float]", "Sparse[float]", "Sparse[float]"),
    ],
)
def test_dtypes_depend_on_the_action_alone(dtype, masked, clipped):
    values = S(TEN).astype(dtype)
    for action, expected in {"mask": masked, "clip": clipped, "drop": dtype}.items():
        for k in (1.5, 1e3):
            assert values.robust.fence(k, action=action).dtype == expected
            assert values.to_frame().robust.fence(k, action=action)[0].dtype == expected
    assert values.robust.fence().isna().tolist() == [False] * 9 + [True]
    assert values.robust.fence(action="clip")[9] == 14.5
    assert (values.robust.outliers().dtype, values.robust.mad_z().dtype) == (bool, float)


@pytest.mark.parametrize("dtype", ["Int64", "int64[pyarrow]"])
def test_a_missing_integer_stays_missing(dtype):
    clipped = S([*TEN, None], dtype=dtype).robust.fence(action="clip")
    assert clipped[9] == 14.5
    assert clipped[10] is pd.NA


@pytest.mark.parametrize(
    ("dtype", "action"), [("int64", "drop"), ("Int64", "mask"), ("int64[pyarrow]", "mask")]
)
def test_large_integers_stay_exact(dtype, action):
    values = [2**60 + 1 + 1024 * v for v in TEN]
    assert S(values, dtype=dtype).robust.fence(action=action).dropna().tolist() == values[:9]


@pytest.mark.parametrize("dtype", [object, pd.ArrowDtype(pa.decimal128(6, 2))])
def test_decimals_are_values(dtype):
    cells = [Decimal(v) / 10 for v in TEN]
    frame = S([*cells, None], dtype=dtype).to_frame("x")
    assert frame.robust.describe().loc["x", ["n_nonfinite", "max"]].tolist() == [1, 10]
    assert frame.robust.fence()["x"].dropna().tolist() == cells[:9]


@pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")
def test_objects_of_several_number_types():
    masked = S([1, 2.0, Decimal(3), np.int8(4), None, pd.NA, np.inf], dtype=object).robust.fence()
    assert masked[:4].tolist() == [1, 2, 3, 4]
    assert masked[4] is None
    assert masked[5] is pd.NA
    assert np.isnan(masked[6])


@pytest.mark.parametrize(
    "labels", [[2, 0, 1], [("a", 1), ("a", 2), ("b", 1)], ["x", "x", "y"], [None, 1.5, "count"]]
)
def test_odd_column_labels(labels):
    values = np.array([TEN, TEN[::-1], range(10)], float).T
    frame = pd.DataFrame(values, columns=pd.Index(labels))
    assert_index_equal(frame.robust.fence().columns, frame.columns)
    assert_array_equal(frame.robust.fence(), reference.each_sample("fence", values, [0]))
    assert frame.robust.describe()["n_removed"].tolist() == [1, 1, 0]
    assert frame.robust.describe(by=np.zeros(10))["n_removed"].tolist() == [1, 1, 0]
    assert frame.robust.outliers(columns=[labels[2]]).shape == (10, 1)


def test_columns_picks_and_orders(mixed):
    assert mixed.robust.describe(columns=["int", "float"]).index.tolist() == ["int", "float"]
    assert_frame_equal(
        mixed.robust.fence(columns="int").drop(columns="int"), mixed.drop(columns="int")
    )


def test_types_of_a_summary(mixed):
    frame = mixed.robust.describe()
    assert frame.columns.tolist() == reference.FIELDS
    assert frame["status"].cat.categories.tolist() == reference.STATUSES
    assert frame.select_dtypes("int64").columns.tolist() == ["count", "n_nonfinite", "n_removed"]
    assert frame.select_dtypes("float64").shape[1] == 9
    one = mixed["int"].robust.describe()
    assert (one.dtype, one.name, one.index.tolist()) == (object, "int", reference.FIELDS)


@pytest.mark.parametrize("by", [None, "kind"])
@pytest.mark.parametrize("method", METHODS)
def test_no_rows(method, by, mixed):
    mixed["kind"] = mixed["kind"].astype(int)
    full, empty = (call(method, frame, by=by) for frame in (mixed, mixed[:0]))
    assert_series_equal(empty.dtypes, full.dtypes)
    if method == "describe" and by is None:
        assert set(empty["status"]) == {"empty"}
    else:
        assert len(empty) == 0


def test_joint_takes_whole_rows(mixed):
    lost = np.array([True] + [False] * 8 + [True])
    masked = mixed.robust.fence(joint=True)
    assert_array_equal(masked[VALUES].isna().all(axis=1), lost)
    assert masked["text"].notna().all()
    assert masked["nullable"].dtype == "Int16"
    flags = mixed.robust.outliers(joint=True)
    assert_array_equal(flags["float2"], lost)
    assert not flags["nullable"].iloc[0], "a missing value is never an outlier"
    assert_frame_equal(mixed.robust.fence(action="drop"), mixed[~lost])
    summary = mixed.robust.describe(joint=True)
    summary["status"] = summary["status"].cat.codes
    for name in VALUES:
        x = mixed[name].to_numpy(float, na_value=np.nan)
        assert_allclose(summary.loc[name], reference.describe(x, lost=lost))


def test_joint_losses_count_under_a_guard_and_as_many():
    frame = pd.DataFrame({"a": [*range(88), *[1e4] * 12], "flat": 1.0, "calm": range(100)})
    summary = frame.robust.describe(joint=True)
    assert summary["n_removed"].tolist() == [12] * 3
    assert summary["status"].tolist() == ["many_removed", "zero_spread", "many_removed"]
    nobody = pd.DataFrame({"a": [1.0, 2.0], "b": np.inf}).robust.describe(joint=True).loc["a"]
    assert nobody["n_removed"] == 2
    assert np.isnan(nobody["mean_robust"])


def test_a_wide_frame_stays_in_one_piece():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 3000)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fenced = frame.robust.fence()
        fenced["new"] = 1
    assert fenced.shape == (12, 3001)


def test_a_fence_beyond_the_dtype_leaves_no_inf():
    values = S([*np.linspace(0, 6e4, 9), np.inf], dtype="f2")
    assert np.isnan(values.robust.fence(action="clip")[9])


@pytest.mark.parametrize("action", ["mask", "drop"])
def test_swapped_bytes_are_as_a_native_copy(action):
    swapped, native = (
        pd.DataFrame({"a": np.array(TEN, kind), "text": "t", "b": np.ones(10, kind[0] + "f8")})
        for kind in (">f4", "<f4")
    )
    assert_frame_equal(swapped.robust.fence(action=action), native.robust.fence(action=action))
    assert_series_equal(*(frame["a"].robust.fence(action=action) for frame in (swapped, native)))
    assert swapped["a"].dtype == ">f4"
