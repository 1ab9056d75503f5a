"""The numbers of the rank methods: against R, SciPy and enumeration, and on awkward samples."""

import json
from fractions import Fraction
from functools import partial
from itertools import combinations, permutations, product
from math import comb, factorial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rank_reference
import xarray as xr
from helpers import call
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from strategies import PATTERNS, make_values

from robust_accessor._core import student_t

S = pd.Series
R = json.loads((Path(__file__).parents[1] / "data" / "r_ranks.json").read_text())
ALTERNATIVES = ["two-sided", "less", "greater"]


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=0)


def source(case):
    return case["source"]


@pytest.mark.parametrize("case", R["one_sample"], ids=source)
def test_one_sample_agrees_with_r(case):
    x, exact = S(case["x"]).robust, None if case["exact"] else False  # R 4.2 approximates ties.
    for name, pvalue in case["pvalue"].items():
        how = {"mu": case["mu"], "alternative": name.replace(".", "-")}
        signed, sign = x.signed_rank_test(exact=exact, **how), x.sign_test(**how)
        assert (signed["statistic"], signed["exact"]) == (case["statistic"], case["exact"])
        assert signed["pvalue"] == close(pvalue)
        assert sign["statistic"] == case["sign_statistic"]
        assert sign["pvalue"] == close(case["sign_pvalue"][name])
        assert signed["estimate"] == x.hodges_lehmann() == close(case["hodges_lehmann"])
    if case["ci95"]:
        assert x.signed_rank_test()[["ci_low", "ci_high"]].tolist() == close(case["ci95"])


@pytest.mark.parametrize("case", R["two_sample"], ids=source)
def test_two_samples_agree_with_r(case):
    x, y = S(case["x"]).robust, S(case["y"])
    for name, pvalue in case["pvalue"].items():
        how = {"alternative": name.replace(".", "-"), "exact": None if case["exact"] else False}
        shift, spread = x.rank_sum_test(y, **how), x.ansari_bradley_test(y, **how)
        assert shift[["statistic", "u"]].tolist() == [case["rank_sum"], case["u"]]
        assert (shift["pvalue"], shift["exact"]) == (close(pvalue), case["exact"])
        assert shift["estimate"] == x.hodges_lehmann(y) == close(case["shift"])
        assert spread["statistic"] == case["ansari_statistic"]
        assert spread["pvalue"] == close(case["ansari_pvalue"][name])
    if case["ci95"]:
        assert x.rank_sum_test(y)[["ci_low", "ci_high"]].tolist() == close(case["ci95"])


@pytest.mark.parametrize("method", ["kendall", "spearman", "pearson"])
def test_correlation_agrees_with_r(method):
    (case,) = R["correlation"]
    result = S(case["x"]).robust.corr(S(case["y"]), method=method)
    assert result[list(case[method])].to_dict() == close(case[method])


_alternative = {"alternative": st.sampled_from(ALTERNATIVES)}
_located = _alternative | {
    "mu": st.sampled_from([0, 1, -0.25]),
    "confidence": st.sampled_from([0.3, 0.9, 0.95, 0.999]),
}
_exact = {"exact": st.sampled_from([None, None, False])}
ARGUMENTS = {
    "sign_test": _located,
    "signed_rank_test": _located | _exact,
    "rank_sum_test": _located | _exact,
    "ansari_bradley_test": _alternative | _exact | {"center": st.booleans()},
    "corr": _alternative | {"method": st.sampled_from(["kendall", "spearman", "pearson"])},
}


@pytest.mark.filterwarnings("ignore:.*subtracting the medians")
@pytest.mark.parametrize("method", ARGUMENTS)
@given(data=st.data())
def test_every_sample_of_an_array_agrees_with_scipy(method, data):
    rng = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    how = data.draw(st.fixed_dictionaries(ARGUMENTS[method]))
    m, n = rng.choice([1, 2, 5, 12, 25, 51, 70], 2)
    dtype, holes = rng.choice(["f8", "f8", "f4", "i1"]), rng.choice([0, 0.1, 0.6])
    x, y = (
        np.stack([make_values(rng, size, pattern, dtype, holes) for pattern in PATTERNS])
        for size in (m, n if method in ("rank_sum_test", "ansari_bradley_test") else m)
    )
    ours = xr.DataArray(x, dims=["sample", "rep"])
    other = xr.DataArray(y.T, dims=["rep", "sample"])
    if "sign" in method and data.draw(st.booleans()):
        other, y = None, [None] * len(x)
    result = call(method, ours, other=other, dim="rep", **how)
    for sample, pair in enumerate(zip(x, y, strict=True)):
        for name, value in getattr(rank_reference, method)(*pair, **how).items():
            tolerance = 0 if name == "pvalue" else 1e-12
            # SciPy counts the Ansari-Bradley distribution in float32.
            rtol = 1e-6 if method == "ansari_bradley_test" else 1e-9
            assert_allclose(
                result[name][sample], value, rtol, tolerance, err_msg=f"{name} {sample}"
            )


