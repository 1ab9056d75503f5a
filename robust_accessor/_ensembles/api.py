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
    """Compute an estimate and its standard error from replicates, leaving out those that failed.

    **This function expects replicates**, such as one fit for each bootstrap resample, and reports
    their standard deviation as the error. For raw measurements, pass ``kind="measurements"`` to get
    the standard error of their mean.

    A replicate is removed as a whole if ``valid`` is False, or if one of its screened values is
    NaN, infinite or beyond its fence. ``robust_accessor.summary_table`` formats the result for a
    paper. ``robust_accessor.ensemble`` takes the same arguments, and also gives the covariance,
    the retained replicates and a plot.

    Parameters
    ----------
    {obj}
    k : float or (float, float), optional
        The width of the fence, or of its lower and upper side. By default 10. In a pair, None
        leaves that side open.
    kind : {"bootstrap", "jackknife", "posterior", "measurements"}, default "bootstrap"
        What the values are.

        - "bootstrap": fits to resampled data. The fence removes outliers. The error is the
          standard deviation of the retained replicates, and the interval is their quantiles.
        - "jackknife": fits that each leave out one part of the data. The fence removes none, the
          error is scaled up by the jackknife formula, and the interval is normal.
        - "posterior": draws whose tails are real, as from MCMC or nested sampling. The fields are
          those of a bootstrap, but there is no fence, so ``k``, ``rule`` and ``min_spread`` are
          errors. The status does not test convergence, and does not replace R-hat.
        - "measurements": independent raw measurements, or the bin means of a Monte Carlo run.
          The fence removes outliers. The estimate is the mean, the error is the standard error
          of the mean, and the interval uses Student's t.
    center : {"mean", "median"}, number, mapping, or pandas or xarray object, default "mean"
        The estimate to report: the mean or median of the retained replicates, or your fit to the
        full data, which is matched by label. With ``by="L"``, pass that fit as a frame indexed by
        ``L``, with a column for each parameter. A lazy ``center`` is computed at the call.
        With ``kind="measurements"`` it must be "mean".
    confidence : float, default 0.6827
        The level of the confidence interval. The default corresponds to one standard deviation.
    {valid}
    {weights}
    joint : bool or str, optional
        Which values are removed together. By default a replicate is a row of a DataFrame, or all
        the values at one position along ``dim``. False screens each parameter separately. True
        and the name of a dimension have the same meaning as in ``fence``.
    {joint_by}
    {rule}
    {max_removed}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        It has the same layout as the result of ``describe``, and is lazy if ``obj`` is lazy.
        The fields for each sample are:

        - ``estimate``, and its standard error ``error``.
        - ``ci_low`` and ``ci_high``, the ends of the confidence interval.
        - ``bias``, which is NaN unless ``center`` is the fit to the full data.
        - ``error_of_error``, the standard error of ``error`` if the replicates are independent.
        - ``n_kept``, ``n_invalid`` and ``n_outliers``, which count the replicates.
        - ``status``: a status of ``describe``, or 8 "two_modes", 9 "piled_up", 10 "biased",
          11 "dominated", 12 "incomplete" or 13 "heavy_tails".

    Warns
    -----
    UnscreenedWarning
        If a sample that is not constant has a status other than "ok". The warning gives the cause
        and a remedy. A lazy result warns when it is computed.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> fits = pd.DataFrame({"tc": np.random.default_rng(0).normal(2.27, 0.01, 1000), "ok": True})
    >>> fits.loc[0, "tc"], fits.loc[1, "ok"] = -8.6, False
    >>> bars = fits.robust.error_bars(valid="ok")
    >>> bars[["estimate", "error", "n_kept", "n_invalid", "n_outliers", "status"]].round(2)
        estimate  error  n_kept  n_invalid  n_outliers status
    tc      2.27   0.01     998          1           1     ok

    The standard error of the mean of raw measurements:

    >>> readings = pd.Series(np.random.default_rng(0).normal(5, 1, 400))
    >>> print(round(readings.robust.error_bars(kind="measurements")["error"], 2))
    0.05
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
