"""The public functions that screen each sample with a fence, with scores or by trimming.

Each function validates its arguments, builds a step, and runs the step on the user's object.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import (
    Action,
    Data,
    Fences,
    FenceSides,
    Floor,
    Missing,
    Names,
    Partner,
    QuantileMethod,
    RuleName,
    SidePair,
    Sides,
    Valid,
)
from robust_accessor._core.validation import validate_choice
from robust_accessor._screening import steps
from robust_accessor._screening.request import Joint, ScreeningRequest
from robust_accessor._screening.statistics.trimming import Trim
from robust_accessor._screening.summary import Summary
from robust_accessor._screening.unit_arguments import split_min_spread
from robust_accessor._screening.validation import (
    ACTIONS,
    FenceArgs,
    min_spread_args,
    validate_action,
    validate_cut,
    validate_ks,
    validate_max_removed,
    validate_score_args,
    validate_screening_args,
)


@returns.same_kind
def fence(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    action: Action = "mask",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    fences: Fences = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Replace outliers with NaN, or optionally clip them or drop their rows.

    An outlier is a value outside the *fence*, which is the range of values that count as ordinary.
    By default the fence reaches 1.5 interquartile ranges (IQRs) beyond each quartile, as in a box
    plot. Each *sample* has its own fence. A sample is the values that are processed together: one
    column, one group of a column (``by=``), or one slice of an array (``dim=``).

    Parameters
    ----------
    {obj}
    {k}
    {rule_name}
    action : {"mask", "clip", "drop"}, default "mask"
        What to do with the outliers.

        - "mask": replace each outlier with a missing value. NumPy integers become float64.
        - "clip": replace each outlier with the nearest end of the fence. Integers become floats.
          You cannot clip with ``joint``, ``joint_by``, ``valid`` or ``missing="outlier"``.
        - "drop": drop each row that contains an outlier. The dtypes do not change. On xarray, the
          data must be in memory, and labels are dropped along the one reduced dimension.
    {rule_minimums}
    {fit}
    {fences}
    {samples}

    Returns
    -------
    Series, DataFrame, DataArray, Dataset or DataTree
        A new object of the same type as the data, with the same labels in the same order. Columns
        that are not checked, such as text, dates and group keys, are included unchanged. The result
        is lazy if the data is lazy.

    {unscreened}

    See Also
    --------
    outliers : Flag the outliers with True, without changing any values.
    outlier_table : List the outliers, with their labels and fences.
    describe : Report the fence of each sample, and how many values it removes.
    trim : Mask a fixed number or fraction of the lowest and highest values.
    Rolling.fence : Compute the fence in a moving window, for data with a trend or a cycle.

    Notes
    -----
    The fence is computed from the finite values. A value exactly on the fence is kept. An infinite
    value is always an outlier. If there is no finite fence to clip it to, it becomes missing.

    A sample keeps all its finite values if it is too small, if its spread is zero, or if its fence
    would remove every value. Iteration with ``rounds`` stops in the same cases. The ``status`` of
    ``describe`` shows which samples were skipped. Rows whose group key is missing are not checked.

    **The default fence also removes some valid values.** On normal data it removes 0.7% of a large
    sample, and about 4% of a sample of 10. With ``k=3``, those rates fall to 0.0002% and 0.6%. If
    the data is positive and skewed, like incomes, check its logarithm or use ``rule="skewed"``.

    With ``rule="quantile"``, the quantiles 0 and 1 are not open sides. They put the fence at the
    minimum and the maximum, which matters if you apply that fence to later data. With weights, they
    can even lie inside those extremes. Use None for an open side.

    Weights cannot be used with the rules "skewed" and "minimax", or with a ``quantile_method``
    other than "linear" and "inverted_cdf". Do not weight by inverse variances here: a faulty value
    often has a tiny variance, and would then determine the fence.

    Examples
    --------
    One of these ten temperatures is a faulty reading. It is replaced with NaN.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])
    >>> temperature.robust.fence().tolist()
    [20.0, 21.0, 19.0, 22.0, 20.0, 21.0, 23.0, 19.0, 20.0, nan]

    You can clip the outlier to the fence instead, or drop it.

    >>> temperature.robust.fence(action="clip").tolist()
    [20.0, 21.0, 19.0, 22.0, 20.0, 21.0, 23.0, 19.0, 20.0, 24.375]
    >>> temperature.robust.fence(action="drop").tolist()
    [20, 21, 19, 22, 20, 21, 23, 19, 20]

    With ``by``, each group has its own fence. A price of 30 is an outlier for tea, but not for
    cake.

    >>> sales = pd.DataFrame(
    ...     {
    ...         "item": ["tea"] * 8 + ["cake"] * 8,
    ...         "price": [3, 4, 3, 5, 4, 3, 4, 30, 28, 30, 32, 29, 31, 30, 27, 33],
    ...     }
    ... )
    >>> sales.robust.fence(by="item").iloc[6:10]
       item  price
    6   tea    4.0
    7   tea    NaN
    8  cake   28.0
    9  cake   30.0

    If you already know the valid range, pass it as ``fences``.

    >>> pd.Series([12, -999, 15]).robust.fence(fences=(-50, 60)).tolist()
    [12.0, nan, 15.0]

    On xarray, ``dim="time"`` gives each station its own fence.

    >>> import xarray as xr
    >>> readings = xr.DataArray([temperature, temperature + 65], dims=["station", "time"])
    >>> readings.robust.fence(dim="time").max("time").values.tolist()
    [23.0, 88.0]
    """
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
        fences=fences,
    )
    step = steps.RemoveOutliers(criteria, validate_action(action, criteria, request))
    return run(step, obj, Scope(by, dim, columns), request)