def assert_enumerated(test, arrangements, statistic="statistic", reverse=False):
    """Every arrangement is as likely as any other, so a p-value is a share of them."""
    less, greater, both = (test(arrangements, name) for name in ["less", "greater", "two-sided"])
    t = both[statistic].values.round(9) * (-1 if reverse else 1)
    lower, upper = (t <= t[:, None]).mean(axis=1), (t >= t[:, None]).mean(axis=1)
    assert both["exact"].all()
    assert_allclose(less["pvalue"], lower, 1e-12)
    assert_allclose(greater["pvalue"], upper, 1e-12)
    assert_allclose(both["pvalue"], np.minimum(1, 2 * np.minimum(lower, upper)), 1e-12)


def rows(values):
    return xr.DataArray(np.array(list(values), float), dims=["case", "rep"])


@pytest.mark.parametrize("method", ["sign_test", "signed_rank_test"])
@pytest.mark.parametrize("sizes", [[1], [1, 2], range(1, 8), [1] * 5, [0, 1, 1, 2, 3, 3, 3, 0]])
def test_one_sample_by_enumeration(method, sizes):
    signed = rows(product([-1, 1], repeat=len(sizes))) * np.array(sizes)
    assert_enumerated(lambda x, side: call(method, x, alternative=side, dim="rep"), signed)


@pytest.mark.parametrize("method", ["rank_sum_test", "ansari_bradley_test"])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 4), (5, 2), (4, 4), (4, 7)])
@pytest.mark.parametrize("tied", [False, True])
def test_two_samples_by_enumeration(method, m, n, tied):
    values = np.sqrt if not tied else lambda places: np.floor(places**1.5 / 4 + (places > 0))
    first = list(combinations(range(m + n), m))
    second = rows(sorted(set(range(m + n)) - set(chosen)) for chosen in first)
    assert_enumerated(
        lambda x, side: call(method, x, other=values(second), alternative=side, dim="rep"),
        values(rows(first)),
        reverse=method == "ansari_bradley_test",
    )


@pytest.mark.parametrize("method", ["kendall", "spearman"])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        *((range(n), range(n)) for n in (2, 3, 6)),
        ([1, 1, 2], [5, 5, 9]),
        ([1, 2, 2, 3, 4, 4], range(6)),
        (range(6), [3, 0, 0, 0, 1, 3]),
        ([1, 1, 1, 2, 3, 3], [7, 1, 1, 2, 2, 2]),
    ],
)
def test_correlation_by_enumeration(method, first, second):
    other = xr.DataArray(list(second), dims="rep")
    assert_enumerated(
        lambda x, side: x.robust.corr(other, method=method, alternative=side, dim="rep"),
        rows(permutations(first)),
        statistic="estimate",
    )


def test_ties_give_p_values_that_an_arrangement_can_give():
    assert S([1, 1, 1]).robust.rank_sum_test([2, 2, 2])["pvalue"] == close(0.1)
    assert S([0, 0, 1]).robust.rank_sum_test([0] * 30)["pvalue"] == close(2 / 11)
    assert S([1] * 5).robust.signed_rank_test()["pvalue"] == 0.0625
    assert S([1, 1, 2]).robust.corr([5, 5, 9], method="spearman")["pvalue"] == close(2 / 3)
    for n in (9, 10, 30, 170):
        assert S(range(n)).robust.corr(range(n), method="spearman")["pvalue"] == 2 / factorial(n)


