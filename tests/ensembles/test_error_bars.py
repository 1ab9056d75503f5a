"""``error_bars`` against its formulas, and its statuses on ensembles that are sound or not."""

import dask.dataframe as dd
import ensembles
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, lazily
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import robust_accessor
from robust_accessor import UnscreenedWarning

FIELDS = (
    "estimate error ci_low ci_high bias error_of_error n_kept n_invalid n_outliers status".split()
)
STATUSES = """ok empty too_few zero_spread fallback many_removed inflated tiny_spread two_modes
piled_up biased dominated incomplete heavy_tails""".split()


def ensemble(n, seed=0):
    """Row 0 is an outlier, rows 1 to 3 are invalid in three ways, and row 4 lacks its ratio."""
    rng = np.random.default_rng(seed)
    fits = pd.DataFrame({"e0": rng.normal(0.5, 0.01, n), "e1": rng.gamma(9, 0.1, n), "ok": True})
    fits.loc[0, "e0"], fits.loc[1, "e1"], fits.loc[2, "e0"], fits.loc[3, "ok"] = (
        9,
        np.nan,
        np.inf,
        False,
    )
    fits["ratio"] = (fits["e1"] / fits["e0"]).mask(fits.index == 4, np.inf)
    return fits


HOW = {"valid": "ok", "screen_on": ["e0", "e1"]}
FULL = {"e0": 0.501, "e1": 0.9, "ratio": 1.8}


def by_formula(x, size, kind, center, confidence):
    m, fitted = x.size, np.nan if isinstance(center, str) else center
    estimate = getattr(np, center)(x) if isinstance(center, str) else center
    if kind == "bootstrap":
        error, bias = x.std(ddof=1), x.mean() - fitted
        ends = np.quantile(x, [(1 - confidence) / 2, (1 + confidence) / 2])
    else:
        error, bias = np.sqrt((size - 1) * x.var()), (size - 1) * (x.mean() - fitted)
        ends = stats.norm.interval(confidence, estimate, error)
    kappa = stats.kurtosis(x, fisher=False)
    return [estimate, error, *ends, bias, error * np.sqrt((kappa - (m - 3) / (m - 1)) / (4 * m)), m]


def numbers(result):
    """(samples, fields)"""
    if isinstance(result, xr.Dataset):
        return result.to_dataframe().T.to_numpy()
    return result.assign(status=result["status"].cat.codes).to_numpy(float)


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("n", [20, 200, 3000])
@pytest.mark.parametrize("center", ["mean", "median", FULL])
@pytest.mark.parametrize("kind", ["bootstrap", "jackknife"])
def test_the_fields(kind, center, n):
    fits, how = ensemble(n), HOW | {"kind": kind, "center": center, "confidence": 0.9}
    result, stray = call("error_bars", fits, **how), int(kind == "bootstrap")
    assert result.columns.tolist() == FIELDS
    assert result["status"].cat.categories.tolist() == STATUSES
    assert result.attrs == {"k": 10, "rule": "iqr", "kind": kind, "confidence": 0.9}
    for name, row in result.iterrows():
        gone = [1, 2, 3] + [0] * stray + [4] * (name == "ratio")
        own = center if isinstance(center, str) else center[name]
        expected = by_formula(fits[name].drop(gone).to_numpy(), n, kind, own, 0.9)
        assert_allclose(row[:-1].astype(float), [*expected, len(gone) - stray, stray], 1e-9)


@pytest.mark.parametrize("reread", [False, True])
@pytest.mark.parametrize("memory", ["8KiB", "1GiB"])
@pytest.mark.parametrize("kind", ["bootstrap", "jackknife"])
def test_any_chunks(kind, memory, reread):
    fits, how = ensemble(3000), HOW | {"kind": kind, "center": FULL}
    fits.loc[100:400, "e1"] = 1.2
    expected = call("error_bars", fits, **how)
    with robust_accessor.set_options(memory=memory, reread=reread):
        for lazy in (dd.from_pandas(fits, 5), fits.to_xarray().chunk(index=700)):
            result = lazily("error_bars", lazy, **how)
            assert_allclose(numbers(result), numbers(expected), 1e-9)
            assert expected.attrs.items() <= result.attrs.items()


