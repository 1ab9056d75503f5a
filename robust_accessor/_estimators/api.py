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
    """Compute exact quantiles, ignoring missing and infinite values.

    The quantiles are computed for each sample. A sample is one column, one group of a column, or
    one slice of an array. On dask data the quantiles are also exact, however the data is chunked.

    Parameters
    ----------
    {obj}
    q : float or list of float, default 0.5
        The quantiles to compute, between 0 and 1. The default gives the median.
    method : str, default "linear"
        How to compute a quantile that lies between two values.

        - "linear": interpolate linearly. This is also the default in pandas, NumPy and R.
        - "lower", "higher", "nearest" or "midpoint": as ``interpolation`` in pandas.
        - Any other method of ``numpy.quantile``, such as "weibull", which is type 6 in R.
        - "hinges": Tukey's hinges, as in R's ``boxplot.stats``. They are defined only for ``q`` of
          0, 0.25, 0.5, 0.75 and 1.

        Only "linear" and "inverted_cdf" can be combined with ``weights``.
    {weights}
    {samples}

    Returns
    -------
    scalar, Series, DataFrame, DataArray, Dataset or DataTree
        The quantiles, in the same shape as from ``quantile`` in pandas or xarray. A sample with no
        finite value gives NaN. For dask data, the result is lazy.

    See Also
    --------
    location : Estimate the centre of the data.
    describe : Summarise the data with and without its outliers.
    trim : Replace the lowest and highest values with NaN, or clip them.
    pandas.Series.quantile : The pandas method, which does not ignore infinite values.

    Notes
    -----
    With weights, "linear" matches xarray's ``weighted(w).quantile``. "inverted_cdf" matches
    ``numpy.quantile``, and for integer weights it is the same as repeating each row. A sample in
    which no finite value has a positive weight gives NaN. On dask, each weighted sample must fit
    in the memory of one task.

    Examples
    --------
    Compute the quartiles of five prices. The infinite value is ignored.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> prices = pd.Series([10, 20, 30, 40, 50, float("inf")])
    >>> prices.robust.quantile([0.25, 0.75])
    0.25    20.0
    0.75    40.0
    dtype: float64

    With xarray, the second argument is the dimension to reduce. This gives the median temperature
    of each of two cities.

    >>> import xarray as xr
    >>> temperature = xr.DataArray([[3, 5, 4], [18, 21, 19]], dims=["city", "time"])
    >>> temperature.robust.quantile(0.5, "time").values
    array([ 4., 19.])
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
    """Estimate the centre of the data with the median or another robust estimator.

    Unlike the mean, these estimates change little when a few values are outliers. There is one
    estimate for each sample, which is one column, one group of a column, or one slice of an array.
    Missing and infinite values are ignored.

    Parameters
    ----------
    {obj}
    method : {"median", "huber", "biweight"}, default "median"
        The estimator to use.

        - "median": the middle value. Only this method can be combined with ``weights``.
        - "huber": Huber's M-estimate, a mean that limits the influence of distant values. It
          matches R's ``MASS::huber`` with its default ``k = 1.5``.
        - "biweight": Tukey's biweight, a weighted mean that gives distant values no weight. It
          matches astropy's ``biweight_location`` with its default ``c=6``.

        On normal data, "huber" and "biweight" are more precise than the median.
    {weights}
    {samples}

    Returns
    -------
    scalar, Series, DataFrame, DataArray, Dataset or DataTree
        The estimates, in the same shape as from ``median`` in pandas or xarray. A sample with no
        finite value gives NaN. For dask data, the result is lazy.

    See Also
    --------
    scale : Estimate the spread of the data.
    quantile : Compute any quantile.
    describe : Summarise the data, including its mean without outliers.

    Notes
    -----
    "huber" and "biweight" measure distances in units of the median absolute deviation (MAD). If
    the MAD is zero, as when more than half of the values are equal, both return the median.

    On dask, each sample must fit in the memory of one task, except for the unweighted median.

    Examples
    --------
    One mistyped temperature raises the mean to 58.2, but hardly affects the median.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([19, 20, 21, 21, 210])
    >>> print(temperature.mean(), temperature.robust.location())
    58.2 21.0

    Huber's estimate also stays close to the typical values.

    >>> print(round(temperature.robust.location("huber"), 1))
    20.8

    Pass ``by`` to get an estimate for each group.

    >>> sales = pd.DataFrame({"shop": list("AAABBB"), "price": [10, 12, 500, 20, 21, 25]})
    >>> sales.robust.location(by="shop")["price"].to_dict()
    {'A': 12.0, 'B': 21.0}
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
    """Estimate the standard deviation in a way that is robust to outliers.

    The default estimate is the median absolute deviation (MAD), multiplied by 1.4826 so that it
    estimates the standard deviation of normal data. There is one estimate for each sample, which
    is one column, one group of a column, or one slice of an array. Missing and infinite values are
    ignored. To standardise the values themselves, use ``mad_z``.

    Parameters
    ----------
    {obj}
    method : {"mad", "iqr", "qn", "sn", "biweight"}, default "mad"
        The estimator to use.

        - "mad": the median distance from the median, divided by 0.6745. It matches SciPy's
          ``median_abs_deviation`` with ``scale="normal"``.
        - "iqr": the interquartile range, divided by 1.349. It matches SciPy's ``iqr`` with
          ``scale="normal"``.
        - "qn" or "sn": the estimators of Rousseeuw and Croux, which use the distances between pairs
          of values. On normal data they are more precise than the MAD, and they do not assume a
          symmetric distribution. They match ``Qn`` and ``Sn`` in R's robustbase, including the
          corrections for small samples.
        - "biweight": Tukey's biweight scale. It matches astropy's ``biweight_scale`` with its
          default ``c=9``. On normal data it is close to the standard deviation, but it has no
          correction factor to make the two agree exactly.

        Only "mad" and "iqr" can be combined with ``weights``.
    {weights}
    {samples}

    Returns
    -------
    scalar, Series, DataFrame, DataArray, Dataset or DataTree
        The estimates, in the units of the data and in the same shape as from ``median`` in pandas
        or xarray. A sample with one finite value gives 0, and a sample with no finite value gives
        NaN. For dask data, the result is lazy.

    See Also
    --------
    location : Estimate the centre of the data.
    mad_z : Compute a robust z-score for each value.
    describe : Summarise the data, including its standard deviation without outliers.

    Notes
    -----
    The MAD is zero if more than half of the values are equal, which is common in rounded data.

    On dask, each sample must fit in the memory of one task, except for "mad" and "iqr" without
    weights.

    References
    ----------
    P. J. Rousseeuw and C. Croux (1993), Alternatives to the median absolute deviation.

    Examples
    --------
    One mistyped temperature inflates the standard deviation, but not the robust estimate.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([19, 20, 21, 22, 210])
    >>> print(round(temperature.std(), 2), round(temperature.robust.scale(), 2))
    84.75 1.48

    Choose another estimator by its name.

    >>> print(round(temperature.robust.scale("qn"), 2))
    1.87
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
    """Test for outliers in normally distributed data, with the generalised ESD test.

    Rosner's generalised extreme studentized deviate (ESD) test extends Grubbs' test to several
    outliers. It assumes that the values are normally distributed, apart from the outliers. The test
    is run on each sample, which is one column, one group of a column, or one slice of an array.
    Missing and infinite values are ignored.

    The result counts the outliers. To replace them with NaN, pass the result to ``fence`` as
    ``fences``.

    Parameters
    ----------
    {obj}
    max_outliers : int, optional
        The largest number of outliers to test for in each sample. The default is a tenth of the
        sample size, rounded down, but at least 1. The number is always limited to less than half
        of the sample size. ``max_outliers=1`` gives the two-sided Grubbs' test.
    alpha : float, default 0.05
        The significance level: the probability of finding any outlier in a normal sample that has
        none. With fewer than about 25 values, raising ``max_outliers`` above its default can
        double this probability.
    {samples}

    Returns
    -------
    Series, DataFrame, Dataset or DataTree
        These fields for each sample. For dask data, the result is lazy.

        - ``n``: the number of finite values.
        - ``n_outliers``: the number of outliers. A value that equals an outlier is also an outlier,
          so this number can exceed ``max_outliers``.
        - ``statistic``: the distance of the most extreme value from the mean, in standard
          deviations. It is NaN for a sample with fewer than 3 values.
        - ``critical``: the critical value for ``statistic``, or NaN with fewer than 3 values.
        - ``lower``, ``upper``: the smallest and the largest value that is not an outlier. These
          bounds apply only to the data that was tested, so do not use them on new data.

    Warns
    -----
    UnscreenedWarning
        If most values of a sample are equal. Such a sample is not normally distributed, so the
        test is not valid.

    See Also
    --------
    fence : Replace outliers with NaN.
    outliers : Flag outliers with a rule that does not assume normal data.

    Notes
    -----
    Each step of the test removes the value that is farthest from the mean of the remaining values,
    and compares its distance with a critical value. All values removed up to the last significant
    step are outliers. ``statistic`` and ``critical`` describe only the first step, so a sample can
    have outliers even if ``statistic`` is less than ``critical``.

    On dask, each sample must fit in the memory of one task.

    References
    ----------
    B. Rosner (1983), Percentage points for a generalized ESD many-outlier procedure.

    Examples
    --------
    Test ten exam scores. The test finds one outlier, and the other scores range from 66 to 78.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> scores = pd.Series([71, 68, 75, 7, 73, 70, 66, 78, 72, 74])
    >>> result = scores.robust.esd_test()
    >>> print(result["n_outliers"], result["lower"], result["upper"])
    1 66.0 78.0

    Replace the outlier with NaN.

    >>> scores.robust.fence(fences=result).tolist()
    [71.0, 68.0, 75.0, nan, 73.0, 70.0, 66.0, 78.0, 72.0, 74.0]
    """
    statistic = Esd(
        max_outliers=validate_max_outliers(max_outliers),
        alpha=validate_probability("alpha", alpha, usual=0.05),
    )
    request = ValuesRequest(weights_unsupported_by="esd_test")
    return run(EsdTest(statistic), obj, Scope(by, dim, columns), request)
