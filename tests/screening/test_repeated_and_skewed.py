"""``rounds`` and the rules "sigma_clip" and "skewed", against their peers and on every path."""

import warnings
from unittest import mock

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import reference
import strategies
import xarray as xr
from helpers import call, check_against_reference
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from peers import each_result, series

import robust_accessor
from robust_accessor._engine.eager import sorted as sorted_samples
from robust_accessor._engine.eager import thresholds, warm_up
from robust_accessor._screening.statistics.medcouple import medcouple

pytestmark = pytest.mark.usefixtures("either_path")


def check_clipping(x, theirs, **how):
    ours = x.robust.describe(**how)
    if ours["status"] == "zero_spread":  # astropy has no such guard.
        assert theirs["stats"][2] == 0
        return
    assert ours["n_removed"] == theirs["n_removed"]
    kept = x.robust.fence(**how).dropna()
    assert_allclose([ours["mean_robust"], kept.median(), kept.std(ddof=0)], theirs["stats"], 1e-12)


@each_result("clip_default")
def test_sigma_clip_is_astropys(x, theirs):
    check_clipping(x, theirs, rule="sigma_clip")


@each_result("clip_k2_to_the_end")
def test_sigma_clip_to_the_end(x, theirs):
    check_clipping(x, theirs, k=2, rule="sigma_clip", rounds=100, min_count=1)


@each_result("clip_madstd")
def test_repeated_mad_is_astropys_mad_std(x, theirs):
    check_clipping(x, theirs, k=3, rule="mad", rounds=100)


@each_result("clip_mean_ddof1_k2.5")
def test_repeated_sigma(x, theirs):
    ours = x.robust.describe(2.5, rule="sigma", rounds=100)
    assert ours["count"] - ours["n_removed"] == theirs["n_kept"]
    assert_allclose(
        [ours["mean_robust"], ours["std_robust"]], [theirs["mean"], theirs["sd"]], 1e-12
    )


def test_a_removed_value_never_returns():
    """The last fence alone would take the 32 back."""
    x = series("returns")
    ours = x.robust.describe(3, rule="mad", rounds=100)
    assert ours["upper"] < 32 < x[x < 32].robust.describe(3, rule="mad")["upper"]
    assert ours["n_removed"] == 1


def test_a_guard_in_a_later_round_leaves_the_earlier_ones():
    x = series("anscombe4")
    once, again = (x.robust.describe(rule="sigma_clip", rounds=rounds) for rounds in (1, 5))
    assert again.equals(once)
    assert (again["n_removed"], again["status"]) == (1, "ok")


@each_result("medcouple")
def test_the_medcouple_is_robustbases(x, theirs):
    with np.errstate(all="ignore"):
        ours = medcouple(x.dropna().to_numpy()[np.newaxis] * [[1], [-1], [1e300], [1e-300]])
    assert_allclose(ours * [1, -1, 1, 1], theirs["reflected"], atol=1e-12)


@each_result("adjbox")
def test_skewed_is_robustbases_adjusted_box_plot(x, theirs):
    ours = x.robust.describe(rule="skewed", quantile_method="hinges", min_count=5)
    if theirs["hinges"][0] == theirs["hinges"][1]:
        assert ours["status"] == "zero_spread"
    else:
        assert_allclose([ours["lower"], ours["upper"]], theirs["fence_reflected"], 1e-12)


PATHS = {
    "network": mock.patch.object(sorted_samples, "MIN_NETWORK_SAMPLES", 1),
    "numpy": mock.patch.object(warm_up, "PATIENCE", 10**15),
    "scanned": mock.patch.multiple(thresholds, MAX_SORTED_SIZE=4, TILE_VALUES=200),
    "one tile": mock.patch.object(thresholds, "MAX_SORTED_SIZE", 4),
    "chunks": mock.patch.object(sorted_samples, "MIN_NETWORK_SAMPLES", 16),
    "passes": mock.patch.object(sorted_samples, "MIN_NETWORK_SAMPLES", 16),
}


@pytest.mark.parametrize("path", PATHS)
@settings(max_examples=settings().max_examples * 3 // 2)
@given(data=st.data())
def test_any_rule_and_rounds_on_every_path(path, data):
    da, dim, codes = data.draw(strategies.arrays(400 if path == "passes" else 150))
    method = data.draw(st.sampled_from(["describe", "describe", "fence"]))
    how = data.draw(strategies.arguments(method))
    how["rounds"] = data.draw(st.sampled_from([2, 4, None]))
    if how["rule"] != "minimax":
        how["rule"] = data.draw(st.sampled_from([how["rule"], "sigma_clip", "mad", "skewed"]))
        how["k"] = how["k"] or 1.53
    chunks = data.draw(strategies.chunkings(da)) if path in ("chunks", "passes") else None
    with PATHS[path], robust_accessor.set_options(memory=1 if path == "passes" else "128MiB"):
        check_against_reference(method, da, dim, codes, chunks, **how)


@pytest.mark.parametrize("k", [(0.2, 5), (5, 0.2)])
def test_the_mad_of_survivors_ignores_removed_values_near_the_median(k):
    values = np.random.default_rng(0).normal(size=(50, 40))
    da = xr.DataArray(values, dims=["a", "b"])
    check_against_reference("describe", da, ["b"], k=k, rule="mad", rounds=4)


@pytest.mark.parametrize("how", [{"rule": "sigma_clip"}, {"rule": "skewed"}, {"rounds": 3}])
def test_they_work_with_the_other_arguments(how):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_t(2, (600, 2)), columns=["a", "b"])
    lost = np.any([reference.outliers(frame[c].to_numpy(), k=3, **how) for c in frame], axis=0)
    for obj in (frame, dd.from_pandas(frame, 3)):
        results = (
            obj.robust.fence(3, joint=True, action="drop", **how),
            obj.robust.sensitivity([3, 5], joint=True, **how),
        )
        with warnings.catch_warnings(action="ignore", category=robust_accessor.UnscreenedWarning):
            kept, table = (each.compute() if obj is not frame else each for each in results)
        assert kept.equals(frame[~lost])
        assert table.loc[("a", 3), "n_removed"] == lost.sum()
        assert len(obj.robust.outlier_table(3, joint=True, **how)) == 2 * lost.sum()


@pytest.mark.parametrize("rounds", [0, 101, np.inf, 2.5, True])
def test_bad_rounds(rounds):
    with pytest.raises((ValueError, TypeError), match="rounds"):
        call("fence", series("chem"), rounds=rounds)


def test_stored_fences_have_no_rounds():
    x = series("chem")
    with pytest.raises(ValueError, match="'rounds' cannot be used with fences="):
        x.robust.fence(fences=x.robust.describe(), rounds=2)
