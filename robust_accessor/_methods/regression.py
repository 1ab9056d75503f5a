"""``influence`` and ``regress``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .._containers import run
from .._containers.interface import By, Fits, RegressionRequest, Scope, Step
from .._statistics.regression import robust
from .._statistics.regression.influence import Influence
from .._statistics.regression.models import FAMILIES, Model
from .._statistics.regression.terms import COVARIANCES, Regress
from . import checks, returns
from .annotations import Data, Family, FitMethod, Names, Partner


@dataclass(frozen=True)
class FitTerms(Step[Fits]):
    model: Model

    def __call__(self, data: Fits) -> object:
        return data.fit(self.model)


class FitRows(FitTerms):
    gives = "values"


def _is_robust(
    *,
    method: str,
    family: str,
    firth: bool,
    weights: object,
    cov: str = "classical",
    alpha: float = 0.05,
) -> bool:
    """It also refuses the arguments that do not go together."""
    checks.choice("family", family, FAMILIES)
    firth = checks.flag("firth", firth)
    if checks.choice("method", method, robust.METHODS) == "ols":
        if firth and family != "binomial":
            raise ValueError(
                'firth=True is for logistic fits. Add family="binomial", or leave it out.'
            )
        return False
    if family != "gaussian" or firth:
        refused = f"family={family!r}" if family != "gaussian" else "firth=True"
        refused += ", since it is for linear models"
    elif cov != "classical":
        refused = f"cov={cov!r}, since it has standard errors of its own"
    elif alpha != 0.05:
        refused = f"alpha={alpha!r}, since its outliers lie beyond {robust.CUTOFF} scales"
    elif weights is not None:
        refused = "weights=, since it finds its own"
    else:
        return True
    raise ValueError(
        f'method="{method}" does not take {refused}. Leave that out, or use method="ols".'
    )


def influence_model(
    *, method: str, family: str, weights: object, firth: bool, seed: int, alpha: float
) -> Model:
    alpha, seed = checks.probability("alpha", alpha, 0.05), checks.seed(seed)
    if _is_robust(method=method, family=family, firth=firth, weights=weights, alpha=alpha):
        return robust.RobustInfluence(method, seed)
    return Influence(family == "binomial", bool(firth), alpha)


@returns.summaries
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
    {obj}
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
        ``term``. It is lazy if ``obj`` is.

        A robust fit gives ``fitted``, ``residual``, ``standardized`` (over the robust scale),
        ``weight``, and ``is_outlier`` beyond 3 scales.

    Warns
    -----
    UserWarning
        Once, naming the fits whose ``status`` in ``regress`` is not "ok".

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
    model = influence_model(
        method=method, family=family, weights=weights, firth=firth, seed=seed, alpha=alpha
    )
    request = RegressionRequest(y, x, weights, checks.flag("intercept", intercept))
    return run(FitRows(model), obj, Scope(by, dim), request)


@returns.summaries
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
    {obj}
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
        the ``scale`` of its residuals too. It is lazy if ``obj`` is.

    Warns
    -----
    UserWarning
        Once, naming the fits that are not "ok".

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
    checks.choice("cov", cov, COVARIANCES)
    confidence, seed = checks.confidence(confidence), checks.seed(seed)
    model: Model
    if _is_robust(method=method, family=family, firth=firth, weights=weights, cov=cov):
        model = robust.RobustRegress(method, seed, confidence)
    else:
        model = Regress(family == "binomial", bool(firth), cov, confidence)
    request = RegressionRequest(y, x, weights, checks.flag("intercept", intercept))
    return run(FitTerms(model), obj, Scope(by, dim), request)