def test_how_far_ties_are_exact():
    def two(m, n, **how):
        return S([1] * m).robust.rank_sum_test([2] * n, **how)

    sizes = [(15, 49), (49, 15), (16, 16), (1, 50)]
    assert [two(*each)["exact"] for each in sizes] == [True, True, False, False]
    assert two(150, 200, exact=True)["pvalue"] == close(float(Fraction(2, comb(350, 150))))
    assert two(3, 3, exact=False)["pvalue"] == close(stats.mannwhitneyu([1] * 3, [2] * 3).pvalue)
    signed = [S([1] * n + [0] * 300).robust.signed_rank_test for n in (15, 16, 200)]
    assert [test()["exact"] for test in signed] == [True, False, False]
    assert signed[2](exact=True)["pvalue"] == close(2.0**-199)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_hodges_lehmann_is_the_median_of_all_pairs(pattern):
    rng = np.random.default_rng(1)
    for m, n in [(1500, 3), (1000, 701), (2, 3000), (130, 1)]:
        x, y = (make_values(rng, size, pattern) for size in (m, n))
        assert S(x).robust.hodges_lehmann() == np.median(rank_reference.walsh(x))
        assert S(x).robust.hodges_lehmann(S(y)) == np.median(np.subtract.outer(x, y))


def test_long_samples_agree_with_scipy():
    x, y = np.random.default_rng(2).normal(size=(2, 150_000)).round(2)
    y[:500] = x[:500]
    ours = S(x).robust
    assert ours.corr(S(y))["pvalue"] == close(stats.kendalltau(x, y).pvalue)
    assert ours.rank_sum_test(S(y))["pvalue"] == close(stats.mannwhitneyu(x, y).pvalue)
    assert ours.signed_rank_test()["pvalue"] == close(stats.wilcoxon(x, correction=True).pvalue)


def test_ties_lost_to_rounding():
    first, second = S([0.3, 0.1, 0.9]).robust, S([0.2, 0.2, 0.5])
    assert first.signed_rank_test(second)["statistic"] == 4
    assert first.signed_rank_test(second, decimals=10)["statistic"] == 4.5
    assert S([1e300, -2e300, 3.0]).robust.signed_rank_test(decimals=20)["statistic"] == 3


def test_ties_split_by_a_shift():
    x, y = S([0.1, 0.2, 0.3] * 20).robust, S([4.4, 4.5, 4.6] * 20)
    with pytest.warns(UserWarning, match="decimals="):
        x.ansari_bradley_test(y, center=True)
    assert x.ansari_bradley_test(y, center=True, decimals=2)["pvalue"] == pytest.approx(1)
    assert x.rank_sum_test(y, mu=-4.3, decimals=2)["pvalue"] == 1


def test_extreme_p_values_keep_their_digits():
    x = S(np.arange(1.0, 201)).robust
    for side in ("two-sided", "greater"):
        how, factor = {"alternative": side}, 2 if side == "two-sided" else 1
        assert x.sign_test(**how)["pvalue"] == close(factor * 2.0**-200)
        assert x.signed_rank_test(exact=True, **how)["pvalue"] == close(factor * 2.0**-200)
        apart = x.rank_sum_test(S(-np.arange(150.0)), exact=True, **how)
        assert apart["pvalue"] == close(float(Fraction(factor, comb(350, 150))))
        assert 0 < x.signed_rank_test(**how)["pvalue"] < 1e-30
    nearly = S(np.arange(10.0)).robust.corr(S([1e-9, *range(1, 10)]), method="pearson")
    assert 0 < nearly["pvalue"] < 1e-70
    assert S([-3, 1, 2]).robust.signed_rank_test()["pvalue"] == 1


def test_ansari_bradley_finds_no_difference_between_equal_tied_samples():
    x = S([1] * 10 + [2] * 40 + [3] * 10)
    assert x.robust.ansari_bradley_test(x)["pvalue"] == pytest.approx(1)


def test_an_interval_that_cannot_reach_the_confidence_is_unbounded():
    five, ends = S([1, 2, 3, 4, 5]).robust, ["ci_low", "ci_high"]
    for test in (five.sign_test, five.signed_rank_test):
        assert test()[ends].tolist() == [-np.inf, np.inf]
        assert test(alternative="greater")[ends].tolist() == [1, np.inf]
        assert test(confidence=1 - 2 / 32)[ends].tolist() == [1, 5]
    # P(U = 0) is 1/20, which 1 - 0.9 misses by rounding.
    assert S([4, 5, 6]).robust.rank_sum_test([1, 2, 3], confidence=0.9)[ends].tolist() == [1, 5]


def test_exact_is_refused_sample_by_sample_with_one_warning():
    samples = {"fine": range(1, 61), "tied": [1, -1, 2], "zero": [0, 1], "long": range(1, 202)}
    frame = pd.DataFrame({name: S(values) for name, values in samples.items()})
    with pytest.warns(UserWarning, match="1 of 4 samples, which have more than 200") as caught:
        result = frame.robust.signed_rank_test(exact=True)
    assert [warning.filename for warning in caught] == [__file__]
    assert result["exact"].tolist() == result["pvalue"].notna().tolist() == [1, 1, 1, 0]
    assert result["estimate"].notna().all()


