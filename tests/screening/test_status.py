"""A ruined sample is never ``ok``, and a guard is heard."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import inf, nan
from numpy.testing import assert_array_equal
from reference import STATUSES

import robust_accessor
from robust_accessor import UnscreenedWarning

pytestmark = pytest.mark.usefixtures("either_path")

GOOD = np.random.default_rng(0).normal(2.27, 0.01, 6000)
STEPS = np.diff((200 + np.cumsum([0] + [1] * 16 + [0, 2, 2, 0])) / 10)
SINGLE_STEPS = np.diff(np.float32(20 + np.cumsum([0] + [1] * 16 + [0, 2, 2, 0])) / np.float32(10))


def statuses(values, **how):
    """The status on every path. Beside its twin, a sample is summed after the flags are known."""
    series, array = pd.Series(values), xr.DataArray(values)
    pair = pd.DataFrame({"a": values, "b": values})
    nullable = pair.astype({"a": values.dtype.name.title(), "b": "Float64"})
    found = [series.robust.describe(**how)["status"]]
    frames = [
        pair.robust.describe(joint=True, **how),
        series.robust.describe(by=series.index * 0, **how),
    ]
    frames.append(nullable.robust.describe(**how))
    frames.append(dd.from_pandas(pair, 3).robust.describe(**how).compute())
    found += [frame["status"].iloc[0] for frame in frames]
    across = xr.DataArray(np.stack([values] * 3, axis=1)).robust.describe(dim="dim_0", **how)
    codes = [
        across["status"][2],
        array.chunk(7 + len(values) // 4).robust.describe(**how)["status"],
    ]
    with robust_accessor.set_options(memory=1):
        codes.append(array.chunk(7 + len(values) // 4).robust.describe(**how)["status"])
    return {*found, *(STATUSES[int(code)] for code in codes)}


CASES = {
    "a quarter is stray": (np.r_[GOOD[:740], [-8.6] * 260], {"k": 10}, "inflated"),
    "one chain of four": (np.r_[GOOD[:3000], GOOD[3000:4000] + 1], {"k": 10}, "inflated"),
    "the advice works": (np.r_[GOOD[:740], [-8.6] * 260], {"k": 10, "rule": "mad"}, "many_removed"),
    "too small to tell": (np.r_[GOOD[:20], [-8.6] * 9], {"k": 10}, "ok"),
    "just large enough": (np.r_[GOOD[:21], [-8.6] * 9], {"k": 10}, "inflated"),
    "half a box of ties": (np.r_[[0.0] * 60, 1:41], {"k": 10}, "ok"),
    "steps of a meter": (STEPS, {"k": 10}, "tiny_spread"),
    "steps in float32": (SINGLE_STEPS, {"k": 10}, "tiny_spread"),
    "the same spread in float64": (SINGLE_STEPS.astype(float), {"k": 10}, "ok"),
    "steps with a floor": (STEPS, {"k": 10, "min_spread": 1e-3}, "ok"),
    "nothing removed": (STEPS[:16], {"k": 10}, "ok"),
    "80 infs": (np.r_[GOOD[:20], [inf, -inf] * 40], {"k": 10}, "many_removed"),
    "80 NaN": (np.r_[GOOD[:20], [nan] * 80], {"k": 10}, "ok"),
    "80 failures": (np.r_[GOOD[:20], [nan] * 80], {"k": 10, "missing": "outlier"}, "many_removed"),
    "infs add up": (np.r_[GOOD[:90], [inf] * 5, [9] * 5], {"k": 10}, "many_removed"),
    "infs are in the sample": (np.r_[GOOD[:490], [inf] * 10], {"k": 10}, "ok"),
    "a long sample": (np.r_[GOOD, [inf] * 123, [nan] * 900], {"k": 10}, "many_removed"),
    "a long one, just": (np.r_[GOOD, [inf] * 122, [nan] * 900], {"k": 10}, "ok"),
}


@pytest.mark.parametrize("case", CASES)
def test_status(case):
    values, how, expected = CASES[case]
    assert statuses(values, **how) == {expected}


def warning_of(call):
    with pytest.warns(UnscreenedWarning) as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]
    return str(caught[0].message)


@pytest.mark.parametrize("method", ["fence", "outliers"])
def test_a_climatology_of_few_years(method):
    months = xr.date_range("2000", periods=72, freq="MS")
    cube = xr.DataArray(GOOD[:144].reshape(72, 2), {"time": months, "lat": [10, 20]})
    screen = getattr(cube.groupby("time.month").robust, method)
    message = warning_of(screen)
    assert message.startswith("24 of 24 samples (month=1, lat=10; month=1, lat=20; month=2")
    assert 'rule="mad"' in message
    assert "min_count=" in message
    assert screen(rule="mad").shape == screen(min_count=6).shape == cube.shape


@pytest.mark.parametrize(
    "typed",
    ["z\u00fcrich ", "Z\u00fcrich", "zu\u0308rich", "z\u00fcrich\u00a0", "\ufeffz\u00fcrich"],
)
def test_a_key_with_a_typo(typed):
    frame = pd.DataFrame({"site": ["z\u00fcrich"] * 19 + [typed], "L": 1, "v": GOOD[:20]})
    for call in (
        lambda: frame.robust.fence(by=["L", "site"]),
        lambda: (
            frame.astype({"site": "category"}).groupby("site", observed=True).v.robust.outliers()
        ),
        lambda: frame[["site", "v"]].to_xarray().robust.fence(by="site"),
    ):
        message = warning_of(call)
        assert message.startswith("1 of 2 samples")
        assert "only in case, spaces or Unicode form" in message
        assert "min_count=" not in message, "it would not help a group of one"
    assert "only in case" not in warning_of(
        lambda: frame.replace(typed, "bern").robust.fence(by="site")
    )


def test_both_guards_make_one_warning():
    frame = pd.DataFrame(
        {"flat": [5] * 20 + [6, 500], "few": [1.0] + [nan] * 21, "one": 1, "no": nan}
    )
    few, flat = warning_of(frame.robust.fence).splitlines()
    assert few.startswith("1 of 4 samples ('few')")
    assert flat.startswith("1 of 4 samples ('flat')")
    assert "min_spread=" in flat


@pytest.mark.parametrize("rule", ["iqr", "mad"])
def test_min_spread(rule):
    values = pd.Series([5] * 20 + [6, 500])
    for obj in (values, dd.from_pandas(values, 3), values.to_xarray().chunk(5)):
        assert_array_equal(obj.robust.outliers(3, rule=rule, min_spread=1), values == 500)
        assert_array_equal(obj.robust.mad_z(min_spread=2), (values - 5) / 2)
    assert values.robust.describe(3, rule=rule, min_spread=1)["upper"] == 8


@pytest.mark.parametrize("bad", [-1, inf, nan, "1", True, (1, 2)])
def test_a_bad_min_spread(bad):
    with pytest.raises((TypeError, ValueError), match="min_spread must be"):
        pd.Series(GOOD).robust.fence(min_spread=bad)


def test_rounding_can_put_a_value_beyond_its_fence():
    values = pd.Series([0.4, 0.4, 0.4, 0.5, 0.5, 0.6, 0.6, 0.6, 0.9])
    assert values[values.robust.outliers()].tolist() == [0.9]
