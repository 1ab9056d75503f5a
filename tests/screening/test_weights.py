"""``weights=`` against xarray, NumPy and a plain reference for one sample."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, lazily
from numpy.testing import assert_allclose, assert_array_equal

import robust_accessor

Q = [0, 0.01, 0.16, 0.5, 0.7, 1]
D = 0.6744897501960817


def sample(n=300, seed=0):
    """With ties, and values and weights that are missing."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.standard_t(2, n).round(2), "w": rng.lognormal(0, 1, n)})
    frame.loc[:3, "x"], frame.loc[2:4, "w"] = (np.nan, np.inf, 900, -900), (0, np.nan, 0)
    return frame


def usable(frame):
    frame = frame[np.isfinite(frame["x"]) & (frame["w"] > 0)]
    return frame["x"].to_numpy(), frame["w"].to_numpy()


def linear(x, w, q):
    return xr.DataArray(x).weighted(xr.DataArray(w)).quantile(q).values


def std(x, w, ddof=1):
    return np.sqrt(np.cov(x, aweights=w, ddof=ddof))


def fence_of(x, w, rule, k):
    q1, median, q3 = linear(x, w, [0.25, 0.5, 0.75])
    sides = np.array([-k, k])
    return {
        "iqr": lambda: np.array([q1, q3]) + sides * (q3 - q1),
        "mad": lambda: median + sides * linear(abs(x - median), w, 0.5) / D,
        "sigma": lambda: np.average(x, weights=w) + sides * std(x, w),
        "sigma_clip": lambda: median + sides * std(x, w, 0),
        "quantile": lambda: linear(x, w, [k, 1 - k]),
    }[rule]()


@pytest.mark.parametrize("n", [7, 40, 3000])
def test_quantiles_and_estimates(n):
    frame = sample(n, n)
    (x, w), own = usable(frame), frame["x"].robust
    assert_allclose(frame.robust.quantile(Q, weights="w")["x"], linear(x, w, Q), atol=1e-10)
    assert_array_equal(
        own.quantile(Q, method="inverted_cdf", weights=frame["w"]),
        np.quantile(x, Q, method="inverted_cdf", weights=w),
    )
    q1, median, q3 = linear(x, w, [0.25, 0.5, 0.75])
    mad = linear(abs(x - median), w, 0.5) / D
    assert own.location(weights=frame["w"]) == pytest.approx(median)
    assert own.scale(weights=frame["w"]) == pytest.approx(mad)
    assert own.scale("iqr", weights=frame["w"]) == pytest.approx((q3 - q1) / 2 / D)
    assert_allclose(own.mad_z(weights=frame["w"]), (frame["x"] - median) / mad, atol=1e-10)


@pytest.mark.parametrize("scale", [1, 0.1, 1e-310])
def test_whole_weights_repeat_rows(scale):
    x, w, q = np.arange(8.0), np.array([3, 1, 0, 2, 5, 1, 1, 3]), np.arange(17) / 16
    found = pd.Series(x).robust.quantile(q, method="inverted_cdf", weights=w * scale)
    assert_array_equal(found, np.quantile(x.repeat(w), q, method="inverted_cdf"))


RULES = [("iqr", 2), ("mad", 3), ("sigma", 2), ("sigma_clip", 2), ("quantile", 0.05)]


@pytest.mark.parametrize(("rule", "k"), RULES)
@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize("joint_by", [None, "row"])
def test_fences(rule, k, rounds, joint_by):
    frame, lower, upper = sample().rename_axis("row"), -np.inf, np.inf
    every, weights = x, w = usable(frame)
    for _ in range(rounds):
        low, high = fence_of(x, w, rule, k)
        lower, upper = max(lower, low), min(upper, high)
        x, w = (
            each[(every >= lower - 1e-12) & (every <= upper + 1e-12)] for each in (every, weights)
        )
    how = {"k": k, "rule": rule, "rounds": rounds, "weights": "w", "joint_by": joint_by}
    summary = frame.robust.describe(**how).loc["x"]
    expected = {"count": every.size, "n_nonfinite": 2, "min": every.min(), "max": every.max()}
    expected |= {"lower": lower, "upper": upper, "n_removed": every.size - x.size}
    expected |= {"mean_robust": np.average(x, weights=w), "std_robust": std(x, w)}
    assert_allclose(summary[list(expected)].astype(float), list(expected.values()), 1e-9)
    beyond = (frame["x"] < summary["lower"]) | (frame["x"] > summary["upper"])
    assert beyond[[2, 3]].all()
    pd.testing.assert_frame_equal(
        frame.robust.fence(**how), frame.assign(x=frame["x"].mask(beyond))
    )


