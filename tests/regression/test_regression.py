"""The numbers of linear and logistic fits: against R, refits, exact fractions and SciPy."""

import json
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from robust_accessor._regression.statistics import newton

R = json.loads((Path(__file__).parents[1] / "data" / "r_regression.json").read_text())
LOGISTIC = {"family": "binomial"}
quietly = pytest.mark.filterwarnings("ignore:The status is")
seeds = st.integers(0, 2**32)


def source(case):
    return case["source"].split()[0]


def table(y, *x, **more):
    return pd.DataFrame({"y": y, **{f"x{i}": column for i, column in enumerate(x)}, **more})


@pytest.mark.parametrize("case", R["linear"], ids=source)
def test_linear_fits_agree_with_r(case):
    data, model = pd.DataFrame(case["data"]).robust, {k: case[k] for k in ("y", "x", "weights")}
    terms, rows = data.regress(**model), data.influence(**model)
    assert terms.index.tolist() == ["intercept", *case["x"]]
    assert_allclose(data.regress(**model, cov="HC3")["std_error"], case["std_error_hc3"], 1e-7)
    for name in ("estimate", "std_error"):
        assert_allclose(terms[name], case[name], 1e-7)
    for name in ("leverage", "standardized", "studentized", "cooks_d", "dffits", "covratio"):
        assert_allclose(rows[name], case[name], 1e-7)
    assert_allclose(rows.filter(like="dfbetas_"), case["dfbetas"], 1e-7)


@quietly
@pytest.mark.parametrize("case", R["logistic"], ids=source)
def test_logistic_fits_agree_with_r(case):
    data, model = pd.DataFrame(case["data"]), {"y": case["y"], "x": case["x"]} | LOGISTIC
    terms, rows = data.robust.regress(**model), data.robust.influence(**model)
    firth = data.robust.regress(**model, firth=True)
    assert set(firth["status"]) == {"ok"}
    assert_allclose(firth["estimate"], case["firth_estimate"], 1e-5)
    assert_allclose(firth["std_error"], case["firth_std_error"], 1e-5)
    if case["separated"]:
        assert set(terms["status"]) == {"separated"}
        assert terms["estimate"].isna().all()
        assert rows["cooks_d"].isna().all()
        assert_array_equal(rows["is_separated"], data["NV"] == 1)
    else:
        assert_allclose(terms["estimate"], case["estimate"], 1e-5)
        for name in ("leverage", "cooks_d", "standardized"):
            assert_allclose(rows[name], case[name], 1e-5)


def least_squares(x, y):
    """Coefficients, the inverse of X'X and the residual variance, in exact fractions."""
    x, y = (np.vectorize(Fraction, [object])(np.asarray(a, float)) for a in (x, y))
    p = x.shape[1]
    rows = np.hstack([x.T @ x, np.eye(p, dtype=int).astype(object)])
    for j in range(p):
        rows[j] /= rows[j, j]
        rows -= np.outer(rows[:, j] * (np.arange(p) != j), rows[j])
    beta = rows[:, p:] @ (x.T @ y)
    return beta, rows[:, p:], ((y - x @ beta) ** 2).sum() / (len(y) - p)


def by_refitting(x, y):
    """The diagnostics by their definitions, from a fit without each row."""
    (n, p), (beta, inverse, variance) = x.shape, least_squares(x, y)
    exact, out = np.vectorize(Fraction, [object])(x), []
    for i, row in enumerate(exact):
        beta_i, inverse_i, variance_i = least_squares(np.delete(x, i, 0), np.delete(y, i))
        h, beyond = row @ inverse @ row, 1 + row @ inverse_i @ row
        t = (Fraction(y[i]) - row @ beta_i) / float(variance_i * beyond) ** 0.5
        moved = (beta - beta_i) / np.sqrt((variance_i * inverse.diagonal()).astype(float))
        out.append(
            {
                "leverage": h,
                "studentized": t,
                "p_bonferroni": min(1, 2 * n * stats.t.sf(abs(t), n - p - 1)),
                "cooks_d": ((exact @ (beta - beta_i)) ** 2).sum() / (p * variance),
                "dffits": row @ (beta - beta_i) / float(variance_i * h) ** 0.5,
                "covratio": (variance_i / variance) ** p * beyond,
            }
            | dict(enumerate(moved))
        )
    return pd.DataFrame(out).astype(float)


