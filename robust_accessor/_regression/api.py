"""The public functions ``influence`` and ``regress``."""

from __future__ import annotations

from typing import Literal

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Family, FitMethod, Names, Partner
from robust_accessor._core.validation import validate_confidence, validate_flag, validate_seed
from robust_accessor._regression.request import RegressionRequest
from robust_accessor._regression.statistics.coefficients import Regress
from robust_accessor._regression.statistics.families import FAMILIES
from robust_accessor._regression.statistics.models import Model
from robust_accessor._regression.statistics.robust import RobustRegress
from robust_accessor._regression.steps import FitModel, FitWithRowResults
from robust_accessor._regression.validation import (
    check_method_and_family,
    check_method_supports_standard_errors,
    validate_influence_args,
    validate_standard_errors,
)


@returns.summaries
def influence(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    method: FitMethod = "ols",
    family: Family = "gaussian",
    weights: Partner = None,
    offset: Partner = None,
    trials: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    seed: int = 0,
    alpha: float = 0.05,
    variance: Partner = None,
    by: By = None,
    dim: Names = None,
) -> object:
    """Show how odd each row is in a (generalised) linear fit, and how much it moves that fit.

    By default the fit is least squares, in which bad rows can hide each other; ``method="mm"``
    finds those. A flag is a reason to look at a row, not to delete it. A row with a missing or
    infinite value or no weight stays out of the fit, and has NaN and no flags.

    Parameters
    ----------
    {obj}
    {model}
    {outlying}
    {fits}

    Returns
    -------
    DataFrame or Dataset
        For each row: ``fitted``, ``residual``, ``leverage``, ``mahalanobis``, ``standardized``,
        ``studentized``, ``p_bonferroni``, ``cooks_d``, ``dffits``, ``covratio``, a
        ``dfbetas_<term>`` for each term, ``is_outlier``, ``is_high_leverage``,
        ``is_influential`` and ``alters_precision``. Other families have ``is_separated`` in place
        of the last, and no ``dffits`` or ``covratio``. A Dataset has one ``dfbetas``, along
        ``term``. It is lazy if ``obj`` is.

        A robust fit gives ``fitted``, ``residual``, ``standardized`` (over the robust scale),
        ``weight``, and ``is_outlier`` beyond 3 scales.

    Warns
    -----
    UserWarning
        Once, naming the fits whose ``status`` in ``regress`` is not "ok", or that leave out events
        with an offset of -inf.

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
    intercept = validate_flag("intercept", intercept)
    request = RegressionRequest(y, x, weights, intercept, offset, trials, variance=variance)
    model, request = validate_influence_args(
        request, method=method, family=family, firth=firth, seed=seed, alpha=alpha
    )
    return run(FitWithRowResults(model), obj, Scope(by, dim), request)


@returns.summaries
def regress(
    obj: Data,
    y: Partner = None,
    x: Partner = None,
    *,
    method: FitMethod = "ols",
    family: Family = "gaussian",
    weights: Partner = None,
    offset: Partner = None,
    trials: Partner = None,
    intercept: bool = True,
    firth: bool = False,
    seed: int = 0,
    cov: Literal["classical", "HC0", "HC1", "HC2", "HC3", "HAC"] = "classical",
    lags: int | None = None,
    cluster: By = None,
    small_sample: bool = False,
    confidence: float = 0.95,
    by: By = None,
    dim: Names = None,
) -> object:
    """Fit a (generalised) linear model. The default is least squares, which one outlier can ruin.

    ``method="mm"`` resists outliers. Rows with a missing or infinite value or no weight stay out
    of the fit.

    Parameters
    ----------
    {obj}
    {model}
    cov : {"classical", "HC0", "HC1", "HC2", "HC3", "HAC"}, default "classical"
        The HC standard errors allow for unequal variances, and "HC3" suits small samples. Newey
        and West's "HAC" also allows for autocorrelation, in the order of the rows. It warns if the
        index or coordinate holds dates that neither ascend nor descend within a fit.
    lags : int, optional
        Of "HAC". By default 4 (n / 100) ** (2 / 9), rounded down, which suits only a short memory.
    cluster : label, Series or DataArray, optional
        A key whose rows may depend on each other, as those of one firm do. It takes the place of
        ``cov``, and needs 10 clusters or more. A row with a missing key stays out.
    small_sample : bool, default False
        For "mm" with under about 20 rows for each term, whose intervals are otherwise too narrow.
        It widens the errors and the intervals, and the estimates stay.
    confidence : float, default 0.95
        The level of the intervals. Tests and intervals use t, but the normal for "binomial" and
        "poisson" without clusters.
    {fits}

    Returns
    -------
    DataFrame or Dataset
        For each term, the intercept first: ``estimate``, ``std_error``, ``statistic``,
        ``pvalue``, ``ci_low``, ``ci_high`` and ``vif``. For the whole fit: ``n``,
        ``condition_number`` and ``status``, which is 0 "ok", 1 "too_few", 2 "collinear",
        3 "separated", 4 "not_converged", 5 "exact_fit", 6 "full_leverage" or 7 "overdispersed". A
        robust fit has the ``scale`` of its residuals too. It is lazy if ``obj`` is.

    Warns
    -----
    UserWarning
        Once, naming the fits that are not "ok", whose clusters are too few, or that leave out
        events with an offset of -inf. Least squares also warns if a single outlier moves a
        coefficient by more than 5 standard errors. In memory, the warning names that row.

    References
    ----------
    J. G. MacKinnon and H. White (1985), Some heteroskedasticity-consistent covariance matrix
    estimators with improved finite sample properties.
    W. K. Newey and K. D. West (1987), A simple, positive semi-definite, heteroskedasticity and
    autocorrelation consistent covariance matrix.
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
    cov_type, lags = validate_standard_errors(cov, lags, cluster)
    small_sample = validate_flag("small_sample", small_sample)
    confidence = validate_confidence(confidence)
    seed = validate_seed(seed)
    intercept = validate_flag("intercept", intercept)
    request = RegressionRequest(
        y, x, weights, intercept, offset, trials, cluster, is_ordered=cov == "HAC"
    )
    check_method_and_family(method, family, firth, request)
    check_method_supports_standard_errors(method, cov_type, small_sample)

    model: Model
    if method == "ols":
        model = Regress(FAMILIES[family], bool(firth), cov_type, lags, confidence)
    else:
        model = RobustRegress(method, seed, confidence, small_sample)
    return run(FitModel(model), obj, Scope(by, dim), request)
