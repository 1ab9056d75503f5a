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
    """Measure how unusual each row is in a regression, and how much it affects the fit.

    The result has a row of diagnostics for each row of the data, such as its residual, leverage and
    Cook's distance. The default fit is least squares, in which several outliers can mask each
    other. Pass ``method="mm"`` to find such outliers. A flag is a reason to inspect a row, not to
    delete it. Deleting flagged rows and fitting again makes the standard errors too small.

    Parameters
    ----------
    {obj}
    {model}
    {outlying}
    {fits}

    Returns
    -------
    DataFrame or Dataset
        The diagnostics, with the same labels as the data. They are lazy if the data is lazy. A row
        with a missing or infinite value, or a weight of 0, is left out of the fit, and gets NaN and
        no flags. Below, n is the number of rows used, p is the number of estimated terms, h is the
        leverage, and s is the residual standard deviation. Least squares gives these fields:

        - ``fitted``, ``residual``: the predicted response, and the response minus that prediction.
        - ``leverage``: the diagonal of the hat matrix, from 0 to 1. It is high if the predictors of
          the row are unusual.
        - ``mahalanobis``: the unweighted Mahalanobis distance of the predictors from their mean.
        - ``standardized``: ``residual / (s * sqrt(1 - h))``.
        - ``studentized``: the same ratio, but with s estimated without the row. It follows
          Student's t with n - p - 1 degrees of freedom.
        - ``p_bonferroni``: n times the two-sided p-value of ``studentized``, and at most 1.
        - ``cooks_d``: Cook's distance, ``standardized**2 * h / (p * (1 - h))``. It measures how far
          all fitted values move if the row is removed.
        - ``dffits``: ``studentized * sqrt(h / (1 - h))``. It measures how far the row's own fitted
          value moves if the row is removed.
        - ``covratio``: the factor by which the determinant of the coefficients' covariance matrix
          changes if the row is removed. Above 1, the row makes the estimates more precise.
        - ``dfbetas_<term>``: the coefficient minus its value without the row, in standard errors.
          A Dataset has a single variable ``dfbetas`` with a ``term`` dimension.
        - ``is_outlier``: True if ``p_bonferroni < alpha``.
        - ``is_high_leverage``: True if ``h > 2 * p / n``.
        - ``is_influential``: True if ``cooks_d > 4 / n``.
        - ``alters_precision``: True if ``abs(covratio - 1) > 3 * p / n``.

        The last three flags are rules of thumb, which mark some rows in almost any clean data.

        Families other than "gaussian" have no ``dffits``, ``covratio`` or ``alters_precision``.
        They add ``is_separated``, which is True for the rows that the terms predict perfectly.

        The methods "huber" and "mm" give only these fields:

        - ``fitted``, ``residual``: as above.
        - ``standardized``: the residual divided by the robust ``scale`` that ``regress`` reports.
        - ``weight``: the weight that the fit gave to the row, from 0 to 1.
        - ``is_outlier``: True if ``abs(standardized) > 3``.

    Warns
    -----
    UserWarning
        If a fit fails or is overdispersed (see the statuses of ``regress``), or if rows with events
        have zero exposure. Lazy data warns when the result is computed.

    See Also
    --------
    regress : Return the coefficients of the same fit. Its notes cover formulas and dask.
    plot_influence : Plot these diagnostics.
    distance : Find unusual rows when no column is a response.

    Notes
    -----
    A measure that would be 0/0 is NaN. This happens in a perfect fit, in a row with a leverage of
    1, and for the measures that leave out a row when n = p + 1.

    With ``weights``, all measures except ``fitted``, ``residual`` and ``mahalanobis`` refer to the
    rows multiplied by the square roots of their weights, as in R. The argument ``variance`` changes
    only ``standardized``, ``studentized``, ``p_bonferroni`` and ``is_outlier``.

    Families other than "gaussian" differ from least squares as follows:

    - ``fitted`` and ``residual`` are on the scale of the response. With ``trials`` they are numbers
      of successes, whereas R gives proportions.
    - ``leverage`` uses the working weights, and ``standardized`` uses the Pearson residual.
    - ``studentized`` matches R's ``rstudent``, but can be infinite where R gives NaN. Its p-value
      is only a rough guide.
    - ``dfbetas`` is Pregibon's one-step approximation, which differs from R's ``dfbetas``.
    - A very high value pulls a gamma fit towards itself, so it may be flagged as influential but
      not as an outlier. To find such values, fit the logarithm of the response by least squares.

    References
    ----------
    - D. A. Belsley, E. Kuh and R. E. Welsch (1980), Regression Diagnostics.
    - D. Pregibon (1981), Logistic regression diagnostics.

    Examples
    --------
    The last of these flats is very large for its rent. It pulls the line towards itself, so its
    residual is ordinary, but its studentized residual and Cook's distance are extreme.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> flats = pd.DataFrame(
    ...     {
    ...         "area": [30, 40, 50, 60, 70, 80, 90, 200],
    ...         "rent": [410, 490, 620, 690, 810, 880, 1010, 900],
    ...     }
    ... )
    >>> rows = flats.robust.influence("rent", "area")
    >>> rows[["residual", "studentized", "cooks_d", "is_outlier"]].tail(2).round(1)
       residual  studentized  cooks_d  is_outlier
    6     251.2          1.9      0.2       False
    7    -145.7        -26.3     21.3        True

    A robust fit follows the other flats, so its residual shows how far the rent is from their line.

    >>> rows = flats.robust.influence("rent", "area", method="mm")
    >>> rows.loc[rows["is_outlier"], ["fitted", "residual", "weight"]].round()
       fitted  residual  weight
    7  2087.0   -1187.0     0.0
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
    """Fit a linear or generalised linear model, and return its coefficient table.

    The default method is least squares, which a single outlier can ruin. Pass ``method="mm"`` for a
    fit that is robust to outliers, or ``family=`` for yes/no outcomes and counts. The table has one
    row for each *term*: the intercept, a predictor, or a column that a formula creates. Rows of the
    data with a missing or infinite value are left out of the fit.

    Parameters
    ----------
    {obj}
    {model}
    cov : {"classical", "HC0", "HC1", "HC2", "HC3", "HAC"}, default "classical"
        How the standard errors are computed, for ``method="ols"``. The estimates do not change.

        - "classical" assumes independent rows whose variance follows ``family`` and ``weights``.
        - "HC0" to "HC3" allow for unequal variances (heteroskedasticity), as ``vcovHC`` in R's
          sandwich package does. Prefer "HC3" in small samples.
        - "HAC" is the Newey-West estimator, which also allows for autocorrelation. It uses the rows
          in their current order, so sort them by time first. Rows that are left out leave no gap.
    lags : int, optional
        The number of lags for "HAC". For n rows the default is ``4 * (n / 100) ** (2 / 9)``,
        rounded down, which is too few if the autocorrelation is strong. The result matches R's
        ``NeweyWest(lag=lags, prewhite=FALSE, adjust=TRUE)``. Without ``lag=``, R chooses its own.
    cluster : label, Series or DataArray, optional
        One key that gives each row's cluster, such as a firm or a patient. The standard errors then
        allow for any correlation within a cluster, as R's ``vcovCL(type="HC1")`` does. You need at
        least 10 clusters. Rows with a missing key are left out. This argument needs
        ``method="ols"``, and cannot be combined with ``cov``.
    small_sample : bool, default False
        If True, the standard errors and confidence intervals of ``method="mm"`` are corrected for
        small samples. Use it with fewer than about 20 rows per term, where the intervals are
        otherwise too narrow. The estimates do not change.
    confidence : float, default 0.95
        The level of the confidence intervals.
    {fits}

    Returns
    -------
    DataFrame or Dataset
        A DataFrame has one row for each group and term, and a Dataset has a ``term`` dimension. The
        result is lazy if the data is lazy. Its fields are:

        - ``estimate``, ``std_error``: the coefficient and its standard error.
        - ``statistic``, ``pvalue``: the two-sided Wald test that the coefficient is zero.
        - ``ci_low``, ``ci_high``: the confidence interval.
        - ``vif``: the variance inflation factor, which says how many times larger the variance of
          the estimate is because of the other terms. It is NaN for the intercept. In a model
          without an intercept, it is computed without centring the terms.
        - ``n``: the number of rows used.
        - ``condition_number``: the condition number of the weighted terms, each scaled to unit
          length. Above about 30, small changes in the data can change the coefficients a lot. It is
          infinite if a term is collinear.
        - ``scale``: a robust standard deviation of the residuals, only for "huber" and "mm".
        - ``status``: whether the fit succeeded. One failed group does not affect the other groups.

        On xarray the status is an integer code, which ``status_names`` converts to its name:

        - "ok" (0): no problem was found.
        - "too_few" (1): there are no more rows than terms. The results are NaN.
        - "collinear" (2): a term is a linear combination of earlier terms. That term is NaN, and
          the other terms are fitted without it. Centring helps if a predictor varies very little
          compared with its size, as a timestamp does.
        - "separated" (3): the terms predict some rows perfectly, so no finite estimate exists. The
          results are NaN. Use ``firth=True``, or drop categories whose counts are all zero.
        - "not_converged" (4): the iterations did not converge. The results are NaN.
        - "exact_fit" (5): a robust fit passes exactly through most rows. The scale is 0, and the
          standard errors are NaN.
        - "full_leverage" (6): a single row or cluster determines a term, whose standard error is
          NaN. This arises only with "HC2", "HC3", ``cluster`` or ``method="mm"``.
        - "overdispersed" (7): the counts vary more than the family assumes, so the standard errors
          are too small. Use ``family="quasipoisson"``, ``cov="HC3"`` or ``cluster``.

    Warns
    -----
    UserWarning
        If the status of a fit is not "ok", if one outlier dominates a least-squares fit, if there
        are too few clusters, if ``cov="HAC"`` finds unsorted dates in the index or a coordinate, or
        if rows with events have zero exposure. Lazy data warns when the result is computed.

    See Also
    --------
    influence : Measure how much each row affects the fit.
    trend : Estimate a robust slope over time.
    summary_table : Format the coefficients for publication.
    status_names : Convert status codes to their names.

    Notes
    -----
    **Tests and intervals** use Student's t with n - p degrees of freedom, for n rows and p terms.
    With ``cluster``, the degrees of freedom are the number of clusters minus one, and
    ``small_sample`` also reduces them. The families "binomial" and "poisson" use the normal
    distribution unless there are clusters.

    **The warning about one outlier** needs a row for which ``influence`` gives a ``dfbetas`` beyond
    5, a studentized residual beyond 8, and a ``p_bonferroni`` below 0.0005. The status stays "ok".
    A fit without this warning can still have outliers, because outliers can mask each other.

    **The robust methods** do not depend on the units of a column. Once "mm" has rejected an
    outlier, moving that outlier further away does not change the estimates. For "huber", this holds
    only for outliers in the response. For "mm", ``vif`` and ``condition_number`` use the final
    weights of the rows.

    **Overdispersion** is reported for "poisson", and for "binomial" with ``trials``, if Pearson's
    dispersion is above 1.5 and is significant at the 0.001 level. It is not tested with ``cov`` or
    ``cluster``. Small samples often pass this test even if they are overdispersed.

    **Weights** never change ``n``, and the HC standard errors treat each row as one observation.
    If your weights are frequencies, repeat the rows instead. Rows with a weight of 0 do not count
    as observations, so the standard errors can then be larger than those of R's sandwich package.

    **In a formula**, categories and transforms such as ``center(x)`` are computed from all groups
    together, so a group that lacks a category is "collinear". A boolean column is treated as 0 and
    1 unless you write ``C(column)``. Transforms that use other rows, such as ``lag``, are refused.

    **On dask**, each fit must fit in the memory of one task, which holds about five copies of its
    terms. A formula is evaluated one partition at a time, so compute columns such as ``center(x)``
    or splines first. Categorical columns need known categories, from ``categorize()``, and a
    numeric column in ``C`` needs its levels, as in ``C(site, levels=[1, 2, 3])``.

    References
    ----------
    - D. Firth (1993), Bias reduction of maximum likelihood estimates.
    - J. G. MacKinnon and H. White (1985), Some heteroskedasticity-consistent covariance matrix
      estimators with improved finite sample properties.
    - W. K. Newey and K. D. West (1987), A simple, positive semi-definite, heteroskedasticity and
      autocorrelation consistent covariance matrix.
    - V. J. Yohai (1987), High breakdown-point and high efficiency robust estimates for regression.

    Examples
    --------
    Fit the rent of eight flats to their area. Each square metre adds about 10 to the rent.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> flats = pd.DataFrame(
    ...     {
    ...         "area": [30, 40, 50, 60, 70, 80, 90, 100],
    ...         "rent": [410, 490, 620, 690, 810, 880, 1010, 1090],
    ...     }
    ... )
    >>> flats.robust.regress("rent", "area")[["estimate", "std_error", "n", "status"]].round(1)
               estimate  std_error  n status
    term
    intercept     110.8       15.6  8     ok
    area            9.8        0.2  8     ok

    A typing error in one rent would ruin least squares, but hardly changes the robust fit.

    >>> flats.loc[7, "rent"] = 10900
    >>> fit = flats.robust.regress("rent", "area", method="mm")
    >>> print(fit.loc["area", "estimate"].round(1))
    9.9

    For a logistic fit with survey weights, pass ``cov="HC1"``. In this simulated survey, voting is
    unrelated to age, and the p-value agrees.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> survey = pd.DataFrame(
    ...     {
    ...         "age": rng.integers(18, 80, 500),
    ...         "voted": rng.random(500) < 0.6,
    ...         "w": rng.integers(500, 5000, 500),
    ...     }
    ... )
    >>> fit = survey.robust.regress("voted", "age", family="binomial", weights="w", cov="HC1")
    >>> print(fit.loc["age", "pvalue"].round(2))
    0.28

    Without ``cov``, each respondent counts as thousands of observations, and the p-value is wrong.

    >>> wrong = survey.robust.regress("voted", "age", family="binomial", weights="w")
    >>> print(wrong.loc["age", "pvalue"] < 1e-10)
    True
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