def assert_as_refitted(frame, x, y, tolerance, **how):
    rows, expected = frame.robust.influence("y", **how), by_refitting(x, y)
    for name in expected.columns[:6]:
        floor = tolerance if name in ("studentized", "cooks_d", "dffits") else 0
        assert_allclose(rows[name], expected[name], 10 * tolerance, floor, err_msg=name)
    assert_allclose(rows.filter(like="dfbetas_"), expected.iloc[:, 6:], tolerance, tolerance)
    n, p = x.shape
    assert_array_equal(rows["is_outlier"], expected["p_bonferroni"] < 0.05)
    assert_array_equal(rows["is_high_leverage"], expected["leverage"] > 2 * p / n)
    assert_array_equal(rows["is_influential"], expected["cooks_d"] > 4 / n)
    assert_array_equal(rows["alters_precision"], abs(expected["covratio"] - 1) > 3 * p / n)


@given(seed=seeds, intercept=st.booleans(), weighted=st.booleans())
def test_closed_forms_equal_refits(seed, intercept, weighted):
    rng = np.random.default_rng(seed)
    p = rng.integers(1, 4)
    n = p + rng.integers(3, 9)
    x, y = rng.standard_t(2, (n, p)) * 10.0 ** rng.integers(-9, 9, p), rng.standard_t(1, n)
    root = 2.0 ** rng.integers(-3, 4, n) if weighted else np.ones(n)
    design = np.column_stack([np.ones((n, int(intercept))), x]) * root[:, None]
    frame = table(y, *x.T, w=root**2)
    assert_as_refitted(frame, design, y * root, 1e-9, weights="w", intercept=intercept)


def hard_designs():
    rng = np.random.default_rng(0)
    a, b, noise = rng.normal(size=(3, 12))
    first = np.arange(12) == 0
    years = np.arange(2000.0, 2012)
    return {
        "nearly collinear": (a + noise, [a, a + 1e-6 * b], 1e-8),
        "far from the origin": (1e10 + a + noise, [3e6 + a], 1e-12),
        "a square of years": (noise, [years, years**2], 1e-8),
        "badly scaled": (noise * 1e-30, [a * 1e100, b * 1e-100], 1e-12),
        "a gross outlier": (np.where(first, 1e15, a + noise), [a], 1e-12),
        "a far-off predictor": (noise, [np.where(first, 1e9, a), b], 1e-6),
    }


@pytest.mark.filterwarnings("ignore:One outlier dominates")
@pytest.mark.parametrize("case", hard_designs())
def test_hard_designs_keep_their_digits(case):
    y, x, tolerance = hard_designs()[case]
    design = np.column_stack([np.ones(12), *x])
    beta, inverse, variance = least_squares(design, y)
    terms = table(y, *x).robust.regress("y")
    assert_allclose(terms["estimate"], beta.astype(float), tolerance)
    assert_allclose(
        terms["std_error"] ** 2, (variance * inverse.diagonal()).astype(float), tolerance
    )
    assert_as_refitted(table(y, *x), design, y, tolerance)


def test_scales_whose_squares_leave_float64():
    y, x = np.random.default_rng(0).normal(size=(2, 9))
    plain = table(y, x).robust
    for scale in (2.0**600, 2.0**-600):
        scaled = table(y * scale, x * scale).robust
        assert_allclose(
            scaled.regress("y", cov="HC3")["pvalue"], plain.regress("y", cov="HC3")["pvalue"]
        )
        pd.testing.assert_frame_equal(*(r.influence("y").iloc[:, 2:] for r in (scaled, plain)))


def sandwich(x, residual, h, cov):
    n, p = x.shape
    factor = {"HC0": 1, "HC1": n / (n - p), "HC2": 1 / (1 - h), "HC3": 1 / (1 - h) ** 2}[cov]
    return np.sqrt(np.linalg.pinv(x) ** 2 @ (residual**2 * factor))


