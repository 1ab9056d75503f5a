"""The public function ``error_bars``, which turns an ensemble into estimates with errors."""

from __future__ import annotations

import xarray as xr

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import (
    Center,
    Data,
    FenceSides,
    Floor,
    Names,
    Partner,
    RuleName,
    Valid,
)
from robust_accessor._ensembles.statistics.error_bars import Kind
from robust_accessor._ensembles.validation import DEFAULT_RULE, validate_ensemble_args
from robust_accessor._screening.request import Joint
from robust_accessor._screening.validation import FenceArgs


@returns.summary
def error_bars(
    obj: Data,
    k: FenceSides | None = None,
    *,
    kind: Kind = "bootstrap",
    center: Center = "mean",
    confidence: float = 0.6827,
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    joint: Joint = None,
    joint_by: By = None,
    rule: RuleName = DEFAULT_RULE,
    min_count: int | None = None,
    min_spread: Floor = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """Compute an estimate and its standard error from replicates, such as bootstrap fits.

    **This method expects replicates, not raw measurements.** A *replicate* is one repetition of a
    whole analysis, such as the fit to one bootstrap resample, so the standard deviation of the
    replicates is the standard error. For raw measurements, pass ``kind="measurements"`` to get the
    standard error of their mean.

    Failed replicates are removed first. A replicate has failed if ``valid`` is False, or if any of
    its values is NaN, infinite or outside the *fence*. By default the fence is 10 interquartile
    ranges beyond the quartiles. Each *sample*, which is one column, group or slice, has its own
    fence and its own result.

    Parameters
    ----------
    {ensemble}

    Returns
    -------
    Series, DataFrame, Dataset or DataTree
        The result has the same layout as that of ``describe``, and is lazy if the data is lazy.
        Each sample has these fields:

        - ``estimate``: the value that ``center`` selects.
        - ``error``: the standard error of the estimate.
        - ``ci_low`` and ``ci_high``: the ends of the confidence interval.
        - ``bias``: the estimated bias. It is NaN unless ``center`` is the fit to the full data.
        - ``error_of_error``: the standard error of ``error``. It is too small if the replicates are
          correlated, as MCMC draws are.
        - ``n_kept``: the number of retained replicates.
        - ``n_invalid``: the number of replicates removed by ``valid``, or as NaN or infinite.
        - ``n_outliers``: the number of other replicates that were removed.
        - ``status``: whether the result can be trusted. xarray results hold the integer code, which
          ``robust_accessor.status_names`` converts to the name.

        The statuses and their codes are:

        - "ok" (0): no problem was found.
        - "empty" (1): no replicate is left.
        - "too_few" (2): there are fewer than ``min_count`` replicates. With weights, the effective
          sample size is compared with ``min_count``.
        - "zero_spread" (3): most replicates are equal, so they were not checked for outliers.
        - "fallback" (4): the fence would have removed every replicate, so it was not applied.
        - "many_removed" (5): at least 10 replicates, and more than the fraction ``max_removed``,
          were removed.
        - "inflated" (6): extreme values inside the fence inflate the standard error.
        - "tiny_spread" (7): the spread is so small that it may be rounding error.
        - "two_modes" (8): the retained replicates form two separate clusters.
        - "piled_up" (9): many replicates have the same value, such as a bound of the fit.
        - "biased" (10): the absolute value of ``bias`` is greater than ``error``.
        - "dominated" (11): a few replicates of a jackknife cause most of the standard error.
        - "incomplete" (12): a replicate of a jackknife is invalid.
        - "heavy_tails" (13): the standard error of a bootstrap is much larger than half the width
          of its central 68% interval.

    Warns
    -----
    UnscreenedWarning
        If a sample has a status other than "ok", unless all its values are equal. The warning gives
        the cause and a remedy. A lazy result warns when it is computed.

    See Also
    --------
    ensemble : Also get the covariance, the retained replicates and a plot.
    summary_table : Format the result for a paper.
    sensitivity : Check how the results depend on ``k``.
    describe : Summarise raw data with and without its outliers.

    Notes
    -----
    For a bootstrap in a DataFrame, the retained replicates are those of
    ``fence(10, missing="outlier", joint=True)``. If a column is not in ``screen_on``, a NaN or
    infinite value in it is counted in the ``n_invalid`` of that column only. The ``attrs`` of the
    result record ``kind`` and ``confidence``, and ``k`` and ``rule`` where they apply.

    Suppose that ``m`` of ``N`` replicates are retained, with values ``x``, deviations
    ``d = x - mean(x)``, and standard deviation ``s`` (with ``ddof=1``).

    - For "bootstrap" and "posterior", ``error`` is ``s``, and ``bias`` is ``mean(x) - center``. The
      interval runs between the quantiles at ``(1 - confidence) / 2`` and ``(1 + confidence) / 2``.
    - For "jackknife", ``error`` is ``sqrt((N - 1) * sum(d**2) / m)``, and ``bias`` is
      ``(N - 1) * (mean(x) - center)``.
    - For "measurements", ``error`` is ``s / sqrt(m)``, with ``m - 1`` degrees of freedom. With
      weights ``w``, it is ``sqrt(m / (m - 1) * sum(w**2 * d**2)) / sum(w)``, which is the HC1
      standard error of the weighted mean. The degrees of freedom are then the effective sample
      size, ``sum(w)**2 / sum(w**2)``, minus 1.
    - ``error_of_error`` is ``error * sqrt((kurtosis - (m - 3) / (m - 1)) / (4 * m))``, where a
      normal distribution has a kurtosis of 3.

    The statuses "two_modes", "piled_up" and "heavy_tails" need at least 30 retained replicates.
    Measurements get only the statuses 0 to 7.

    Examples
    --------
    These are 1,000 simulated bootstrap fits of a line. One fit has failed, and is removed:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import robust_accessor
    >>> rng = np.random.default_rng(0)
    >>> fits = pd.DataFrame(
    ...     {"slope": rng.normal(2, 0.1, 1000), "offset": rng.normal(5, 0.3, 1000)}
    ... )
    >>> fits.loc[7, "slope"] = 900
    >>> bars = fits.robust.error_bars()
    >>> bars[["estimate", "error", "n_kept", "status"]].round(1)
            estimate  error  n_kept status
    slope        2.0    0.1     999     ok
    offset       5.0    0.3     999     ok

    Also remove the fits that are known not to have converged:

    >>> fits["converged"] = fits.index >= 3
    >>> fits.robust.error_bars(valid="converged")[["n_kept", "n_invalid", "n_outliers"]]
            n_kept  n_invalid  n_outliers
    slope      996          3           1
    offset     996          3           1

    For raw measurements, pass ``kind="measurements"``. The result for a Series mixes numbers with
    the text of the status, so drop the status before you round:

    >>> grams = pd.Series([50.1, 49.8, 50.3, 49.9, 50.0, 50.2, 49.7, 50.4, 500.0])
    >>> result = grams.robust.error_bars(kind="measurements")
    >>> result.drop("status").astype(float).round(2)[["estimate", "error", "n_outliers"]]
    estimate      50.05
    error          0.09
    n_outliers     1.00
    dtype: float64
    """
    step, request = validate_ensemble_args(
        FenceArgs(k, rule, min_count, min_spread),
        kind=kind,
        center=center,
        confidence=confidence,
        max_removed=max_removed,
        joint=joint,
        joint_by=joint_by,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    result = run(step, obj, Scope(by, dim, columns), request)
    if isinstance(result, xr.DataTree):
        # The step runs on each node that has data, which the root may not have.
        result.attrs = {**result.attrs, **step.attrs}
    return result