@returns.same_kind
def outliers(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    fences: Fences = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Return a boolean mask that is True for each outlier.

    An outlier is a value outside the *fence*, which by default reaches 1.5 interquartile ranges
    (IQRs) beyond each quartile, as in a box plot. Each *sample* has its own fence. A sample is one
    column, one group of a column (``by=``), or one slice of an array (``dim=``). The mask flags
    exactly the values that ``fence`` removes when it is given the same arguments.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fit}
    {fences}
    {samples}

    Returns
    -------
    Series, DataFrame, DataArray, Dataset or DataTree
        Booleans with the same labels as the data. Columns that are not checked, such as text, dates
        and group keys, are left out. An infinite value gives True. A missing value gives False,
        unless ``missing="outlier"``. The result is lazy if the data is lazy.

    {unscreened}

    See Also
    --------
    fence : Replace the outliers with NaN, clip them or drop their rows.
    outlier_table : List the outliers, with their labels and fences.
    mad_z : Score how far each value is from the median.
    Rolling.outliers : Flag outliers in a moving window, for data with a trend or a cycle.
    distance : Find rows that are unusual in several columns taken together.

    Notes
    -----
    A flagged value is unusual, but not necessarily wrong. On normal data the default fence flags
    0.7% of a large sample, and about 4% of a sample of 10. Pass ``k=3`` to flag only clear
    outliers. The notes of ``fence`` describe the special cases.

    To remove outliers from data that is larger than memory, use ``fence``. Filtering with this mask
    can make dask hold all the data in memory while the fences are computed.

    Examples
    --------
    Use the mask to select the outliers, or to count them.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])
    >>> is_outlier = temperature.robust.outliers()
    >>> temperature[is_outlier].tolist()
    [85]
    >>> print(is_outlier.sum())
    1

    A DataFrame gives a mask for each numeric column. With ``by``, each group has its own fence, so
    a price of 30 is an outlier for tea, but not for cake.

    >>> sales = pd.DataFrame(
    ...     {
    ...         "item": ["tea"] * 8 + ["cake"] * 8,
    ...         "price": [3, 4, 3, 5, 4, 3, 4, 30, 28, 30, 32, 29, 31, 30, 27, 33],
    ...     }
    ... )
    >>> mask = sales.robust.outliers(by="item")
    >>> sales[mask.any(axis="columns")]
      item  price
    7  tea     30

    To look only for low outliers, leave the upper side of the fence open.

    >>> print(temperature.robust.outliers(k=(1.5, None)).sum())
    0
    """
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
        fences=fences,
    )
    return run(steps.FlagOutliers(criteria), obj, Scope(by, dim, columns), request)


@returns.summary
def describe(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Summarise the data, with the mean and standard deviation computed without outliers.

    There is one summary for each *sample*, which is one column, one group of a column (``by=``), or
    one slice of an array (``dim=``). An outlier is a value outside the sample's *fence*, which by
    default reaches 1.5 interquartile ranges (IQRs) beyond each quartile. The summary shows what
    ``fence`` does with the same arguments, and its ``status`` says whether anything went wrong.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fit}
    {max_removed}
    {samples}

    Returns
    -------
    Series, DataFrame, Dataset or DataTree
        The summary of each sample, which is lazy if the data is lazy. Its fields are:

        - ``count``: the number of finite values, including the outliers.
        - ``n_nonfinite``: the number of values that are missing, infinite or rejected by ``valid``.
        - ``min``, ``q1``, ``median``, ``q3``, ``max``: the extremes and the quartiles, including
          the outliers.
        - ``lower``, ``upper``: the ends of the fence. They are -inf and inf if the sample was
          skipped, and NaN if it is empty.
        - ``n_removed``: the number of finite values that are outliers.
        - ``mean_robust``, ``std_robust``: the mean and the standard deviation (``ddof=1``) of the
          retained values.
        - ``status``: "ok" (code 0), or the first of the problems below that applies.

        With these statuses **the sample was skipped**, so ``mean_robust`` and ``std_robust`` still
        include any outliers:

        - "empty" (1): the sample has no finite values.
        - "too_few" (2): the sample has fewer than ``min_count`` finite values. Use larger groups,
          or ``rule="mad"``, which needs only 5 values.
        - "zero_spread" (3): the spread is zero, because most values are equal. If the data is
          rounded, pass the rounding step as ``min_spread``.
        - "fallback" (4): the fence would remove every value. Increase ``k``.

        With these statuses the fence was applied, but you should look at the sample with ``plot``:

        - "many_removed" (5): at least 10 values were removed, and more than the fraction
          ``max_removed``. The data may have long tails or a second mode.
        - "inflated" (6): so many values are outliers that they have widened the fence, and were
          kept. Try ``rule="mad"``.
        - "tiny_spread" (7): values were removed, but the spread is so small that it may be only
          floating-point error. Round the data, or pass ``min_spread``.

        On pandas the status is the name, and on xarray it is the integer code. ``status_names``
        returns the names for both.

    Warns
    -----
    UnscreenedWarning
        If a sample is so small that the rule "sigma" or "sigma_clip" cannot remove an extreme
        outlier, or if all its weights are zero or missing. A status other than "ok" does not cause
        a warning, so check the status yourself.

    See Also
    --------
    fence : Replace the outliers with NaN, clip them or drop their rows.
    plot : Draw each sample with its fence.
    sensitivity : Repeat this summary for several values of ``k``.
    error_bars : Compute an estimate with its standard error and confidence interval.
    status_names : Return the status as a string, on pandas, xarray and dask.
    pandas.DataFrame.describe : Summarise the data without looking for outliers.

    Notes
    -----
    The layout of the result depends on the data:

    - A Series gives a Series with the dtype object.
    - A DataFrame gives a row for each numeric column. This is the transpose of pandas' layout.
    - Grouped pandas data gives a row for each group, or for each group and column.
    - A DataArray gives a Dataset with a variable for each field.
    - A Dataset gives the same variables, with the fields along a new dimension ``statistic``.
      A DataTree gives such a Dataset in each node.

    Removing the tails makes ``std_robust`` too small. For a large normal sample it is 2.9% too
    small with the default fence, and 0.003% too small with ``k=3``.

    The status "inflated" needs at least 30 values. It is given if ``std_robust`` exceeds 20 times
    the distance from the median to the nearer quartile, unless that distance is zero. It misses a
    sample in which half of the values are outliers. The status "tiny_spread" is given if the spread
    is below 1e-10 times the absolute median, or 1e-5 times for float32. The rule "quantile" never
    gives "zero_spread" or "many_removed".

    With ``rounds``, ``lower`` and ``upper`` are the tightest of all iterations. With ``joint`` or
    ``joint_by``, ``n_removed`` also counts the values that were removed with their row.

    With weights, the quartiles are those of xarray's ``weighted(w).quantile``, and the variance is
    that of ``numpy.cov`` with ``aweights``. The counts are still numbers of values, but
    ``max_removed`` is a fraction of the total weight.

    Examples
    --------
    One faulty reading raises the plain mean of these temperatures to 27. The robust mean ignores
    that reading.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])
    >>> summary = temperature.robust.describe()
    >>> summary
    count                 10
    n_nonfinite            0
    min                 19.0
    q1                  20.0
    median              20.5
    q3                 21.75
    max                 85.0
    lower             17.375
    upper             24.375
    n_removed              1
    mean_robust    20.555556
    std_robust      1.333333
    status                ok
    dtype: object

    The status is a string, so drop it before you round the summary of a Series.

    >>> rounded = summary.drop("status").astype(float).round(2)
    >>> print(rounded["mean_robust"])
    20.56

    With ``by``, the result has a row for each group and column.

    >>> sales = pd.DataFrame(
    ...     {
    ...         "item": ["tea"] * 8 + ["cake"] * 8,
    ...         "price": [3, 4, 3, 5, 4, 3, 4, 30, 28, 30, 32, 29, 31, 30, 27, 33],
    ...     }
    ... )
    >>> by_item = sales.robust.describe(by="item")
    >>> by_item[["count", "upper", "n_removed", "mean_robust", "status"]].round(2)
                 count  upper  n_removed  mean_robust status
    item column
    cake price       8  35.00          0        30.00     ok
    tea  price       8   6.12          1         3.71     ok

    You can apply these fences to new data, even to a single row.

    >>> new_sale = pd.DataFrame({"item": ["tea"], "price": [25]})
    >>> new_sale.robust.outliers(fences=by_item, by="item")
       price
    0   True
    """
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    step = Summary(criteria, validate_max_removed(max_removed))
    return run(step, obj, Scope(by, dim, columns), request)


