"""Cases small enough to work out by hand, and the limits of float64."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, lazily
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from reference import FIELDS, STATUSES
from scipy import stats

import robust_accessor
from robust_accessor._engine.eager import warm_up
from robust_accessor._screening.statistics.rules import RULES, Anchors, Rule

pytestmark = pytest.mark.usefixtures("either_path")

S = pd.Series
NINE = list(range(1, 10))
STD = np.sqrt(7.5)
BIG = np.finfo(float).max


@pytest.mark.parametrize(
    ("values", "how", "expected"),
    [
        ([*NINE, 100], {}, {"q1": 3.25, "q3": 7.75, "lower": -3.5, "upper": 14.5, "n_removed": 1}),
        ([*NINE, 100], {}, {"mean_robust": 5, "std_robust": STD, "status": "ok"}),
        ([*NINE[:6], 1000], {}, {"status": "too_few", "mean_robust": 1021 / 7, "upper": inf}),
        ([5] * 9 + [99], {}, {"status": "zero_spread", "n_removed": 0, "mean_robust": 14.4}),
        ([0, 1], {"k": 0.1, "min_count": 2}, {"status": "fallback", "mean_robust": 0.5}),
        ([0, 1] * 4, {"k": 0.1, "rule": "sigma"}, {"status": "fallback", "lower": -inf}),
        ([*NINE, nan, inf], {}, {"count": 9, "n_nonfinite": 2, "max": 9, "n_removed": 0}),
        ([nan, inf], {}, {"status": "empty", "lower": nan, "median": nan, "mean_robust": nan}),
        ([1, 2, 3, 7, inf], {}, {"q3": 4, "max": 7, "count": 4}),
        ([3.0], {"min_count": 1, "rule": "sigma"}, {"status": "zero_spread", "std_robust": nan}),
        ([0.1] * 1001, {"rule": "sigma"}, {"status": "zero_spread", "std_robust": 0}),
        ([*range(90), *[1e3] * 10], {}, {"status": "many_removed", "n_removed": 10}),
        ([*range(90), *[1e3] * 10], {"max_removed": 0.1}, {"status": "ok"}),
        ([*range(90), *[1e3] * 9], {}, {"status": "ok", "n_removed": 9}),
        ([-100, *NINE, 100], {"k": (inf, 1.5)}, {"lower": -inf, "n_removed": 1}),
        ([*NINE, 1e6], {"rule": "sigma"}, {"n_removed": 0}),
        ([*NINE, 1e300], {}, {"mean_robust": 5, "std_robust": STD}),
        ([1e9 + v for v in NINE], {}, {"std_robust": STD}),
        ([1e200 * v for v in NINE], {}, {"std_robust": 1e200 * STD}),
        ([1e-200 * v for v in NINE], {}, {"std_robust": 1e-200 * STD}),
        ([BIG] * 4, {}, {"median": BIG, "mean_robust": BIG, "std_robust": 0}),
        ([-1e308, 1e308], {}, {"q1": -5e307, "median": 0, "std_robust": 2**0.5 * 1e308}),
        ([1, 2, 3, 4, 5, 6, 7, 800], {}, {"q3": 6.25}),
    ],
)
@pytest.mark.parametrize("chunked", [False, True], ids=["in memory", "in passes"])
def test_describe(values, how, expected, chunked, monkeypatch):
    if not chunked:
        result = call("describe", S(values), **how)
    else:
        monkeypatch.setattr("robust_accessor._engine.lazy.routing.task_values", lambda _: 0)
        da = xr.DataArray(np.array(values, float)).chunk(max(1, len(values) // 4))
        result = {name: v.item() for name, v in lazily("describe", da, **how).items()}
        result["status"] = STATUSES[result["status"]]
    for name, value in expected.items():
        exact = name == "status"
        assert result[name] == (value if exact else pytest.approx(value, 1e-12, 0, True)), name


@pytest.mark.parametrize(
    ("method", "values", "how", "expected"),
    [
        ("fence", [*NINE[:8], 13], {}, [*NINE[:8], 13]),
        ("fence", [*NINE, nan, inf], {}, [*NINE, nan, nan]),
        ("fence", [*NINE, inf], {"action": "clip"}, [*NINE, 13]),
        ("fence", [1, 2, -inf], {"action": "clip"}, [1, 2, nan]),
        ("fence", [*NINE, nan, 100], {"action": "drop"}, [*NINE, nan]),
        ("outliers", [1, nan, inf, -inf], {}, [False, False, True, True]),
        ("trim", [3, 1, 1, 2, 9, 9], {}, [3, nan, 1, 2, 9, nan]),
        ("trim", [7] * 5, {"cut": (2, 1)}, [nan, nan, 7, 7, nan]),
        ("trim", [*NINE, 100], {"cut": 0.1, "action": "clip"}, [2, *NINE[1:], 9]),
        ("trim", [1, 2], {}, [1, 2]),
        ("trim", [1, 2, inf], {"cut": 10**30}, [1, 2, nan]),
        ("trim", [1, 2, 3, 4, 90, nan], {"cut": 0.2, "action": "clip"}, [2, 2, 3, 4, 4, nan]),
        ("mad_z", [5, 5, 5, 5, 9], {}, [0, 0, 0, 0, nan]),
        ("mad_z", [5, 5, 5, 1, 9], {"zero_mad": "inf"}, [0, 0, 0, -inf, inf]),
        ("mad_z", [nan, -inf], {}, [nan, -inf]),
    ],
)
def test_each_value(method, values, how, expected):
    assert_array_equal(call(method, S(values), **how), expected)


@pytest.mark.parametrize("n", [7, 3000, 2_000_001])
def test_a_constant_has_no_spread_however_it_is_summed(n):
    for value in (0.1, 1 / 3, 1e-200 / 3, 1e300 / 7):
        da = xr.DataArray(np.full(n, value))
        with robust_accessor.set_options(memory=1):
            summaries = da.robust.describe(), lazily("describe", da.chunk(n // 3))
        for summary in summaries:
            assert (summary["mean_robust"], summary["std_robust"]) == (value, 0)


def test_scores():
    assert S([1, 2, 3, 4, 100]).robust.mad_z()[4] == pytest.approx(65.4255, abs=5e-5)
    assert S([5, 5, 5, 5, 9]).robust.mad_z(zero_mad="meanad")[4] == pytest.approx(3.9894, abs=5e-5)
    small = S([-1.7, 1.0, 1.2, 1.5, 1.7])
    assert_allclose((small * 1e308).robust.mad_z(), small.robust.mad_z())


def test_trimmed_mean_is_scipys():
    x = np.random.default_rng(0).standard_cauchy(57)
    assert S(x).robust.trim(0.2).mean() == pytest.approx(stats.trim_mean(x, 0.2))


@pytest.mark.parametrize("dtype", ["i1", "u1", "f2", "f4", ">f4", ">i2", "u8", np.longdouble])
def test_narrow_types_near_their_limits(dtype, monkeypatch):
    monkeypatch.setattr(warm_up, "_cost_by_job", Counter())  # Both dtypes then take the same path.
    top = np.finfo(dtype).max if np.dtype(dtype) == "f2" else 127
    values = np.tile(np.array([top, top * 0.9, top * 0.95, top * 0.97, 0]).astype(dtype), 20_000)
    values.flags.writeable = False
    wide = xr.DataArray(values.astype(float))
    xr.testing.assert_identical(xr.DataArray(values).robust.describe(), wide.robust.describe())
    assert_array_equal(xr.DataArray(values).robust.fence(), wide.robust.fence())


def test_long_doubles_keep_their_digits():
    values = np.array([*NINE, 100], np.longdouble) / 3
    assert_array_equal(xr.DataArray(values).robust.fence()[:9], values[:9])


def test_stored_names_and_codes():
    result = xr.DataArray(NINE).robust.describe()
    assert list(result) == FIELDS
    assert result.status.attrs["flag_meanings"].split() == STATUSES
    assert result.status.attrs["flag_values"].tolist() == [0, 1, 2, 3, 4, 5, 6, 7]


def test_a_rule_added_in_one_place_works_everywhere(monkeypatch):
    def by_size(of):
        return Anchors(of.median(), of.median(), of.samples.count + 0.0)

    monkeypatch.setitem(RULES, "by_size", Rule(by_size, k=1, min_count=1))
    values, keys = [0, 1, 5, 0, 1, 2, 3, 6], list("aaabbbbb")
    expected = [False, False, True] + [False] * 5
    assert_array_equal(S(values).robust.outliers(rule="by_size", by=keys), expected)
    da = xr.DataArray(values, {"key": ("x", keys)}, "x").chunk(3)
    da["key"] = "x", keys
    assert_array_equal(lazily("outliers", da, rule="by_size", by="key"), expected)
