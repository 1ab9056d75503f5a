"""Robust fits, trends and distances against their rivals."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import xarray as xr
from harness import against, best_time, ms, row, sized, table
from scipy import stats
from sklearn.covariance import MinCovDet

import robust_accessor  # noqa: F401


def _data(rows, predictors):
    """A plane with normal errors, and a tenth of the responses far off it."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, predictors))).add_prefix("x")
    return frame.assign(y=frame.sum(axis=1) + rng.normal(size=rows) + 20 * (rng.random(rows) < 0.1))


def _rlm(values):
    return sm.RLM(values[:, -1], np.column_stack([np.ones(len(values)), values[:, :-1]])).fit()


def _race(method, work, rival, ours, theirs, least):
    """Prints the times, and returns the two answers."""
    (our_time, answer), (their_time, expected) = best_time(ours), best_time(theirs)
    lead = against(f"{method} on {work}", their_time / our_time, least=least)
    row(method, work, rival, ms(our_time), ms(their_time), lead)
    return answer, expected


def against_rivals():
    table("Fits that resist outliers", "Method", "Work", "Rival", "Ours", "Theirs", "Lead")
    groups = sized(10_000, 20)
    frame = _data(50 * groups, 3)
    ours, theirs = _race(
        '`"huber"`',
        "10,000 groups of 50 x 3",
        "A loop of statsmodels' `RLM`",
        partial(frame.robust.regress, "y", method="huber", by=np.arange(len(frame)) // 50),
        lambda: [_rlm(part).params for part in np.split(frame.to_numpy(), groups)],
        50,
    )
    assert np.quantile(abs(ours["estimate"] - np.concatenate(theirs)), 0.99) < 1e-3

    frame = _data(sized(100_000, 4_000), 5)
    mm = partial(frame.robust.regress, "y", method="mm")
    ours, _ = _race('`"mm"`', "100,000 x 5", "One `RLM`", mm, partial(_rlm, frame.to_numpy()), 0.5)
    # These are the true coefficients. With 25 times fewer rows, estimates are 5 times as noisy.
    np.testing.assert_allclose(ours["estimate"], [0, 1, 1, 1, 1, 1], atol=sized(0.02, 0.1))

    series = xr.DataArray(np.random.default_rng(0).normal(size=(groups, 40)), dims=["cell", "year"])
    ours, theirs = _race(
        "`trend`",
        "10,000 series of 40",
        "A loop of SciPy's `theilslopes`",
        partial(series.robust.trend, dim="year"),
        lambda: [stats.theilslopes(y).slope for y in series.values],
        50,
    )
    np.testing.assert_allclose(ours["slope"], theirs, atol=1e-14)
    for name, value in {"autocorrelation": "ar1", "season": np.arange(40) % 4}.items():
        _race(
            f"`trend({name}=)`",
            "10,000 series of 40",
            "A loop of SciPy's `theilslopes`",
            partial(series.robust.trend, dim="year", **{name: value}),
            lambda: [stats.theilslopes(y).slope for y in series.values],
            25,
        )

    frame = _data(sized(10_000, 2_000), 4)
    ours, theirs = _race(
        "`distance`",
        "10,000 x 5",
        "scikit-learn's `MinCovDet`",
        frame.robust.distance,
        lambda: np.sqrt(MinCovDet(random_state=0).fit(frame).dist_),
        20,
    )
    assert np.corrcoef(ours["distance"], theirs)[0, 1] > 0.999