@returns.same_kind
def mad_z(
    obj: Data,
    *,
    small_sample: bool = False,
    zero_mad: Literal["nan", "inf", "meanad"] = "nan",
    min_spread: Floor = None,
    weights: Partner = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Compute a robust z-score for each value, from the median and the MAD.

    The *modified z-score* is ``0.6745 * (x - median) / MAD``, where the MAD is the median absolute
    deviation from the median. On normal data it is close to the ordinary z-score, but outliers
    barely affect the median and the MAD. A score below -3.5 or above 3.5 usually counts as an
    outlier. Each *sample* is scored separately. A sample is one column, one group of a column
    (``by=``), or one slice of an array (``dim=``).

    Parameters
    ----------
    {obj}
    {score}
    {weights}
    {samples}

    Returns
    -------
    Series, DataFrame, DataArray, Dataset or DataTree
        The scores as float64, with the same labels as the data. Columns that are not scored, such
        as text, dates and group keys, are left out. The result is lazy if the data is lazy.

    See Also
    --------
    outliers : Flag the outliers. With ``rule="mad"``, it applies a threshold to this score.
    scale : Compute ``MAD / 0.6745``, or another robust standard deviation.
    Rolling.mad_z : Score each value within a moving window.
    scipy.stats.zscore : Compute the ordinary z-score, from the mean and the standard deviation.

    Notes
    -----
    The constant 0.6745 is the MAD of the standard normal distribution, and is used at full
    precision. The median and the MAD are computed from the finite values. A missing value scores
    NaN, and an infinite value scores -inf or inf. A row whose group key is missing scores NaN.
    Weights cannot be used with ``small_sample=True``.

    References
    ----------
    B. Iglewicz and D. C. Hoaglin (1993), How to Detect and Handle Outliers.

    Examples
    --------
    The faulty reading in these temperatures has a very large score.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])
    >>> temperature.robust.mad_z().round(1).tolist()
    [-0.3, 0.3, -1.0, 1.0, -0.3, 0.3, 1.7, -1.0, -0.3, 43.5]

    Its ordinary z-score is below 3, because the reading inflates the standard deviation.

    >>> print(round((85 - temperature.mean()) / temperature.std(), 1))
    2.8

    If most values are equal, the MAD is zero and the other values score NaN. For rounded data, pass
    the rounding step as ``min_spread``.

    >>> rounded = pd.Series([20, 20, 20, 20, 21, 35])
    >>> rounded.robust.mad_z().tolist()
    [0.0, 0.0, 0.0, 0.0, nan, nan]
    >>> rounded.robust.mad_z(min_spread=1).tolist()
    [0.0, 0.0, 0.0, 0.0, 1.0, 15.0]
    """
    common_min_spread, min_spread_by_column = split_min_spread(min_spread)
    score = validate_score_args(small_sample, zero_mad, common_min_spread)
    request = ScreeningRequest(
        weights=weights,
        weights_unsupported_by="small_sample=True" if score.small_sample else None,
        min_spread_by_column=min_spread_by_column,
        unit_args=min_spread_args(common_min_spread),
    )
    return run(steps.ScoreValues(score), obj, Scope(by, dim, columns), request)


@returns.same_kind
def trim(
    obj: Data,
    cut: Sides = 1,
    *,
    action: Action = "mask",
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Replace the lowest and highest values with NaN, or optionally winsorize or drop them.

    By default, one value is trimmed from each tail, whether or not it is an outlier. To remove only
    values that are far from the rest, use ``fence``. Each *sample* is trimmed separately. A sample
    is one column, one group of a column (``by=``), or one slice of an array (``dim=``).

    Parameters
    ----------
    {obj}
    cut : int, float or a pair of them, default 1
        How much to trim from each tail.

        - An int is a number of values.
        - A float below 0.5 is a fraction. Of n finite values, ``int(cut * n)`` are trimmed from
          each tail. For example, ``cut=0.01`` trims 1%, which is nothing if n is below 100.
        - A pair sets the lower and the upper tail separately. ``cut=(0, 0.05)`` trims only the
          highest 5%. Note that ``(1, 99)`` means numbers of values, and not percentiles.
    action : {"mask", "clip", "drop"}, default "mask"
        What to do with the trimmed values.

        - "mask": replace them with missing values. NumPy integers become float64.
        - "clip": replace them with the nearest retained value. This is called winsorizing.
          Integers become floats.
        - "drop": drop each row that contains a trimmed value. The dtypes do not change. On xarray,
          the data must be in memory, and labels are dropped along the one reduced dimension.
    {samples}

    Returns
    -------
    Series, DataFrame, DataArray, Dataset or DataTree
        A new object of the same type as the data, with the same labels in the same order. Columns
        that are not trimmed, such as text, dates and group keys, are included unchanged. The result
        is lazy if the data is lazy.

    See Also
    --------
    fence : Mask only the outliers. With ``rule="quantile"``, it cuts at interpolated quantiles.
    location : Estimate the centre of the data in a way that is robust to outliers.
    scipy.stats.trim_mean : Compute the trimmed mean of an array.
    scipy.stats.mstats.winsorize : Winsorize an array.

    Notes
    -----
    For a fraction, the mean of the trimmed data equals ``scipy.stats.trim_mean`` and R's
    ``mean(x, trim=)``.

    Exactly the requested number of values is trimmed, even if there are ties. Among equal values,
    the first are trimmed from the lower tail and the last from the upper tail. This order does not
    depend on the chunks of lazy data.

    Missing values are ignored. Infinite values are always trimmed, in addition to ``cut``. If
    trimming would leave nothing, the sample keeps all its finite values.

    Examples
    --------
    Mask the lowest and the highest of ten test scores.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> scores = pd.Series([72, 65, 80, 12, 77, 69, 74, 100, 71, 68])
    >>> scores.robust.trim().tolist()
    [72.0, 65.0, 80.0, nan, 77.0, 69.0, 74.0, nan, 71.0, 68.0]

    Compute the 20% trimmed mean.

    >>> print(round(scores.robust.trim(0.2).mean(), 2))
    71.83

    Winsorize 10% of each tail. The 12 becomes 65, and the 100 becomes 80.

    >>> scores.robust.trim(0.1, action="clip").tolist()
    [72.0, 65.0, 80.0, 65.0, 77.0, 69.0, 74.0, 80.0, 71.0, 68.0]

    Drop only the two lowest scores.

    >>> scores.robust.trim((2, 0), action="drop").tolist()
    [72, 80, 77, 69, 74, 100, 71, 68]
    """
    validate_choice("action", action, ACTIONS)
    # Clipping leaves a value that equals its bound unchanged, so it need not split ties.
    statistic = Trim(validate_cut(cut), split_ties=action != "clip")
    request = ScreeningRequest(weights_unsupported_by="trim")
    return run(steps.TrimTails(statistic, action), obj, Scope(by, dim, columns), request)