@pytest.mark.parametrize("method", ARGUMENTS)
def test_a_degenerate_sample_spoils_its_own_row_only(method):
    good = {"good": [1.0, 4, 2, 9]}
    frame = pd.DataFrame(good | {"empty": [np.nan, np.inf] * 2, "same": 3.0})
    other = pd.DataFrame({"good": [0.5, 7, 3, 5], "empty": 1.0, "same": 3.0})
    result = call(method, frame, other=other)
    assert result["pvalue"].isna().tolist() == [False, True, True]
    pd.testing.assert_frame_equal(result[:1], call(method, pd.DataFrame(good), other=other))


def test_narrow_and_huge_values_do_not_wrap():
    high, low = S([127, 126, 125], dtype="i1"), S([-128, -128, -128], dtype="i1")
    assert high.robust.signed_rank_test(low)["estimate"] == high.robust.hodges_lehmann(low) == 254
    huge = S([1.7e308, 1.6e308, 1.2e308])
    assert huge.robust.hodges_lehmann() == close(1.525e308)
    for scale in (1e-320, 1e-170, 5e307):
        result = (S([-2.0, 0, 1, 3]) * scale).robust.corr([1, 3, 2, 5], method="pearson")
        assert result["estimate"] == close(stats.pearsonr([-2, 0, 1, 3], [1, 3, 2, 5])[0])


def _awkward_columns(rows):
    rng = np.random.default_rng(rows)
    x, y, z = rng.normal(size=(3, rows))
    first = np.arange(rows) == 0

    def gappy(values):
        return np.where(rng.random(rows) < 0.2, np.nan, values)

    columns = [x, y, -2 * x, x + 1e-6 * y, gappy(x), gappy(x + 1e-6 * z), gappy(np.rint(2 * z))]
    columns += [gappy(z * scale) for scale in (1e300, 1e95, 1e-95, 1e-300)]
    columns += [np.full(rows, 0.1), np.where(first, 5, 0.1), np.where(first, 1e200, z)]
    columns += [np.where(first, gap, y + z) for gap in (np.nan, np.inf, -np.inf)]
    return pd.DataFrame(np.transpose([*columns, np.where(first, 1, np.nan), x * np.nan]))


@pytest.mark.parametrize("method", ["kendall", "spearman", "pearson"])
@pytest.mark.parametrize("rows", [2, 8, 70])
def test_every_pair_of_columns_agrees_with_each_pair_alone(method, rows):
    frame = _awkward_columns(rows)
    result = frame.robust.corr(method=method, alternative="less")
    alone = [
        frame[a].robust.corr(frame[b], method=method, alternative="less") for a, b in result.index
    ]
    expected = pd.DataFrame(alone, result.index).infer_objects()
    pd.testing.assert_frame_equal(result, expected, rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize("method", ["kendall", "spearman", "pearson"])
def test_every_pair_of_columns_agrees_with_scipy(method):
    frame = _awkward_columns(120)
    kendall = partial(stats.kendalltau, method="asymptotic")
    test = {"kendall": kendall, "spearman": stats.spearmanr, "pearson": stats.pearsonr}
    for (a, b), row in frame.robust.corr(method=method).iterrows():
        pair = frame[[a, b]][np.isfinite(frame[[a, b]]).all(axis=1)]
        assert row["n"] == len(pair)
        if pair.nunique().min() < 2:
            assert np.isnan([row["estimate"], row["pvalue"]]).all()
            continue
        estimate, pvalue = test[method](*(pair / pair.abs().max()).to_numpy().T)
        assert row["estimate"] == pytest.approx(estimate, abs=1e-13)
        assert row["pvalue"] == pytest.approx(pvalue, rel=1e-8, abs=1e-100)


@pytest.mark.parametrize("freedom", [1, 15, 16, 17, 48, 1_000, 10**7, [3, 16, 200]])
def test_students_tail_agrees_with_scipy(freedom):
    freedom = np.array(freedom)
    t = np.sqrt(freedom * np.expm1(np.geomspace(1e-9, 5, 2000))[:, np.newaxis])
    t = np.vstack([t, -t, *(np.full_like(t[0], edge) for edge in (0, np.inf, np.nan))])
    expected = stats.t.sf(np.abs(t), freedom)
    np.testing.assert_allclose(student_t.t_sf(t, freedom), expected, 1e-11, 1e-300)
