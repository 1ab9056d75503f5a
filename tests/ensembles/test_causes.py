"""The statuses and warnings of ``error_bars`` name the real cause, and their advice works."""

import dask.dataframe as dd
import ensembles
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import call, lazily
from scipy import stats

from robust_accessor import UnscreenedWarning

NORMAL_SCORES = stats.norm.ppf((np.arange(400) + 0.5) / 400)


def statuses(draws, **how):
    return call("error_bars", pd.DataFrame(draws.T), joint=False, **how)["status"]


def warning_of(obj, **how):
    def compute():
        result = obj.robust.error_bars(**how)
        return result.compute() if hasattr(result, "compute") else result

    with pytest.warns(UnscreenedWarning) as caught:
        compute()
    (warning,) = caught
    return str(warning.message)


def normal_fits(n=400):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n, 3)), columns=["a", "b", "c"])


@pytest.mark.parametrize("name", ensembles.LIGHT_TAILED)
def test_heavy_tails_is_rare_in_sound_ensembles(name):
    draws = ensembles.LIGHT_TAILED[name](np.random.default_rng(0), (500, 2000))
    assert (statuses(draws) == "heavy_tails").mean() <= 0.02


@pytest.mark.parametrize("name", ensembles.CONTAMINATED)
def test_failures_inside_the_fence_are_caught_at_any_confidence(name):
    draws = ensembles.CONTAMINATED[name](np.random.default_rng(0), (100, 2000))
    status = statuses(draws)
    assert (status != "ok").mean() >= 0.95
    assert statuses(draws * 1e200, confidence=0.99).equals(status)


def test_the_advice_for_heavy_tails_works():
    fits = normal_fits(2000)[["a"]].assign(chi2=np.random.default_rng(1).chisquare(20, 2000))
    fits.loc[:29] += [12, 500]
    assert "heavy_tails" in warning_of(fits, columns="a")
    assert "plot(against=" in warning_of(dd.from_pandas(fits, 3), columns="a")
    assert fits.robust.error_bars(columns="a", screen_on=["a", "chi2"])["status"].item() == "ok"
    assert fits.robust.error_bars(columns="a", kind="posterior")["status"].item() == "ok"
    assert call("error_bars", fits["a"], center=5)["status"] == "biased"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("bound", "described"), [(0.65, "many_removed"), (0, "inflated")])
def test_a_point_mass_is_piled_up(bound, described, sign):
    values = pd.Series(sign * np.maximum(NORMAL_SCORES - bound, 0))
    description = values.robust.describe(10)
    assert description["status"] == described
    for result in (call("error_bars", values), lazily("error_bars", dd.from_pandas(values, 3))):
        assert result["status"] == "piled_up"
        assert result["error"] == pytest.approx(description["std_robust"])
    message = warning_of(values)
    assert "unreliable" in message
    assert "k=np.inf" in message
    assert call("error_bars", values, k=np.inf)["n_kept"] == 400


def test_a_point_mass_is_not_blamed_for_failed_fits():
    values = np.maximum(NORMAL_SCORES - 0.2, 0)
    for failed in (np.nan, 1e3):
        assert call("error_bars", pd.Series([*values, *[failed] * 20]))["status"] == "many_removed"
    values = np.maximum(NORMAL_SCORES + 0.1, 0)
    assert call("error_bars", pd.Series([*values, 1e6]), kind="posterior")["status"] == "inflated"


@pytest.mark.parametrize("convert", [pd.DataFrame, lambda frame: dd.from_pandas(frame, 3)])
def test_invalid_replicates_are_told_from_outliers(convert):
    fits = normal_fits()
    fits.loc[:39, "b"] = np.nan
    message = warning_of(convert(fits))
    assert "NaN values only pad" in message
    assert "fence" not in message

    fits.loc[:39, "b"] = 100
    message = warning_of(convert(fits))
    assert "The fence of" in message
    assert "NaN" not in message
    assert "joint" not in message
    assert message.index("repair") < message.index("max_removed")


@pytest.mark.parametrize("how", [{}, {"joint": False}, {"weights": pd.Series(np.ones(400))}])
def test_the_parameter_is_named(how):
    fits = normal_fits()
    fits.loc[:39, "b"] = 100
    fits.loc[50, "c"] = 100
    assert "The fence of 'b' removed" in warning_of(fits, **how)


def test_the_parameter_is_named_in_any_layout():
    fits = normal_fits()
    fits.loc[:39, "b"] = 100
    assert "The fence of 'b' removed" in warning_of(fits, columns="a", screen_on=["a", "b"])
    assert "The fence of 'b' removed" in warning_of(fits.to_xarray())
    long = fits.reset_index().melt("index", var_name="p")
    assert "The fence of 'value', p='b' removed" in warning_of(long, by="p", joint_by="index")


def test_losses_that_add_up_are_blamed_on_the_joint_fence():
    values = np.random.default_rng(0).normal(size=(12, 400))
    for number, row in enumerate(values):
        row[5 * number : 5 * number + 5] = 100
    array = xr.DataArray(values, dims=["L", "rep"])
    for obj in (array, array.chunk(L=1)):
        message = warning_of(obj, dim="rep")
        assert "The fence of" not in message
        for remedy in ("screen_on", 'kind="posterior"', "joint=False", "joint_by"):
            assert message.index(remedy) < message.index("max_removed")
    assert (array.robust.error_bars(dim="rep", joint_by=["L", "rep"])["n_kept"] == 395).all()