@returns.summaries
def sensitivity(
    obj: Data,
    ks: float | Sequence[float] | Sequence[SidePair] | np.ndarray = (3, 5, 10, 20),
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Repeat ``describe`` for several values of ``k``, to show how much the choice matters.

    ``k`` is the width of the *fence*, which is the range outside which a value is an outlier. If
    ``mean_robust`` and ``std_robust`` barely change with ``k``, your result does not depend on that
    choice. If they change a lot, the outliers are not clearly separated from the valid values, and
    you should look at the data with ``plot``.

    Parameters
    ----------
    {obj}
    ks : list of float, or list of pairs, default (3, 5, 10, 20)
        The values of ``k`` to compare. They must be positive and all different.

        - Each number gives one fence, with the same width on both sides. So ``ks=(5, 20)`` compares
          two fences, whereas ``k=(5, 20)`` in ``fence`` is one fence with two different sides.
        - To leave the same side of every fence open, pass pairs with None, such as
          ``[(None, 3), (None, 5)]``. Each result is labelled with the number in its pair.
        - With ``rule="quantile"``, each number is the fraction in each tail, as in
          ``[0.01, 0.05]``. The rule "minimax" has no ``k``, and cannot be used here.
    {rule}
    {fit}
    {max_removed}
    {samples}

    Returns
    -------
    DataFrame, Dataset or DataTree
        The fields and statuses of ``describe``, for each column, group or slice and for each ``k``.
        On pandas, ``k`` is the last level of the index. On xarray, ``k`` is a new dimension, and
        ``status_names`` converts the status codes to names. The result is lazy if the data is lazy.

    See Also
    --------
    describe : Summarise the data for one value of ``k``.
    plot : Draw the data with its fence.

    Notes
    -----
    Unlike a loop over ``describe``, this method computes the quartiles only once.

    Examples
    --------
    The reading of 85 is an outlier for every ``k``. The reading of 31 is a borderline case, so the
    standard deviation depends on ``k``.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 22, 31, 85])
    >>> result = temperature.robust.sensitivity()
    >>> result[["upper", "n_removed", "mean_robust", "std_robust"]].round(1)
        upper  n_removed  mean_robust  std_robust
    k
    3    29.0          2         20.7         1.3
    5    33.5          1         21.6         3.4
    10   44.8          1         21.6         3.4
    20   67.2          1         21.6         3.4
    """
    fence_args = FenceArgs(None, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    numbers, open_side = validate_ks(ks, rule)
    step = Summary(criteria, validate_max_removed(max_removed), numbers, open_side)
    return run(step, obj, Scope(by, dim, columns), request)


@returns.table
def outlier_table(
    obj: Data,
    k: FenceSides | None = None,
    *,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    quantile_method: QuantileMethod = "linear",
    rounds: int | None = None,
    joint: Joint = False,
    joint_by: By = None,
    missing: Missing = "ignore",
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    fences: Fences = None,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """List the outliers in a table, with their labels, their fences and why they were flagged.

    An outlier is a value outside the *fence*, which by default reaches 1.5 interquartile ranges
    (IQRs) beyond each quartile. Each *sample* has its own fence. A sample is one column, one group
    of a column (``by=``), or one slice of an array (``dim=``). The table lists exactly the values
    that ``fence`` removes when it is given the same arguments.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fit}
    {fences}
    {samples}

    Returns
    -------
    pandas.DataFrame
        A row for each outlier. The index holds the group keys, the labels of the value, and the
        name of its ``column`` or ``variable``. The table is never lazy: lazy data is computed
        immediately, one chunk at a time. The columns are:

        - ``value``: the outlier.
        - ``lower``, ``upper``: the ends of its sample's fence.
        - ``cause``: why the value was flagged.

        The causes are:

        - "low" or "high": the value is below or above the fence.
        - "infinite": the value is -inf or inf.
        - "missing": the value is missing, and you passed ``missing="outlier"``.
        - "invalid": ``valid`` is False for its row.
        - "joint": the value was flagged because of a related value, through ``joint`` or
          ``joint_by``.

    {unscreened}

    See Also
    --------
    outliers : Return a boolean mask with the same labels as the data.
    fence : Replace the outliers with NaN, clip them or drop their rows.
    describe : Count the outliers of each sample.

    Examples
    --------
    The reading with the label 9 is above the fence.

    >>> import pandas as pd
    >>> import robust_accessor
    >>> temperature = pd.Series([20, 21, 19, 22, 20, 21, 23, 19, 20, 85])
    >>> temperature.robust.outlier_table()
       value   lower   upper cause
    9   85.0  17.375  24.375  high

    For a grouped DataFrame, the index shows the group, the row and the column.

    >>> sales = pd.DataFrame(
    ...     {
    ...         "item": ["tea"] * 8 + ["cake"] * 8,
    ...         "price": [3, 4, 3, 5, 4, 3, 4, 30, 28, 30, 32, 29, 31, 30, 27, 33],
    ...     }
    ... )
    >>> sales.robust.outlier_table(by="item")
                   value  lower  upper cause
    item   column
    tea  7 price    30.0  1.125  6.125  high
    """
    fence_args = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    criteria, request = validate_screening_args(
        fence_args,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
        fences=fences,
    )
    table: Any = run(steps.ListOutliers(criteria), obj, Scope(by, dim, columns), request)
    return table if isinstance(table, pd.DataFrame) else table.compute()
