"""The public functions ``quantile``, ``location``, ``scale`` and ``esd_test``."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, ExtraAxis, Scope, ValuesRequest
from robust_accessor._api import returns
from robust_accessor._api.annotations import Data, Names, Partner, QuantileMethod
from robust_accessor._api.steps import SingleStatistic
from robust_accessor._core.validation import validate_choice, validate_probability
from robust_accessor._engine.quantiles import WEIGHTED_METHODS
from robust_accessor._estimators.statistics.esd import Esd
from robust_accessor._estimators.statistics.location_and_scale import (
    LOCATIONS,
    SCALES,
    WEIGHTED_ESTIMATORS,
)
from robust_accessor._estimators.statistics.quantiles import QuantileStatistic
from robust_accessor._estimators.steps import EsdTest
from robust_accessor._estimators.validation import (
    validate_max_outliers,
    validate_quantiles,
    values_request,
)


@returns.quantiles
def quantile(
    obj: Data,
    q: float | Sequence[float] | np.ndarray = 0.5,
    dim: Names = None,
    *,
    method: QuantileMethod = "linear",
    weights: Partner = None,
    by: By = None,
    columns: Names = None,
) -> object:
    """The exact quantiles of each sample's finite values, also of lazy data in any chunks.

    Parameters
    ----------
    {obj}
    q : float or list of float, default 0.5
        From 0 to 1.
    method : str, default "linear"
        A method of ``numpy.quantile``, or for the quartiles "hinges", which are Tukey's.
    {weights}
    {samples}

    Returns
    -------
    The quantiles, shaped as the object's own ``quantile`` would give them; NaN where a sample
    has no finite value. They are lazy if ``obj`` is.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, float("inf")]).robust.quantile([0.25, 0.75]).to_dict()
    {0.25: 2.0, 0.75: 4.0}
    """
    probabilities = validate_quantiles(q, method)
    quantile_axis = ExtraAxis("quantile", probabilities, scalar=np.ndim(q) == 0)
    step = SingleStatistic(QuantileStatistic(probabilities, method), quantile_axis)
    request = values_request(weights, method, WEIGHTED_METHODS)
    return run(step, obj, Scope(by, dim, columns), request)


@returns.estimates
def location(
    obj: Data,
    method: Literal["median", "huber", "biweight"] = "median",
    *,
    weights: Partner = None,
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
    {weights}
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
    statistic = LOCATIONS[validate_choice("method", method, LOCATIONS)]
    request = values_request(weights, method, WEIGHTED_ESTIMATORS)
    return run(SingleStatistic(statistic), obj, Scope(by, dim, columns), request)


@returns.estimates
def scale(
    obj: Data,
    method: Literal["mad", "iqr", "qn", "sn", "biweight"] = "mad",
    *,
    weights: Partner = None,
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
    {weights}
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
    statistic = SCALES[validate_choice("method", method, SCALES)]
    request = values_request(weights, method, WEIGHTED_ESTIMATORS)
    return run(SingleStatistic(statistic), obj, Scope(by, dim, columns), request)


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

    Warns
    -----
    UnscreenedWarning
        Of samples that are mostly one value, and so not normal.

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
    statistic = Esd(
        max_outliers=validate_max_outliers(max_outliers),
        alpha=validate_probability("alpha", alpha, usual=0.05),
    )
    request = ValuesRequest(weights_unsupported_by="esd_test")
    return run(EsdTest(statistic), obj, Scope(by, dim, columns), request)