CALLS = [
    *(("describe", {"rule": rule, "k": k}) for rule, k in RULES),
    ("describe", {"quantile_method": "inverted_cdf", "joint": True, "missing": "outlier"}),
    ("sensitivity", {}),
    ("error_bars", {"center": "median"}),
    ("outliers", {"min_count": 5}),
    ("mad_z", {"zero_mad": "meanad"}),
    ("quantile", {"q": Q}),
]


@pytest.mark.parametrize(("method", "how"), CALLS)
def test_equal_weights_are_none_and_their_scale_is_nothing(method, how):
    frame = sample(1000).assign(g=np.repeat(range(4), [500, 492, 5, 3]))
    frame["flat"], frame["piled"] = np.where(frame.index % 9, 1.5, 7), frame["x"].clip(-1)
    values, weights = frame.drop(columns="w"), frame["w"]
    for given, other in ((np.full(1000, 0.1), None), (weights * 1e200, weights * 1e-200)):
        found, expected = (call(method, values, by="g", weights=w, **how) for w in (given, other))
        pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(("method", "how"), CALLS[3:])
@pytest.mark.parametrize("reread", [False, True])
def test_any_chunks(method, how, reread):
    rng = np.random.default_rng(0)
    array = xr.DataArray(rng.standard_t(1, (60, 4, 3)), dims=["lat", "lon", "p"])
    array[5, 0, 0], array[40, 1, 2] = np.inf, np.nan
    area = xr.DataArray(rng.random(60), dims="lat").where(np.arange(60) != 50, 0)
    expected = call(method, array.weighted(area), dim=["lat", "lon"], **how)
    chunked = array.chunk(lat=17, p=2) + 0
    with robust_accessor.set_options(reread=reread, memory="4KiB"):
        for obj, w in ((chunked, area), (array, area.chunk(9)), (chunked, area.chunk(25))):
            found = lazily(method, obj, weights=w, dim=["lat", "lon"], **how)
            xr.testing.assert_allclose(found, expected, rtol=1e-10)


def test_error_bars():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=3000), "w": rng.random(3000), "ok": True})
    frame.loc[0, "x"], frame.loc[1, "ok"], frame.loc[2, "w"] = 99, False, 0
    (x, w), bars = usable(frame[3:]), frame.robust.error_bars(weights="w", valid="ok").loc["x"]
    mean, m = np.average(x, weights=w), w.sum() ** 2 / (w @ w)
    kappa = np.average((x - mean) ** 4, weights=w) / std(x, w, 0) ** 4
    precision = np.sqrt((kappa - (m - 3) / (m - 1)) / (4 * m))
    expected = [mean, std(x, w), *linear(x, w, [0.15865, 0.84135]), np.nan, std(x, w) * precision]
    assert_allclose(bars[:9].astype(float), [*expected, 2997, 1, 1], 1e-9)
    assert bars["status"] == "ok"


def test_statuses_judge_shares_of_the_weight():
    x = np.random.default_rng(0).normal(size=4000)

    def status(values, count, weight, **how):
        weights = np.where(np.arange(4000) < count, weight, 1.0)
        return call("error_bars", pd.Series(values), weights=weights, **how)["status"]

    first = np.arange(4000)
    assert status(x + 99 * (first < 400), 400, 0.01) == "ok"
    assert status(x + 99 * (first < 20), 20, 10) == "many_removed"
    assert status(np.where(first < 20, np.nan, x), 20, 10) == "many_removed"
    assert status(np.where(first < 800, 0.3, x), 800, 0.01) == "ok"
    assert status(np.where(first < 80, 0.3, x), 80, 10) == "piled_up"
    assert status(x + 12 * (first < 300), 300, 8) == "two_modes"
    assert status(x, 3, 1e6) == "too_few"


