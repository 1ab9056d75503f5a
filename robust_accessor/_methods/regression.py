"""``influence`` and ``regress``."""

from __future__ import annotations

from typing import Literal

from .._containers import run
from .._containers.interface import By, Scope
from .._statistics.regression.terms import COVARIANCES, Regress
from .._steps.regression import Fit, FitRows
from . import checks, returns
from .annotations import Data, Family, Names, Partner


@returns.fits
def influence(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    family: Family = "gaussian",
    weights: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    alpha: float = 0.05,
    by: By = None,
    dim: Names = None,
) -> object:
    """Show how odd each row is in a linear or logistic fit, and how much it moves that fit.

    A flag is a reason to look at a row, not to delete it. A row with a missing or infinite value
    or no weight stays out of the fit, and has NaN and no flags.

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
    model = checks.influence(family, firth, alpha)
    return run(FitRows(model), obj, Scope(by, dim, model=checks.request(y, x, weights, intercept)))


@returns.fits
def regress(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    family: Family = "gaussian",
    weights: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    cov: Literal["classical", "HC0", "HC1", "HC2", "HC3"] = "classical",
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
) -> object:
    """Fit a linear or logistic model, and say whether its coefficients can be trusted.

    Rows with a missing or infinite value or no weight stay out of the fit.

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
        3 "separated" or 4 "not_converged". A Dataset is lazy if ``obj`` is.

    Warns
    -----
    UserWarning
        In memory, once, naming the fits that are not "ok".

    References
    ----------
    J. G. MacKinnon and H. White (1985), Some heteroskedasticity-consistent covariance matrix
    estimators with improved finite sample properties.
    D. Firth (1993), Bias router of maximum likelihood estimates.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2.1, 3.9, 6.2, 7.8, 10.1]})
    >>> table.robust.regress("y", "x")[["estimate", "std_error", "n", "status"]].round(2)
               estimate  std_error  n status
    term
    intercept      0.05       0.20  5     ok
    x              1.99       0.06  5     ok
    """
    checks.choice("cov", cov, COVARIANCES)
    model = Regress(*checks.family(family, firth), cov, checks.confidence(confidence))
    return run(Fit(model), obj, Scope(by, dim, model=checks.request(y, x, weights, intercept)))
