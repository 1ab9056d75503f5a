"""The kinds "posterior" and "measurements" of ``error_bars``."""

import inspect

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from helpers import call, lazily
from numpy.testing import assert_allclose
from scipy import stats

import robust_accessor
from robust_accessor import UnscreenedWarning


def normal(n):
    return np.random.default_rng(0).normal(size=n)


def test_a_posterior_loses_only_invalid_draws():
    draws = pd.DataFrame({"tau": np.exp(1.3 * normal(4000)), "ok": True})
    draws.loc[0, "tau"] = np.inf
    draws.loc[1, "ok"] = False
    result = draws.robust.error_bars(kind="posterior", valid="ok")
    kept = draws["tau"][2:]
    expected = [kept.mean(), kept.std(), *np.quantile(kept, [0.15865, 0.84135])]
    assert_allclose(result.iloc[0, :4].astype(float), expected)
    assert result.iloc[0, -4:].tolist() == [3998, 2, 0, "ok"]
    assert result.attrs == {"kind": "posterior", "confidence": 0.6827}
    assert call("error_bars", draws, valid="ok")["n_outliers"].item() > 0


def test_the_statuses_of_a_posterior():
    draws = pd.DataFrame({"mu": [*normal(4000), 1e6], "fixed": 1.0})
    with pytest.warns(UnscreenedWarning, match=r"1 of 2 .*inflated.*Report the interval.*valid="):
        result = draws.robust.error_bars(kind="posterior")
    assert result["status"].tolist() == ["inflated", "zero_spread"]
    result = draws.robust.error_bars(kind="posterior", valid=draws["mu"] < 100)
    assert result["status"].tolist() == ["ok", "zero_spread"]


@pytest.mark.parametrize("how", [{"k": 10}, {"rule": "iqr"}, {"rule": "mad"}, {"min_spread": 0}])
def test_a_posterior_takes_no_fence(how):
    with pytest.raises(ValueError, match=f"no fence.*Leave out {next(iter(how))}="):
        pd.Series(normal(50)).robust.error_bars(kind="posterior", **how)


def test_the_default_rule_behaves_as_a_string():
    signature = inspect.signature(robust_accessor.error_bars)
    assert signature.parameters["rule"].default == "iqr"
    assert str(signature.parameters["rule"]) == "rule='iqr'"
    bound = signature.bind(pd.Series(normal(50)), kind="posterior")
    bound.apply_defaults()
    assert robust_accessor.error_bars(*bound.args, **bound.kwargs)["status"] == "ok"
    assert type(pd.Series(normal(50)).robust.error_bars().attrs["rule"]) is str


@pytest.mark.parametrize("n", [12, 400])
def test_measurements_give_the_standard_error_of_the_mean(n):
    x = normal(n)
    result = pd.Series([*x, 500, np.nan]).robust.error_bars(kind="measurements", confidence=0.9)
    interval = stats.ttest_1samp(x, 0).confidence_interval(0.9)
    assert_allclose(result.iloc[:5].astype(float), [x.mean(), stats.sem(x), *interval, np.nan])
    assert result.iloc[-4:].tolist() == [n, 1, 1, "ok"]


@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_weighted_measurements_agree_with_regress(scale):
    data = pd.DataFrame({"y": normal(300), "w": np.random.default_rng(1).lognormal(size=300)})
    fit = data.robust.regress("y ~ 1", weights="w", cov="HC1").iloc[0]
    effective_size = data["w"].sum() ** 2 / (data["w"] ** 2).sum()
    interval = stats.t.interval(0.6827, effective_size - 1, fit["estimate"], fit["std_error"])

    extra_rows = pd.DataFrame({"y": [900, 1, np.nan], "w": [1, 0, 1]})
    data = pd.concat([data, extra_rows], ignore_index=True) * scale
    result = data.robust.error_bars(kind="measurements", weights="w").iloc[0, :4].astype(float)
    assert_allclose(result / scale, [fit["estimate"], fit["std_error"], *interval])


def test_measurements_have_the_statuses_of_describe():
    x = normal(400)
    data = pd.DataFrame({"two": x + 12 * (x > 0), "bound": np.maximum(x - 0.6, 0), "fixed": 1.0})
    result = call("error_bars", data, kind="measurements", joint=False)
    assert result["status"].tolist() == data.robust.describe(10)["status"].tolist()


@pytest.mark.parametrize("center", ["median", 0.5, pd.Series([1.0])])
def test_measurements_take_no_other_center(center):
    with pytest.raises(ValueError, match='center must be "mean"'):
        pd.Series(normal(50)).robust.error_bars(kind="measurements", center=center)


@pytest.mark.parametrize("kind", ["posterior", "measurements"])
def test_samples_larger_than_memory(kind):
    data = pd.DataFrame({"x": [*normal(3000), 40, np.nan]})
    expected = call("error_bars", data, kind=kind)
    with robust_accessor.set_options(memory="8KiB"):
        result = lazily("error_bars", dd.from_pandas(data, 5), kind=kind)
    pd.testing.assert_frame_equal(result, expected, rtol=1e-9)