@pytest.mark.parametrize(
    ("method", "how", "words"),
    [
        ("fence", {"rule": "skewed"}, "rule='skewed' takes no weights"),
        ("describe", {"rule": "minimax"}, "rule='minimax' takes no weights"),
        ("outliers", {"quantile_method": "hinges"}, "quantile_method='hinges' takes no"),
        ("quantile", {"method": "hazen"}, "method='hazen' takes no"),
        ("location", {"method": "huber"}, "method='huber' takes no"),
        ("scale", {"method": "qn"}, "method='qn' takes no"),
        ("mad_z", {"small_sample": True}, "small_sample=True takes no"),
        ("error_bars", {"kind": "jackknife"}, "jackknife. takes no"),
        ("fence", {"fences": (0, 1)}, "fences=.*takes no"),
    ],
)
def test_what_has_no_weighted_form(method, how, words):
    array = sample().fillna(1).to_xarray()
    with pytest.raises(ValueError, match=words):
        call(method, sample(), weights="w", **how)
    with pytest.raises(ValueError, match=words):
        call(method, array["x"].weighted(array["w"]), **how)


def test_bad_weights():
    frame = sample()
    data = frame.fillna(1).to_xarray()
    for bad in (-1, np.inf):
        spoiled = frame.assign(w=frame["w"].mask(frame.index == 99, bad))
        for obj in (spoiled, dd.from_pandas(spoiled, 3), spoiled.to_xarray().chunk(50)):
            with pytest.raises(ValueError, match="finite and not negative"):
                obj.robust.describe(weights="w").compute()
        w = spoiled["w"]
        spoiled.robust.describe(weights=w.where(np.isfinite(w) & (w >= 0)), columns="x")
    weighted = data["x"].weighted(data["w"]).robust
    for refused in (weighted.trim, weighted.esd_test, weighted.trend, weighted.rolling(9).median):
        with pytest.raises(ValueError, match="takes no weights"):
            refused()
    with pytest.raises(ValueError, match="weighted already"):
        weighted.describe(weights=data["w"])
    with pytest.raises(ValueError, match="which the data does not have"):
        data["x"].robust.describe(weights=data["w"].rename(index="other"))
    with pytest.raises(TypeError, match="weights"):
        frame.assign(w="heavy").robust.describe(weights="w")


@pytest.mark.parametrize("seed", range(4))
def test_any_shape_of_values_and_weights(seed):
    """Windows that span many cells of the grid, and cells that hold most of the values."""
    rng, q = np.random.default_rng(seed), np.linspace(0, 1, 41)
    z = rng.normal(size=[9, 130, 5000, 5000][seed])
    for x in (z, np.sort(z), z.round(), np.tan(z * 9) ** 5, z * 1e-300, np.maximum(z, 1.5)):
        for w in (rng.lognormal(0, 3, z.size), np.exp(-9 * z * z), rng.integers(1, 3, z.size)):
            own = pd.Series(x).robust
            assert_allclose(own.quantile(q, weights=w), linear(x, w, q), 1e-7, 1e-9 * abs(x).max())
            expected = np.quantile(x, q[:-1], method="inverted_cdf", weights=w)
            assert_array_equal(own.quantile(q[:-1], method="inverted_cdf", weights=w), expected)


def test_the_weights_do_not_vote_in_silence():
    frame = pd.DataFrame({"x": np.random.default_rng(0).normal(size=5000)})
    frame["w"] = np.exp(frame["x"])
    expected, chunked = frame.robust.error_bars(weights="w"), frame.to_xarray().chunk(999)
    found = chunked.weighted(chunked["w"]).robust.error_bars()
    assert list(found) == ["x"]
    assert found["x"].sel(statistic="error") == pytest.approx(expected["error"]["x"])
    for obj in (frame, dd.from_pandas(frame, 3), chunked):
        with pytest.warns(UserWarning, match="'w' has the same name as the weights"):
            obj.robust.error_bars(weights=obj["w"] / 7)
        obj.robust.error_bars(weights=obj["w"] / 7, screen_on="x")


@pytest.mark.parametrize("argument", ["weights", "valid"])
def test_a_tree_refuses_what_fits_no_node(argument):
    data = sample().to_xarray()
    with pytest.raises(ValueError, match="which no node of the DataTree has"):
        xr.DataTree(data).robust.describe(**{argument: (data["w"] > 1).rename(index="draw")})
