"""The public function ``error_bars``, which turns an ensemble into estimates with errors."""

from __future__ import annotations

from typing import Literal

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
from robust_accessor._ensembles.validation import (
    validate_ensemble_args,
)
from robust_accessor._screening.request import Joint
from robust_accessor._screening.validation import FenceArgs


@returns.summary
def error_bars(
    obj: Data,
    k: FenceSides | None = None,
    *,
    kind: Literal["bootstrap", "jackknife"] = "bootstrap",
    center: Center = "mean",
    confidence: float = 0.6827,
    valid: Valid = None,
    screen_on: Names = None,
    weights: Partner = None,
    joint: Joint = None,
    joint_by: By = None,
    rule: RuleName = "iqr",
    min_count: int | None = None,
    min_spread: Floor = None,
    max_removed: float = 0.02,
    by: By = None,
    dim: Names = None,
    columns: Names = None,
) -> object:
    """An estimate and its error bar from an ensemble of fits, without those that failed.

    A fit stands or falls whole. It falls if it is not ``valid``, or if a value that decides is not
    finite or lies beyond its fence. The survivors are those of ``fence(k, missing="outlier")``.
    ``robust_accessor.summary_table`` writes the result for a paper.

    Parameters
    ----------
    {obj}
    k : float or (float, float), optional
        The width of the fence, or of its lower and upper side. By default 10. In a pair, None
        leaves that side open.
    kind : {"bootstrap", "jackknife"}, default "bootstrap"
        "bootstrap" is for posterior and other Monte Carlo draws too. Jackknife replicates lie far
        closer together than their error, and no fence removes one.
    center : {"mean", "median"}, number, mapping, or pandas or xarray object, default "mean"
        The estimate: that of the survivors, or the fit to the full data, matched by label. For
        ``by="L"``, that is a frame indexed by ``L`` with a column for each parameter. A lazy
        ``center`` is computed at the call.
    confidence : float, default 0.6827
        The level of the interval. The default is that of one standard deviation.
    {valid}
    {weights}
    joint : bool or str, optional
        By default a fit is a row of a DataFrame, or all that shares a position along ``dim``.
        True, False and the name of a dimension mean what they do in ``fence``.
    {joint_by}
    {rule}
    {max_removed}
    {samples}

    Returns
    -------
    Series, DataFrame or Dataset
        For each sample: ``estimate``; ``error``; the interval ``ci_low`` to ``ci_high``; ``bias``,
        which needs the full fit; ``error_of_error``, for independent draws; the numbers of fits
        ``n_kept``, ``n_invalid`` and ``n_outliers``; and ``status``, which is one of ``describe``,
        or 8 "two_modes", 9 "piled_up", 10 "biased", 11 "dominated" or 12 "incomplete". It is
        shaped as for ``describe``, and lazy if ``obj`` is.

    Warns
    -----
    UnscreenedWarning
        Once, of the samples that are not "ok" and not constant. If lazy, when it is computed.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> fits = pd.DataFrame({"tc": np.random.default_rng(0).normal(2.27, 0.01, 1000), "ok": True})
    >>> fits.loc[0, "tc"], fits.loc[1, "ok"] = -8.6, False
    >>> bars = fits.robust.error_bars(valid="ok")
    >>> bars[["estimate", "error", "n_kept", "n_invalid", "n_outliers", "status"]].round(2)
        estimate  error  n_kept  n_invalid  n_outliers status
    tc      2.27   0.01     998          1           1     ok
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