@pytest.mark.parametrize(
    "how", [{}, {"rule": "mad"}, {"rule": "sigma_clip", "k": 4}, {"rule": "minimax"}]
)
@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        ({}, {"joint_by": "rep"}),
        ({"joint": False},) * 2,
        ({"joint": "param"},) * 2,
        ({"joint_by": ["L", "rep"]},) * 2,
    ],
)
def test_the_survivors_are_those_of_fence(own, theirs, how):
    rng = np.random.default_rng(0)
    cube = xr.DataArray(rng.standard_t(1.5, (2, 400, 3)), dims=["L", "rep", "param"])
    cube[0, 5, 1] = np.nan
    for obj in (cube, xr.Dataset({"a": cube, "b": cube[..., 0] ** 3})):
        if own == {"joint": "param"} and isinstance(obj, xr.Dataset):
            continue
        k = {} if how.get("rule") == "minimax" else {"k": 10}
        kept = obj.robust.fence(dim="rep", missing="outlier", **k | how | theirs)
        result = call("error_bars", obj, dim="rep", **own, **how)
        for field, expected in (("n_kept", kept.count("rep")), ("error", kept.std("rep", ddof=1))):
            found = result[field] if obj is cube else result.sel(statistic=field, drop=True)
            xr.testing.assert_allclose(found, expected)


LATTICES = pd.concat(
    [ensemble(300, L).assign(L=L, rep=range(300)) for L in (16, 32)], ignore_index=True
)
LATTICES = LATTICES.drop(columns=["ratio", "ok"])
CENTERS = pd.DataFrame(
    {"e1": [0.91, 0.89], "e0": [0.501, 0.499], "note": "fine"}, pd.Index([32, 16], name="L")
)
BY_SAMPLE = [0.499, 0.89, 0.501, 0.91]


@pytest.mark.parametrize(
    "center",
    [
        CENTERS,
        CENTERS.reset_index(),
        CENTERS.rename_axis(None),
        CENTERS.to_dict(),
        CENTERS.to_xarray(),
        CENTERS[["e0", "e1"]].stack(),
        CENTERS[["e0", "e1"]].stack().swaplevel(),
        CENTERS[["e0", "e1"]].to_xarray().to_dataarray("param"),
    ],
)
def test_a_full_fit_is_matched_by_label(center):
    wide, long = LATTICES.drop(columns="rep"), LATTICES.melt(["L", "rep"], var_name="param")
    for obj in (wide, dd.from_pandas(wide, 3)):
        assert_array_equal(obj.robust.error_bars(by="L", center=center)["estimate"], BY_SAMPLE)
    for obj in (long, dd.from_pandas(long, 3)):
        grouped = obj.groupby(["L", "param"])["value"]
        result = grouped.robust.error_bars(joint_by=["L", "rep"], center=center)
        assert_array_equal(result["estimate"], BY_SAMPLE)


def test_a_full_fit_on_xarray():
    dataset, numeric = LATTICES.set_index(["L", "rep"]).to_xarray(), CENTERS[["e0", "e1"]]
    for center in (CENTERS, CENTERS.to_xarray(), dict(CENTERS), numeric.to_xarray().to_dataarray()):
        result = dataset.chunk(L=1, rep=100).robust.error_bars(dim="rep", center=center)
        assert_array_equal(
            result.sel(statistic="estimate").to_dataarray().T.values.ravel(), BY_SAMPLE
        )
    array = dataset.to_dataarray("param")
    for center in (numeric, numeric.to_xarray().to_dataarray("param"), numeric.to_xarray()):
        result = array.robust.error_bars(dim="rep", center=center)
        assert_array_equal(result["estimate"].T.values.ravel(), BY_SAMPLE)
    for center in (numeric.loc[16], numeric.loc[16].to_dict(), numeric.to_xarray().sel(L=16)):
        result = array.sel(L=16).robust.error_bars(dim="rep", center=center)
        assert_array_equal(result["estimate"], BY_SAMPLE[:2])
    tree = xr.DataTree.from_dict({"fits": dataset})
    result = tree.robust.error_bars(
        dim="rep", center=xr.DataTree.from_dict({"fits": numeric.to_xarray()})
    )
    assert result["fits/e0"].sel(statistic="estimate").values.tolist() == BY_SAMPLE[::2]
    assert result.attrs["k"] == result["fits"].attrs["k"] == 10


@pytest.mark.parametrize(
    ("center", "words"),
    [
        (CENTERS[:1], r"L=16.*not found in center"),
        (CENTERS[["e0"]], r"'e1'.*not found in center"),
        (FULL, "labelled by"),
        (np.array([0.5, 0.9]), "no such labels"),
        ("mode", "Choose from"),
        (None, "center must be"),
        (pd.concat([CENTERS] * 2), "same labels"),
        (pd.Timedelta("1s"), "mix durations with plain numbers"),
    ],
)
def test_a_full_fit_that_does_not_match(center, words):
    wide = LATTICES.drop(columns="rep")
    for obj, where in (
        (wide, {"by": "L"}),
        (dd.from_pandas(wide, 3), {"by": "L"}),
        (LATTICES.set_index(["L", "rep"]).to_xarray(), {"dim": "rep"}),
    ):
        with pytest.raises((TypeError, ValueError), match=words):
            obj.robust.error_bars(center=center, **where).compute()