@pytest.mark.parametrize("cov", ["classical", "HC0", "HC1", "HC2", "HC3"])
def test_the_table_of_terms_by_its_textbook_formulas(cov):
    rng = np.random.default_rng(1)
    (y, a, b), w = rng.normal(size=(3, 20)), rng.uniform(0.2, 5, 20)
    frame = table(y, a, a + b + 3, w=w)
    x = np.column_stack([np.ones(20), a, a + b + 3]) * np.sqrt(w)[:, None]
    beta, (squares,), *_ = np.linalg.lstsq(x, y * np.sqrt(w), rcond=None)
    error = np.sqrt(squares / 17 * np.linalg.inv(x.T @ x).diagonal())
    if cov != "classical":
        error = sandwich(x, y * np.sqrt(w) - x @ beta, (x @ np.linalg.pinv(x)).diagonal(), cov)
    covariance = np.cov(a, a + b, aweights=w)
    vif = 1 / (1 - covariance[0, 1] ** 2 / covariance.diagonal().prod())
    terms = frame.robust.regress("y", weights="w", cov=cov, confidence=0.8)
    assert_allclose(terms["std_error"], error)
    assert_allclose(terms["pvalue"], 2 * stats.t.sf(abs(beta / error), 17))
    assert_allclose(terms[["ci_low", "ci_high"]].T, stats.t.interval(0.8, 17, beta, error))
    assert_allclose(terms["vif"], [np.nan, vif, vif])
    assert_allclose(terms["condition_number"], np.linalg.cond(x / np.linalg.norm(x, axis=0)))
    rows = frame.robust.influence("y", weights="w")
    assert_allclose(rows["residual"], y - x @ beta / np.sqrt(w))
    assert_allclose(rows["fitted"] + rows["residual"], y)


@pytest.mark.parametrize("how", [{}, {"weights": "w"}, {"intercept": False}, LOGISTIC])
def test_mahalanobis_is_of_the_predictors_alone(how):
    rng = np.random.default_rng(2)
    x = rng.normal(3, size=(2, 30))
    frame = table(rng.integers(2, size=30), *x, w=rng.uniform(1, 2, 30))
    d = x.T - x.mean(axis=1)
    expected = np.sqrt((d @ np.linalg.inv(np.cov(x)) * d).sum(axis=1))
    assert_allclose(frame.robust.influence("y", ["x0", "x1"], **how)["mahalanobis"], expected)


def test_a_collinear_term_is_nan_and_the_others_are_fitted():
    frame = table([1, 3, 2, 7], [0, 1, 2, 3], [0, 2, 4, 6])
    with pytest.warns(UserWarning, match="'collinear'"):
        terms, rows = frame.robust.regress("y"), frame.robust.influence("y")
    assert_allclose(terms["estimate"], [0.7, 1.7, np.nan])
    assert set(terms["status"]) == {"collinear"}
    assert set(terms["condition_number"]) == {np.inf}
    assert rows["cooks_d"].iloc[-1] == pytest.approx(16 / 9)
    assert rows.pop("dfbetas_x1").isna().all()
    pd.testing.assert_frame_equal(rows, frame.robust.influence("y", "x0"))


def test_incomplete_rows_keep_their_places():
    rng = np.random.default_rng(3)
    frame = table(*rng.normal(size=(2, 12)), w=1.0).set_axis([5, 4] * 6)
    frame.iloc[1, 0], frame.iloc[4, 1], frame.iloc[6, 2], frame.iloc[7, 2] = (
        np.nan,
        np.inf,
        0,
        np.nan,
    )
    used = ~np.isin(range(12), [1, 4, 6, 7])
    rows = frame.robust.influence("y", weights="w")
    pd.testing.assert_frame_equal(rows[used], frame[used].robust.influence("y", "x0"))
    assert rows[~used].select_dtypes(float).isna().all(axis=None)
    assert not rows[~used].select_dtypes(bool).any(axis=None)


