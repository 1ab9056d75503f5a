"""Small inputs run some kernels as plain Python, which must give what the compiled code gives."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import python
from hypothesis import given
from hypothesis import strategies as st

from robust_accessor._engine.kernels import jit
from robust_accessor._rank_tests.statistics import null_distributions

#: Between them, these calls reach every kernel that is marked with ``kernel_or_python``.
CALLS = {
    "weights": lambda df: df.x.robust.quantile([0.1, 0.5], weights=df.weight),
    "rank_sum": lambda df: df.x.robust.rank_sum_test(df.y),
    "signed_rank": lambda df: df.x.robust.signed_rank_test(),
    "ansari_bradley": lambda df: df.x.robust.ansari_bradley_test(df.y),
    "qn": lambda df: df.x.robust.scale(method="qn"),
    "sn": lambda df: df.x.robust.scale(method="sn"),
    "skewed": lambda df: df.x.robust.describe(rule="skewed"),
    "esd": lambda df: df.x.robust.esd_test(),
    "trend": lambda df: df.x.robust.trend(df.y),
    "ar1": lambda df: df.x.robust.trend(df.y, autocorrelation="ar1"),
    "kendall": lambda df: df[["x", "y"]].robust.corr(method="kendall"),
    "spearman": lambda df: df[["x", "y"]].robust.corr(method="spearman"),
    "pearson": lambda df: df[["x", "y"]].robust.corr(method="pearson"),
}


@st.composite
def awkward_frames(draw):
    """Short samples with ties, gaps, infinities, no spread, and huge or tiny values."""
    n_rows = draw(st.sampled_from([0, 1, 2, 3, 5, 7, 12, 30, 70]))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))

    def column():
        values = rng.normal(size=n_rows) * draw(st.sampled_from([0, 1, 3, 100]))
        if draw(st.booleans()):
            values = values.round()
        values *= draw(st.sampled_from([1, 1, 1e-300, 1e300]))
        is_replaced = rng.random(n_rows) < draw(st.sampled_from([0, 0, 0.2, 0.7, 1]))
        values[is_replaced] = draw(st.sampled_from([np.nan, np.inf, -1.7e308, 0.0]))
        return values

    weights = rng.integers(0, 3, n_rows) * rng.random(n_rows)
    return pd.DataFrame({"x": column(), "y": column(), "weight": weights})


def run_with_budget(call, frame, budget):
    """Return the result and the messages of the warnings."""
    for name in ("signed_rank", "rank_sum", "ansari_bradley", "pairings"):
        getattr(null_distributions, name).cache_clear()
    with (
        mock.patch.object(jit, "PYTHON_STEP_BUDGET", budget),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        result = call(frame)
    if not isinstance(result, pd.DataFrame):
        result = pd.DataFrame([result]).infer_objects()
    return result, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("name", CALLS)
@given(frame=awkward_frames())
def test_python_and_compiled_code_agree(name, frame):
    compiled, compiled_warnings = run_with_budget(CALLS[name], frame, 0)
    as_python, python_warnings = run_with_budget(CALLS[name], frame, 10**15)

    # Only Pearson's and Spearman's sums may be reordered, and exp and log may round differently.
    is_exact = name not in ("pearson", "spearman", "ar1")
    pd.testing.assert_frame_equal(as_python, compiled, check_exact=is_exact, rtol=1e-9, atol=1e-7)
    assert python_warnings == compiled_warnings


def test_first_calls_on_small_data_never_load_numba():
    code = """
import sys
sys.modules["numba"] = None  # Importing it now raises.
import numpy as np, pandas as pd, robust_accessor
for n in (9, 45, 200):
    x = pd.Series(np.arange(n) * 7.0 % n)
    y = pd.Series(np.arange(n) // 2)
    x.robust.describe(weights=y + 1), x.robust.rank_sum_test(y), x.robust.scale(method="qn")
    x.robust.corr(y), y.robust.signed_rank_test()
    print((3 * y).robust.trend(y)["slope"])
"""
    assert python("-c", code).split() == ["3.0"] * 3


def test_a_loop_of_small_calls_ends_up_compiled_and_a_large_call_at_once(monkeypatch):
    monkeypatch.setattr(jit, "PYTHON_STEP_BUDGET", 10_000)

    def calls_in_python(sizes):
        python_version = mock.Mock()
        kernel = jit.kernel_or_python(count_steps=lambda size: size)(python_version)
        kernel.compiled = mock.Mock()
        for size in sizes:
            kernel(size)
        assert python_version.call_count + kernel.compiled.call_count == len(sizes)
        return python_version.call_count

    assert 10 < calls_in_python([0] * 1000) < 1000
    assert calls_in_python([10, 10_000, 10]) == 1