def test_durations():
    waits = pd.to_timedelta(pd.Series(np.random.default_rng(0).normal(60, 1, 500)), "s")
    for obj in (waits, waits.to_xarray()):
        table = robust_accessor.summary_table(obj.robust.error_bars(center=pd.Timedelta("1min")))
        assert table["result"].tolist() == ["60.0(1.0) s"]


def status_of(values, **how):
    return call("error_bars", pd.Series(values), **how)["status"]


def jackknifed(data):
    return (data.sum() - data) / (data.size - 1)


def test_a_jackknife_of_the_mean_gives_the_standard_error():
    data = np.random.default_rng(0).lognormal(size=200)
    result = pd.Series(jackknifed(data)).robust.error_bars(3, kind="jackknife", center=data.mean())
    assert result["error"] == pytest.approx(stats.sem(data))
    assert result["bias"] == pytest.approx(0, abs=1e-11)
    assert result[["n_kept", "n_outliers", "status"]].tolist() == [200, 0, "ok"]


def test_the_error_of_the_error_is_its_spread_over_many_ensembles():
    draws = np.random.default_rng(0).exponential(size=(1000, 600))
    result = pd.DataFrame(draws).robust.error_bars(kind="posterior")
    assert result["error_of_error"].mean() == pytest.approx(result["error"].std(), rel=0.1)


def test_each_status():
    x = np.random.default_rng(0).normal(size=200)
    jack = {"kind": "jackknife"}
    assert status_of(x * np.nan) == status_of(x * np.nan, **jack) == "empty"
    assert status_of(x[:7]) == status_of([*x[:7], np.nan], **jack) == "too_few"
    assert status_of([*x, *[np.nan] * 10]) == "many_removed"
    assert status_of([*x, *x + 12]) == "two_modes"
    assert status_of(np.maximum(x, -1)) == "piled_up"
    assert status_of(x, center=1.5) == status_of(x, center=np.nan) == "biased"
    assert status_of(x, center=0.5) == "ok"
    assert status_of([*x * 0, np.nan], **jack) == "incomplete"
    assert status_of([*x * 0, 1], **jack) == "zero_spread"
    assert status_of(jackknifed(np.r_[x, 100]), center=9, **jack) == "dominated"
    assert status_of(jackknifed(x), center=x.mean() + 0.001, **jack) == "biased"
    assert status_of([*x, *x + 12], **jack) == "ok"
    lost = call("error_bars", pd.DataFrame({"a": x[:9], "b": np.nan}))
    assert lost["status"].tolist() == ["empty", "empty"]


@pytest.mark.parametrize("name", ensembles.SOUND)
def test_sound_ensembles_pass(name):
    draws = ensembles.SOUND[name](np.random.default_rng(0), (150, 2000))
    status = call("error_bars", pd.DataFrame(draws.T), joint=False)["status"]
    assert status.isin(["two_modes", "piled_up"]).mean() <= 0.02


@pytest.mark.parametrize("name", ensembles.UNSOUND)
def test_unsound_ensembles_are_caught_in_any_order_and_units(name):
    rng = np.random.default_rng(0)
    draws = ensembles.UNSOUND[name](rng, (100, 2000)).T
    status = call("error_bars", pd.DataFrame(draws), joint=False)["status"]
    assert (status != "ok").mean() >= 0.95
    for other in (rng.permutation(draws) * 1e-200, draws * 3e200 + 1e203):
        assert call("error_bars", pd.DataFrame(other), joint=False)["status"].equals(status)


def test_one_warning_names_the_samples_and_its_advice_works():
    rng = np.random.default_rng(0)
    fits = pd.DataFrame(
        {"mass": rng.normal(5, 1, 2000), "width": rng.normal(size=2000), "fixed": 1}
    )
    assert fits.robust.error_bars()["status"].tolist() == ["ok", "ok", "zero_spread"]
    fits.loc[:129, "mass"] = 0
    fits.loc[1000:, "width"] += 15
    with pytest.warns(UnscreenedWarning) as caught:
        fits.robust.error_bars()
    (message,) = (str(each.message) for each in caught)
    assert "('width') was given the status two_modes" in message
    assert "('mass') was given the status piled_up" in message
    assert "fixed" not in message
    with pytest.warns(UnscreenedWarning, match="raise max_removed"):
        fits.robust.error_bars(valid=lambda f: (f.mass > 0) & (f.width < 7))
    mended = fits.robust.error_bars(valid=lambda f: (f.mass > 0) & (f.width < 7), max_removed=0.6)
    assert_allclose(mended["error"], [1, 1, 0], atol=0.05)


def test_a_long_table_without_joint_by_draws_a_hint():
    with pytest.warns(UserWarning, match="joint_by='rep'"):
        call("error_bars", LATTICES.query("L == 16").drop(columns="L").melt("rep"), by="variable")