def test_zero_over_zero_is_nan_and_not_rounding():
    x = np.array([0.1, 0.7, 1.3, 2.9, 3.1, 4.7])
    perfect = table(0.3 * x, x).robust
    assert perfect.influence("y").loc[:, "standardized":"dfbetas_x0"].isna().all(axis=None)
    assert_array_equal(perfect.regress("y")["pvalue"], [np.nan, 0])

    alone = table([1, 3, 2, 5, 4, 9.3], x, x == 4.7)
    row = alone.robust.influence("y").iloc[-1]
    assert row[["leverage", "residual", "fitted"]].tolist() == [1, 0, 9.3]
    assert row["standardized":"dfbetas_x1"].isna().all()
    with pytest.warns(UserWarning, match="full_leverage"):
        assert alone.robust.regress("y", cov="HC3")["std_error"].isna().tolist() == [0, 0, 1]

    one_off = table(0.3 * x + (x == 1.3), x).robust.influence("y").iloc[2]
    assert one_off[["studentized", "p_bonferroni", "is_outlier"]].tolist() == [np.inf, 0, True]
    assert table([1, 5, 2], x[:3]).robust.influence("y")["studentized"].isna().all()


def test_robust_errors_do_not_make_rounding_significant():
    group = np.repeat([0, 1, 2], 5)
    terms = table([0] * 10 + [3, 1, 4, 1, 5], group == 1, group == 2).robust.regress("y", cov="HC3")
    assert terms["pvalue"].isna().tolist() == [True, True, False]


def test_a_small_outlier_on_a_large_offset_is_no_perfect_fit():
    x = np.arange(10_000.0)
    rows = table(1.7e15 + 1000 * x + 200 * (x == 5000), x).robust.influence("y")
    assert np.flatnonzero(rows["is_outlier"]).tolist() == [5000]


def penalised(beta, x, y, w, firth):
    odds = x @ beta
    information = x.T * w * special.expit(odds) * special.expit(-odds) @ x
    penalty = np.linalg.slogdet(information)[1] / 2 if firth else 0
    return -(w * special.log_expit((2 * y - 1) * odds)).sum() - penalty


@pytest.mark.parametrize("firth", [False, True])
def test_logistic_diagnostics_by_their_textbook_formulas(firth):
    rng = np.random.default_rng(4)
    x = np.column_stack([np.ones(40), rng.normal(size=(40, 2))])
    y, w = rng.random(40) < special.expit(x[:, 1]), rng.integers(1, 4, 40)
    how = {"y": "y", "weights": "w", "firth": firth} | LOGISTIC
    data = table(y, *x.T[1:], w=w).robust
    terms, rows = data.regress(**how), data.influence(**how)
    best = optimize.minimize(penalised, np.zeros(3), (x, y, w, firth), jac="3-point", tol=1e-9)
    assert_allclose(terms["estimate"], best.x, atol=1e-6)

    p = special.expit(x @ terms["estimate"].to_numpy())
    root = np.sqrt(w * p * (1 - p))
    inverse = np.linalg.inv(x.T * root**2 @ x)
    h, error = root**2 * (x @ inverse * x).sum(axis=1), np.sqrt(inverse.diagonal())
    pearson, deviance = w * (y - p) / root, -2 * w * np.log(np.where(y, p, 1 - p))
    t = np.sign(pearson) * np.sqrt(deviance + h * pearson**2 / (1 - h))
    assert_allclose(terms["pvalue"], 2 * stats.norm.sf(abs(terms["estimate"] / error)))
    assert_allclose(rows[["fitted", "residual", "leverage", "studentized"]].T, [p, y - p, h, t])
    assert_allclose(rows["p_bonferroni"], np.minimum(1, 80 * stats.norm.sf(abs(t))))
    assert_allclose(
        rows.filter(like="dfbetas"), x @ inverse * (w * (y - p) / (1 - h))[:, None] / error
    )
    assert_allclose(
        data.regress(**how, cov="HC3")["std_error"], sandwich(x * root[:, None], pearson, h, "HC3")
    )
    assert not {"dffits", "covratio", "alters_precision"} & set(rows)


