"""The groups of a long table are found without pandas, and must be exactly pandas' groups.

The size limits are lowered here, so that small tables use several threads, steps and hash tables.
"""

import itertools
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_index_equal

import robust_accessor
from robust_accessor._adapters.pandas_objects import samples, upstream
from robust_accessor._engine.eager import representatives, thresholds, warm_up

pytestmark = pytest.mark.filterwarnings("ignore::robust_accessor.UnscreenedWarning")

N_ROWS = 1500
OPTIONS = [
    dict(zip(["sort", "dropna", "observed"], choices, strict=True))
    for choices in itertools.product([True, False], repeat=3)
]
# Many of these differ only in their length, or in one byte at the edge of an 8-byte word.
STRINGS = ["", "\0", "\0\0", "a", "a\0", "a\0b", "B", "é", "e\u0301", "日本語", "\U0001f600"]
STRINGS += ["x" * length for length in (6, 7, 8, 9, 15, 16, 17, 300)]
STRINGS += ["x" * i + "y" + "x" * (23 - i) for i in (0, 7, 8, 15, 16, 23)]
STRINGS += ["x" * 7 + "\0", "x" * 7 + "\7"]
NANS = np.array([0x7FF8 << 48, 0xFFF8 << 48, (0x7FF8 << 48) + 1], np.uint64).view(float)


@pytest.fixture
def low_limits(monkeypatch):
    monkeypatch.setattr(warm_up, "PATIENCE", 0)
    monkeypatch.setattr(upstream, "MIN_ROWS", 1)
    monkeypatch.setattr(samples, "MIN_ROWS", 1)
    monkeypatch.setattr(thresholds, "MIN_ROWS_PER_PART", 16)
    monkeypatch.setattr(representatives, "_STEP_ROWS", 100)
    monkeypatch.setattr(representatives, "_MIN_CHUNK_ROWS", 1)
    monkeypatch.setattr(representatives, "_MIN_ROWS_PER_KEY", 3)
    with robust_accessor.set_options(threads=3):
        yield


def draw(rng, choices):
    """Draw keys such that some of the choices first appear late."""
    n_available = np.linspace(2, len(choices), N_ROWS).astype(int)
    return choices.take(rng.permutation(len(choices))[rng.integers(n_available)])


def arrow_text(rng, arrow_type, choices=(*STRINGS, None)):
    """Return chunks that are slices of longer arrays. One of the chunks is empty."""
    strings = draw(rng, np.array(choices, object)).tolist()
    cuts = [0, 0, *np.sort(rng.integers(N_ROWS, size=4)), N_ROWS]
    chunks = [
        pa.array(["before", None, "it", *strings[start:stop]], arrow_type)[3:]
        for start, stop in itertools.pairwise(cuts)
    ]
    return pd.arrays.ArrowExtensionArray(pa.chunked_array(chunks))


def text_under_nulls(rng):
    """Return missing strings that still have their bytes, as Arrow allows."""
    _, offsets, text = pa.array(draw(rng, np.array(STRINGS, object))).buffers()
    is_valid = pa.py_buffer(rng.bytes(N_ROWS))
    strings = pa.Array.from_buffers(pa.string(), N_ROWS, [is_valid, offsets, text])
    return pd.arrays.ArrowExtensionArray(strings)


def categorical(rng, n_categories, **options):
    codes = draw(rng, np.array([-1, 0, 2, 3, n_categories - 2]))
    return pd.Categorical.from_codes(codes, rng.permutation(n_categories).astype(str), **options)


KEYS = {
    "string": lambda rng: arrow_text(rng, pa.string()),
    "large_string": lambda rng: arrow_text(rng, pa.large_string()),
    "string[pyarrow]": lambda rng: arrow_text(rng, pa.string()).astype("string[pyarrow]"),
    "empty strings": lambda rng: arrow_text(rng, pa.string(), ["", ""]),
    "only missing strings": lambda rng: arrow_text(rng, pa.string(), [None, None]),
    "text under nulls": text_under_nulls,
    "floats": lambda rng: draw(rng, np.array([0.0, -0.0, 0.1, -np.inf, np.inf, 5e-324, *NANS])),
    "float32": lambda rng: draw(rng, np.float32([0.0, -0.0, 0.1, -2, np.nan])),
    "strided floats": lambda rng: np.repeat(draw(rng, rng.normal(size=35)), 2)[::-2],
    "sorted floats": lambda rng: np.sort(draw(rng, rng.normal(size=60))),
    "sparse integers": lambda rng: draw(rng, np.array([-(2**63), 2**63 - 1, -1, 0, 2**40])),
    "uint64": lambda rng: draw(rng, np.array([2**64 - 1, 2**63, 0, 1], np.uint64)),
    "int8": lambda rng: draw(rng, np.int8([-128, 127, -1, 0])),
    "dense integers": lambda rng: draw(rng, np.arange(6)),
    "integers with gaps": lambda rng: draw(rng, np.array([8, 16, 32, 64])),
    "categorical": lambda rng: categorical(rng, 7),
    "ordered categorical": lambda rng: categorical(rng, 200, ordered=True),
}
if upstream.PANDAS_3:
    KEYS["str"] = lambda rng: arrow_text(rng, pa.large_string()).astype("str")

KEYS_FOR_PANDAS = {
    "distinct floats": lambda rng: rng.normal(size=N_ROWS),
    "distinct text": lambda rng: pd.array(rng.normal(size=N_ROWS).astype(str), "string[pyarrow]"),
    "half distinct": lambda rng: rng.normal(size=N_ROWS).clip(min=0),
    "objects": lambda rng: pd.Series(draw(rng, np.array(["b", "a", None])), dtype=object),
    "nullable integers": lambda rng: draw(rng, pd.array([3, 1, None], "Int64")),
    "times": lambda rng: draw(rng, pd.to_datetime(["2021", "2020", None], utc=True)),
}


