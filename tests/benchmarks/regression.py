"""``influence`` and ``regress`` against statsmodels, and how they grow with the rows."""

import json
import sys
from functools import partial

import numpy as np
import pandas as pd
from harness import (
    against,
    best_time,
    in_child,
    in_turns,
    memory,
    ms,
    reset_peak_memory,
    row,
    sized,
    table,
)

import robust_accessor  # noqa: F401

GROUPS = sized(10_000, 10)


def _data(rows, predictors):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, predictors))).add_prefix("x")
    return frame.assign(y=frame.sum(axis=1) + rng.standard_t(5, rows))


def _ols(values):
    import statsmodels.api as sm

    return sm.OLS(values[:, -1], np.column_stack([np.ones(len(values)), values[:, :-1]])).fit()


def _summary(values):
    names = ["hat_diag", "student_resid", "cooks_d", "dffits", "dfb_x1"]
    return _ols(values).get_influence().summary_frame()[names].to_numpy()


def _terms(values):
    fit = _ols(values)
    return np.column_stack([fit.params, fit.bse, fit.pvalues, fit.conf_int()])


_COMPARED = {
    "influence": (_summary, ["leverage", "studentized", "cooks_d", "dffits", "dfbetas_x0"]),
    "regress": (_terms, ["estimate", "std_error", "pvalue", "ci_low", "ci_high"]),
}


def _race(what, method, frame, groups, target):
    rival, names = _COMPARED[method]
    by = None if groups == 1 else np.repeat(np.arange(groups), len(frame) // groups)
    ours, answer = best_time(partial(getattr(frame.robust, method), "y", by=by))
    parts = np.split(frame.to_numpy(), groups)
    theirs, expected = best_time(lambda: np.concatenate([rival(part) for part in parts]))
    np.testing.assert_allclose(answer[names], expected, 1e-7, 1e-9)
    lead = against(f"{method} on {what}", theirs / ours, least=target, digits=0)
    row(f"`{method}`", what, ms(ours), ms(theirs), lead)


def against_statsmodels():
    table("Against statsmodels", "Method", "Work", "Ours", "statsmodels", "Lead")
    _race("5,000 x 10", "influence", _data(sized(5_000, 100), 10), 1, 100)
    for method in _COMPARED:
        _race("10,000 groups of 50 x 3", method, _data(50 * GROUPS, 3), GROUPS, 50)


def counts():
    import statsmodels.api as sm

    frame, by = _data(50 * GROUPS, 3), np.repeat(np.arange(GROUPS), 50)
    frame["y"] = np.random.default_rng(1).poisson(np.exp(1 + frame.iloc[:, :3].sum(axis=1) / 3))

    def rival(part):
        x = np.column_stack([np.ones(len(part)), part[:, :-1]])
        fit = sm.GLM(part[:, -1], x, sm.families.Poisson()).fit()
        return np.column_stack([fit.params, fit.bse])

    ours, answer = best_time(partial(frame.robust.regress, "y", family="poisson", by=by))
    parts = np.split(frame.to_numpy(), GROUPS)
    theirs, expected = best_time(lambda: np.concatenate([rival(part) for part in parts]))
    np.testing.assert_allclose(answer[["estimate", "std_error"]], expected, 1e-3, 1e-6)
    table("10,000 Poisson fits of 50 x 3", "Ours", "statsmodels", "Lead")
    row(ms(ours), ms(theirs), against("Poisson fits", theirs / ours, least=50, digits=0))


def growth():
    sizes = sized([250_000, 1_000_000, 4_000_000], [1_000])
    table("`influence` with 10 predictors", "Rows", "Time", "For each row", "Extra bytes a row")
    calls = (partial(_data(rows, 10).robust.influence, "y") for rows in sizes)
    for rows, seconds in zip(sizes, in_turns(*calls), strict=True):
        extra = in_child("regression.py", rows)
        row(f"{rows:,}", ms(seconds), f"{seconds / rows * 1e9:,.0f} ns", f"{extra:.0f}")


def _measure_memory(rows):
    _data(100, 10).robust.influence("y")
    frame = _data(rows, 10)
    reset_peak_memory()
    before = memory("VmRSS")
    frame.robust.influence("y")
    return (memory("VmHWM") - before) / rows


if __name__ == "__main__":
    print(json.dumps(_measure_memory(int(sys.argv[1]))))
