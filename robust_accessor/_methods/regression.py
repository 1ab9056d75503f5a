"""``influence``, ``regress`` and ``trend``."""

from __future__ import annotations

from typing import Literal

from .._containers import run
from .._containers.interface import By, Other, Scope
from .._steps.regression import Fit, FitRows
from .._steps.summaries import FindTrend
from . import checks, model_checks, returns
from .annotations import Data, Family, FitMethod, Names, Partner, Span


@returns.fits
def influence(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    method: FitMethod = "ols",
    family: Family = "gaussian",
    weights: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    seed: int = 0,
    alpha: float = 0.05,
    by: By = None,
    dim: Names = None,
) -> object:
    """Show how odd each row is in a linear or logistic fit, and how much it moves that fit.

    By default the fit is least squares, in which bad rows can hide each other; ``method="mm"``
    finds those. A flag is a reason to look at a row, not to delete it. A row with a missing or
    infinite value or no weight stays out of the fit, and has NaN and no flags.

    Parameters
    ----------
    {model}
    {alpha}
    {fits}

    Returns
    -------
    DataFrame or Dataset
        For each row: ``fitted``, ``residual``, ``leverage``, ``mahalanobis``, ``standardized``,
        ``studentized``, ``p_bonferroni``, ``cooks_d``, ``dffits``, ``covratio``, a
        ``dfbetas_<term>`` for each term, ``is_outlier``, ``is_high_leverage``,
        ``is_influential`` and ``alters_precision``. A logistic fit has ``is_separated`` in place
        of the last, and no ``dffits`` or ``covratio``. A Dataset has one ``dfbetas``, along
        ``term``, and is lazy if ``obj`` is.

        A robust fit gives ``fitted``, ``residual``, ``standardized`` (over the robust scale),
        ``weight``, and ``is_outlier`` beyond 3 scales.

    Warns
    -----
    UserWarning
        In memory, once, naming the fits whose ``status`` in ``regress`` is not "ok".

    References
    ----------
    D. A. Belsley, E. Kuh and R. E. Welsch (1980), Regression Diagnostics.
    D. Pregibon (1981), Logistic regression diagnostics.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"x": [1, 2, 3, 4, 5, 12], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 9.0]})
    >>> rows = table.robust.influence("y", "x")
    >>> rows.loc[rows["is_outlier"], ["residual", "leverage", "studentized"]].round(2)
       residual  leverage  studentized
    5     -1.61      0.89       -25.92
    """
    return run(FitRows(model_checks.influence(locals())), obj, model_checks.scope(locals()))


@returns.fits
def regress(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    method: FitMethod = "ols",
    family: Family = "gaussian",
    weights: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    seed: int = 0,
    cov: Literal["classical", "HC0", "HC1", "HC2", "HC3"] = "classical",
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
) -> object:
    """Fit a linear or logistic model. By default it is least squares, which one outlier can ruin.

    ``method="mm"`` resists outliers. Rows with a missing or infinite value or no weight stay out
    of the fit.

    Parameters
    ----------
    {model}
    cov : {"classical", "HC0", "HC1", "HC2", "HC3"}, default "classical"
        The HC standard errors allow for unequal variances. "HC3" suits small samples.
    confidence : float, default 0.95
        The level of the intervals. Tests and intervals use t, or the normal for a logistic fit.
    {fits}

    Returns
    -------
    DataFrame or Dataset
        For each term, the intercept first: ``estimate``, ``std_error``, ``statistic``,
        ``pvalue``, ``ci_low``, ``ci_high`` and ``vif``. For the whole fit: ``n``,
        ``condition_number`` and ``status``, which is 0 "ok", 1 "too_few", 2 "collinear",
        3 "separated", 4 "not_converged", 5 "exact_fit" or 6 "full_leverage". A robust fit has
        the ``scale`` of its residuals too. A Dataset is lazy if ``obj`` is.

    Warns
    -----
    UserWarning
        In memory, once, naming the fits that are not "ok".

    References
    ----------
    J. G. MacKinnon and H. White (1985), Some heteroskedasticity-consistent covariance matrix
    estimators with improved finite sample properties.
    D. Firth (1993), Bias reduction of maximum likelihood estimates.
    V. J. Yohai (1987), High breakdown-point and high efficiency robust estimates for regression.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
    >>> table.robust.regress("y", "x")[["estimate", "std_error", "n", "status"]].round(2)
               estimate  std_error  n status
    term
    intercept      0.05       0.20  5     ok
    x              1.99       0.06  5     ok
    >>> table.loc[4, "y"] = 101  # a typo
    >>> table.robust.regress("y", "x", method="mm")["estimate"].round(1).tolist()
    [0.2, 1.9]
    """
    return run(Fit(model_checks.regress(locals())), obj, model_checks.scope(locals()))


@returns.summary
def trend(
    obj: Data,
    x: Partner = None,
    *,
    per: Span | None = None,
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """The Theil-Sen slope of each sample, with the Mann-Kendall test of whether there is one.

    The slope is the median of those between all pairs of points, so stray values move it little.
    The test and the interval assume independent errors.

    Parameters
    ----------
    {obj}
    x : label, Series or DataArray, optional
        Numbers, dates or durations to run along. By default the index, or the coordinate of
        ``dim``, with its real spacing.
    per : str or Timedelta, optional
        With dates or durations, the span of time that the slope is for, such as "365.25D".
        By default a day.
    confidence : float, default 0.95
        The level of the interval. A handful of values falls short of it.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite pairs; ``slope``; ``intercept``, at x = 0 or
        at the sample's first date; the slope's ``ci_low`` and ``ci_high``; ``statistic``, which is
        concordant less discordant pairs; and the two-sided ``pvalue``. It is shaped as for
        ``describe``, and lazy if ``obj`` is.

    References
    ----------
    P. K. Sen (1968), Estimates of the regression coefficient based on Kendall's tau.

    Examples
    --------
    >>> import pandas as pd
    >>> level = pd.Series([1, 3, 5, 700, 9, 11], pd.date_range("2024-01-01", periods=6))
    >>> level.robust.trend(per="7D")[["slope", "intercept"]].tolist()
    [14.0, 2.0]
    """
    ways = 'With dates, give one such as "7D"; a year is "365.25D". With numbers, leave it out.'
    span = None if per is None else checks.span("per", per, ways)
    along = Other("paired", x, same_units=False, is_x=True)
    step = FindTrend(checks.confidence(confidence), span)
    return run(step, obj, Scope(by, dim, columns, other=along))