def make_table(rng, *kinds):
    keys = {kind: (KEYS | KEYS_FOR_PANDAS)[kind](rng) for kind in kinds}
    return pd.DataFrame({**keys, "x": rng.standard_t(2, N_ROWS)}, copy=False)


def assert_groups_of_pandas(table, keys, options):
    """Compare the labels with pandas', and the rows of each group through their sum and count."""
    groups = upstream.pandas_groups(table.groupby(keys, **options))
    expected = table.groupby(keys, **options)["x"].agg(["sum", "count"])
    assert_index_equal(groups.labels, expected.index, exact=True)

    has_group = groups.codes >= 0
    codes = groups.codes[has_group]
    assert_array_equal(np.bincount(codes, minlength=len(expected)), expected["count"])
    sums = np.bincount(codes, table["x"][has_group], len(expected))
    np.testing.assert_allclose(sums, expected["sum"], atol=1e-9)


@pytest.mark.usefixtures("low_limits")
@pytest.mark.parametrize("kind", [*KEYS, *KEYS_FOR_PANDAS])
def test_one_key(kind):
    for seed, options in enumerate(OPTIONS):
        table = make_table(np.random.default_rng(seed), kind)
        with mock.patch.object(upstream, "_grouper_codes", wraps=upstream._grouper_codes) as spy:
            assert_groups_of_pandas(table, kind, options)
        has_grouped_all_rows = any(len(call.args[0].obj) == N_ROWS for call in spy.call_args_list)
        assert has_grouped_all_rows == (kind in KEYS_FOR_PANDAS)


@pytest.mark.usefixtures("low_limits")
@pytest.mark.parametrize("seed", range(20))
def test_several_keys(seed):
    rng = np.random.default_rng(seed)
    for options in OPTIONS:
        # Every unobserved combination becomes a group, so those cases have only two small keys.
        choices = [*KEYS, *KEYS_FOR_PANDAS] if options["observed"] else list(KEYS)
        n_keys = rng.integers(2, 5) if options["observed"] else 2
        kinds = rng.choice(choices, n_keys, replace=False).tolist()
        assert_groups_of_pandas(make_table(rng, *kinds), kinds, options)


@pytest.mark.usefixtures("low_limits")
def test_more_combinations_than_an_integer_can_count():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(N_ROWS, 8)), columns=[*"abcdefgx"])
    assert_groups_of_pandas(table, [*"abcdefg"], OPTIONS[0])


@pytest.mark.usefixtures("low_limits")
@pytest.mark.parametrize("strings", [("x" * 20, "x" * 21), ("x" * 20, "x" * 9 + "y" + "x" * 10)])
def test_strings_with_the_same_hash_stay_apart(strings, monkeypatch):
    monkeypatch.setattr(representatives, "_text_to_words", lambda text: np.ones(len(text), "u8"))
    rng = np.random.default_rng(0)
    table = make_table(rng).assign(key=arrow_text(rng, pa.string(), strings))
    assert_groups_of_pandas(table, "key", OPTIONS[0])


@pytest.mark.usefixtures("low_limits")
@pytest.mark.parametrize(
    "by", ["categorical", "large_string", ["floats", "categorical"], ["categorical", "objects"]]
)
def test_by_and_joint_by(by, monkeypatch):
    kinds = ["categorical", "large_string", "floats", "objects", "strided floats"]
    table = make_table(np.random.default_rng(0), *kinds).set_index("large_string")

    def results():
        where = {"by": by, "columns": ["x"]}
        return [
            table.robust.describe(**where),
            table.robust.outliers(10, joint_by=["categorical", "strided floats"], **where),
            table.robust.outliers(30, joint_by="categorical", **where),
        ]

    quick_results = results()
    monkeypatch.setattr(upstream, "MIN_ROWS", np.inf)
    for quick, with_pandas in zip(quick_results, results(), strict=True):
        assert_frame_equal(quick, with_pandas)


@pytest.mark.usefixtures("low_limits")
def test_a_groupby_is_encoded_once_and_its_results_are_independent():
    grouped = make_table(np.random.default_rng(0), "string").groupby("string")["x"]
    with mock.patch.object(upstream, "encode_keys", wraps=upstream.encode_keys) as spy:
        grouped.robust.describe().index.name = "renamed"
        assert grouped.robust.describe().index.name == "string"
    assert spy.call_count == 1


@pytest.mark.parametrize(
    "index",
    [pd.RangeIndex(2**17, name="row"), pd.RangeIndex(2**17, 0, -1), np.arange(2**17) // 2],
    ids=["default", "descending", "repeated"],
)
def test_rows_are_dropped_from_a_long_table(index):
    rng = np.random.default_rng(0)
    rows = rng.integers(N_ROWS, size=len(index))
    table = make_table(rng, "string", "categorical", "objects", "times", "nullable integers")
    table = table.take(rows).set_axis(index).rename_axis(columns="variable")
    table.attrs["source"] = "test"

    dropped = table.robust.fence(10, columns=["x"], action="drop")
    is_outlier = table["x"].robust.outliers(10).to_numpy()
    assert is_outlier.any()
    expected = table[~is_outlier]
    assert dropped.equals(expected)  # This is much faster than assert_frame_equal on all rows.
    assert_frame_equal(dropped.head(), expected.head())
    assert dropped.attrs == table.attrs
