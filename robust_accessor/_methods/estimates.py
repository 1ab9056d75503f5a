"""``location``, ``scale`` and ``esd_test``."""

from __future__ import annotations

from typing import Literal

from .._containers import run
from .._containers.interface import By, Scope
from .._statistics import esd
from .._statistics.estimators import LOCATIONS, SCALES, estimator
from .._steps.summaries import Summarise
from . import checks, returns
from .annotations import Data, Names


@returns.estimates
def location(
    obj: Data,
    method: Literal["median", "huber", "biweight"] = "median",
    *,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """A centre of each sample's finite values that outliers cannot move far.

    Parameters
    ----------
    {obj}
    method : {"median", "huber", "biweight"}, default "median"
        "huber" is the M-estimate of R's ``MASS::huber``, and "biweight" is astropy's. On normal
        data both are more precise than the median. Where the MAD is 0, they are the median.
    {samples}

    Returns
    -------
    The estimates, shaped like the result of ``median()``; NaN where a sample has no finite
    value. They are lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> print(round(pd.Series([1, 2, 3, 5, 100]).robust.location("huber"), 3))
    3.862
    """
    statistic = estimator(checks.choice("method", method, LOCATIONS), "location")
    return run(Summarise(statistic), obj, Scope(by, dim, columns))


@returns.estimates
def scale(
    obj: Data,
    method: Literal["mad", "iqr", "qn", "sn", "biweight"] = "mad",
    *,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """A spread of each sample's finite values that estimates the std of normal data.

    Parameters
    ----------
    {obj}
    method : {"mad", "iqr", "qn", "sn", "biweight"}, default "mad"
        MAD / 0.6745; IQR / 1.349; Qn or Sn, with the small-sample factors of R's robustbase;
        or astropy's biweight scale.
    {samples}

    Returns
    -------
    The estimates, shaped like the result of ``median()``; 0 for one finite value, and NaN for
    none. They are lazy if ``obj`` is.

    References
    ----------
    P. J. Rousseeuw and C. Croux (1993), Alternatives to the median absolute deviation.

    Examples
    --------
    >>> import pandas as pd
    >>> print(round(pd.Series([1, 2, 3, 4, 100]).robust.scale(), 4))
    1.4826
    """
    statistic = estimator(checks.choice("method", method, SCALES), "scale")
    return run(Summarise(statistic), obj, Scope(by, dim, columns))


@returns.summary
def esd_test(
    obj: Data,
    max_outliers: int | None = None,
    *,
    alpha: float = 0.05,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Test for outliers in samples that are otherwise normal, by Rosner's generalised ESD.

    ``fence(fences=result)`` removes what it finds.

    Parameters
    ----------
    {obj}
    max_outliers : int, optional
        The most to look for. With 1 this is Grubbs' test. By default a tenth of each sample,
        and at least 1. It is held to less than half of the sample.
    alpha : float, default 0.05
        The chance of finding an outlier in a normal sample. Under some 25 values, a raised
        ``max_outliers`` can double it.
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``n``, the number of finite values; ``n_outliers``, with any values
        equal to an outlier; the first step's ``statistic`` and ``critical`` value, NaN under 3
        values; and ``lower`` and ``upper``, the least and the greatest value kept.
        It is lazy if ``obj`` is.

    References
    ----------
    B. Rosner (1983), Percentage points for a generalized ESD many-outlier procedure.

    Examples
    --------
    >>> import pandas as pd
    >>> values = pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 100])
    >>> values.robust.esd_test()[["n_outliers", "lower", "upper"]].tolist()
    [1, 1.0, 9.0]
    """
    most = None if max_outliers is None else checks.integer("max_outliers", max_outliers, 1)
    statistic = esd.Esd(most and min(most, 2**62), checks.probability("alpha", alpha, 0.05))
    return run(Summarise(statistic, esd.SCHEMA), obj, Scope(by, dim, columns))