def test_firth_finds_the_higher_of_two_maxima():
    x = np.array([2.8, 0.2, 0.1, 0, 0.6, 6.5, 1.1, 2.2, 4.6, 0.3, 53.4, 0.3])
    y = np.array([1, 0, 0, 0, 1, 1, 0, 1, 1, 0, 1, 0])
    given = (np.column_stack([np.ones(12), x]), y, 1, True)
    lower, higher = (
        optimize.fmin(penalised, [-b, b], given, 1e-8, disp=False) for b in (0.03, 1.5)
    )
    assert penalised(higher, *given) < penalised(lower, *given) - 1
    assert_allclose(
        table(y, x).robust.regress("y", firth=True, **LOGISTIC)["estimate"], higher, 1e-5
    )


def separated_by_enumeration(x, y):
    """Every edge of the cone of separating directions is at right angles to two rows."""
    signed, found = x * (2 * y - 1)[:, None], np.zeros(len(y), bool)
    for a, b in combinations(signed, 2):
        for margins in (signed @ np.cross(a, b), signed @ np.cross(b, a)):
            found |= (margins > 0) & (margins >= 0).all()
    return found


@quietly
def test_separation_and_firth_on_many_small_tables():
    rng, groups, n = np.random.default_rng(5), 150, 9
    x = np.dstack([np.ones((groups, n), int), rng.integers(-2, 3, (groups, n, 2))])
    y = (rng.random((groups, n)) < special.expit(x[..., 1])).astype(int)
    # Units and origins do not matter.
    frame = table(y.ravel(), x[..., 1].ravel() * 1e-7, x[..., 2].ravel() + 5000.0)
    data = frame.groupby(np.repeat(range(groups), n)).robust
    expected = np.array([separated_by_enumeration(*group) for group in zip(x, y, strict=True)])
    kinds = expected.sum(axis=1)
    assert min((kinds == 0).sum(), (kinds == n).sum(), (kinds % n > 0).sum()) >= 10
    assert_array_equal(data.influence("y", **LOGISTIC)["is_separated"], expected.ravel())
    status = data.regress("y", **LOGISTIC)["status"][::3]
    assert_array_equal(status, np.where(kinds, "separated", "ok"))

    rows = data.influence("y", firth=True, **LOGISTIC)
    assert_array_equal(rows["is_separated"], expected.ravel())
    score = rows["residual"] + rows["leverage"] * (0.5 - rows["fitted"])
    assert_allclose((x * score.to_numpy().reshape(groups, n, 1)).sum(axis=1), 0, atol=1e-5)


def test_separation_with_ties():
    data = table([0, 1, 1, 1], [0, 0, 1, 1]).robust
    with pytest.warns(UserWarning, match="'separated'.*firth=True"):
        assert data.influence("y", **LOGISTIC)["is_separated"].tolist() == [0, 0, 1, 1]
    assert_allclose(
        data.regress("y", firth=True, **LOGISTIC)["estimate"], [0, np.log(5)], atol=1e-8
    )


@quietly
def test_a_steep_fit_is_not_taken_for_separation_nor_the_reverse():
    x = np.linspace(-1, 1, 5001)
    y = x > 0
    y[2499], y[2501] = True, False
    assert table(y, x).robust.regress("y", **LOGISTIC)["estimate"].iloc[1] > 1000
    far = table([0, 1, 0, 1, 1, 1], [0, 1, 2, 3, 4, 1e12]).robust.regress("y", **LOGISTIC)
    near = table([0, 1, 0, 1, 1], [0, 1, 2, 3, 4]).robust.regress("y", **LOGISTIC)
    assert_allclose(far["estimate"], near["estimate"], 1e-6)
    rare = (np.arange(5001) % 1700 == 0) & (np.arange(5001) % 2 == 0)
    rows = table(np.arange(5001) % 2, x, rare).robust.influence("y", **LOGISTIC)
    assert_array_equal(rows["is_separated"], rare)


def test_a_fit_that_runs_out_of_steps_gives_no_numbers(monkeypatch):
    monkeypatch.setattr(newton, "STEPS_BEFORE_SEPARATION_CHECK", 1)
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(UserWarning, match="'not_converged'"):
        terms = table([0, 1, 0, 1, 1], range(5)).robust.regress("y", **LOGISTIC)
    assert set(terms["status"]) == {"not_converged"}
    assert terms.drop(columns=["n", "status"]).isna().all(axis=None)