def written(estimate, error, low=np.nan, high=np.nan, **how):
    fields = [estimate, error, low, high, np.nan, np.nan, 9, 0, 0, "ok"]
    return robust_accessor.summary_table(pd.Series(fields, FIELDS), **how)["result"].item()


@pytest.mark.parametrize(
    ("number", "style", "plain", "latex"),
    [
        ((2.39381, 0.00203), None, "2.3938(20)", "$2.3938(20)$"),
        ((4.5, 3.5), None, "4.5(3.5)", "$4.5(3.5)$"),
        ((4.5, 3.5), "compact", "4.5(35)", "$4.5(35)$"),
        ((4.5, 0.996), None, "4.5(1.0)", "$4.5(1.0)$"),
        ((12345.6, 678), None, "12350(680)", "$12350(680)$"),
        ((3.1994e-8, 4.1e-10), None, "3.199(41)e-8", r"$3.199(41) \times 10^{-8}$"),
        ((6.1021e11, 3e9), None, "6.102(30)e11", r"$6.102(30) \times 10^{11}$"),
        ((1e-4, 2e-5), None, "0.000100(20)", "$0.000100(20)$"),
        ((-1e-7, 2e-5), None, "0.0(2.0)e-5", r"$0.0(2.0) \times 10^{-5}$"),
        ((1e6, 2e3), None, "1.0000(20)e6", r"$1.0000(20) \times 10^{6}$"),
        ((2.39381, 0.00203), "plus_minus", "2.3938 \u00b1 0.0020", r"$2.3938 \pm 0.0020$"),
        (
            (3.2e-8, 4e-9),
            "plus_minus",
            "(3.20 \u00b1 0.40)e-8",
            r"$(3.20 \pm 0.40) \times 10^{-8}$",
        ),
        ((1.14, 0.4, 0.78, 1.66), "asymmetric", "1.14 +0.52 -0.36", "$1.14^{+0.52}_{-0.36}$"),
        (
            (1.14, 0.4, 1.104, 2.66),
            "asymmetric",
            "1.140 +1.520 -0.036",
            "$1.140^{+1.520}_{-0.036}$",
        ),
        ((1, 0.4, 1, 1.5), "asymmetric", "1.00 +0.50 -0.00", "$1.00^{+0.50}_{-0.00}$"),
        (
            (1, 0.4, 1.2, 1.5),
            "asymmetric",
            "1.00, CI [1.20, 1.50]",
            r"$1.00,\ \mathrm{CI}\ [1.20, 1.50]$",
        ),
        (
            (0.1, 0.3, 0, 0),
            "asymmetric",
            "0.10, CI [0.00, 0.00]",
            r"$0.10,\ \mathrm{CI}\ [0.00, 0.00]$",
        ),
        (
            (1e-8, 1e-8, -3e-8, -1e-8),
            "asymmetric",
            "(1.0, CI [-3.0, -1.0])e-8",
            r"$(1.0,\ \mathrm{CI}\ [-3.0, -1.0]) \times 10^{-8}$",
        ),
        ((2e-20, 0, 2e-20, 2e-20), "asymmetric", "2e-20", r"$2 \times 10^{-20}$"),
        ((np.nan, np.nan), None, "nan", r"$\mathrm{NaN}$"),
    ],
)
def test_the_styles(number, style, plain, latex):
    assert written(*number, style=style) == plain
    assert written(*number, style=style, latex=True) == latex


def test_the_table_has_only_what_a_paper_needs():
    fits = LATTICES.drop(columns="rep").rename(
        columns={"L": "L_s", "e0": "E_0 [%]", "e1": "\u03c7\u00b2"}
    )
    for summary in (
        call("error_bars", fits, by="L_s", min_count=500),
        call("error_bars", fits.groupby("L_s", as_index=False), min_count=500),
        call("error_bars", fits.to_xarray(), by="L_s", min_count=500),
    ):
        table = robust_accessor.summary_table(summary)
        assert table.columns[-3:].tolist() == ["result", "n_kept", "status"]
        assert table.shape == (4, 5)
        escaped = robust_accessor.summary_table(summary, latex=True)
        assert {r"L\_s", r"n\_kept"} < set(escaped.columns)
        assert {r"E\_0 {[}\%]", r"$\chi$$^2$", r"too\_few", 16} < set(escaped.to_numpy().ravel())


def test_styles_for_describe():
    summary = pd.Series([1.0, 8]).robust.describe()
    assert robust_accessor.summary_table(summary, style="brackets")["result"].item() == "4.5(4.9)"
    with pytest.raises(ValueError, match="result of error_bars"):
        robust_accessor.summary_table(summary, style="asymmetric")
