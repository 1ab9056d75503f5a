"""``error_bars``: from an ensemble to a number that can be published."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from robust_accessor._adapters import run
from robust_accessor._adapters.common.similar_labels import similar_label_hints
from robust_accessor._adapters.interface import By, Scope, Step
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
from robust_accessor._core import validation
from robust_accessor._core.errors import UnscreenedWarning, warn
from robust_accessor._core.sample_labels import format_affected_samples
from robust_accessor._engine.legacy import combine_arrays
from robust_accessor._ensembles.statistics.error_bars import (
    KINDS,
    SCHEMA,
    STATUSES,
    ErrorBars,
    MeasureDraws,
)
from robust_accessor._screening import steps, warnings
from robust_accessor._screening.containers.stored_messages import no_full_fit_error
from robust_accessor._screening.request import Joint, ScreeningContainer
from robust_accessor._screening.statistics.fences import RetainedMoments
from robust_accessor._screening.statistics.rules import RULES
from robust_accessor._screening.validation import (
    FenceArgs,
    validate_max_removed,
    validate_screening_args,
)

#: It removes failed fits, and leaves honest tails.
_K = 10

_ADVICE = {
    "empty": "No fit is left. Look at valid=, and for a column that is missing throughout.",
    "too_few": "There are too few replicates to screen. Make more.",
    "zero_spread": (
        "Most replicates are one value, as at a bound or a starting value, so none was screened. "
        "Repair the fit, or for rounded values give min_spread=."
    ),
    "fallback": "The fence would keep nothing. Raise k.",
    "many_removed": (
        "Many fits failed, so the error bar describes only a part of them. Repair the fit, or say "
        "how many went and raise max_removed=. outlier_table gives the causes."
    ),
    "inflated": 'Strays have pushed the fence open. Mark them with valid=, or try rule="mad".',
    "tiny_spread": "The spread may be rounding error. Round the values, or give min_spread=.",
    "two_modes": (
        "The replicates lie in two groups, as with a second minimum or a stray chain. See plot(10),"
        " then repair the fit, or mark one group with valid=."
    ),
    "piled_up": (
        "Many replicates sit on one spot: a bound, a starting value or a frozen chain. See "
        "plot(10), then repair the fit, or mark them with valid=."
    ),
    "biased": (
        "The full fit is not among its replicates. Check that it has found the same minimum, and "
        "that center has the right labels."
    ),
    "dominated": (
        "A few replicates make most of the error. Check those fits and the data that they leave "
        "out, which outlier_table(10) lists, or use a bootstrap."
    ),
    "incomplete": "A jackknife needs all its replicates. Repair the fits that failed.",
}


def _advice(status: str, min_count: int, weighted: bool) -> str:
    if status == "too_few" and weighted:
        return (
            "The effective sample size, sum(weights)**2 / sum(weights**2), is below "
            f"{max(min_count, 2)}. If a few replicates hold most of the weight, check the largest "
            "values in weights=. If the weights are about equal, make more replicates."
        )
    return _ADVICE[status]


def _report(
    min_count: int, weighted: bool, news: list[warnings.Watched], total: int | None
) -> None:
    for code, name in list(enumerate(STATUSES))[1:]:
        if subject := format_affected_samples(
            [(status == code, axes) for status, axes in news], total
        ):
            advice = _advice(name, min_count, weighted)
            warn(f"{subject} given the status {name}. {advice}", UnscreenedWarning)
    if total is not None:  # A lazy chunk has no labels.
        for hint in similar_label_hints([(status > 0, axes) for status, axes in news]):
            warn(hint, UnscreenedWarning)


@dataclass(frozen=True)
class FindErrorBars(Step[ScreeningContainer]):
    summary: steps.Summary
    bars: ErrorBars
    attrs: dict[str, Any]

    def __call__(self, data: ScreeningContainer) -> object:
        bars, is_bootstrap = self.bars, self.bars.kind == "bootstrap"
        full = [[table] for table in data.full_fits()] if bars.center == "full" else None
        ((surveys, bounds, hits),) = self.summary.surveyed(data, removes=is_bootstrap)
        failed = steps.outlier_masks(
            data, "flag_missing", [combine_arrays(steps.opened, 2, b) for b in bounds]
        )
        tables = []
        for i, batch in enumerate(data.batches):
            # 1 for an outlier, and 2 for a fit that has failed.
            fate = failed[i].astype(np.int8) + (hits[i] if is_bootstrap else failed[i])
            survivors = batch.for_values(batch.apply_flags("sort_out", fate))
            draws = survivors.reduce(MeasureDraws(bars.confidence, with_shapes=is_bootstrap))
            fenced = (
                draws[: RetainedMoments(data.weighted).fields]
                if is_bootstrap
                else steps.kept_moments(data, i, hits[i])
            )
            described = self.summary.described(data, i, surveys[i], fenced)
            tables.append(
                combine_arrays(
                    bars, bars.fields, surveys[i], described, draws, *(full[i] if full else ())
                )
            )
        report = partial(_report, bars.min_count, data.weighted)
        tables = list(warnings.reported(data, dict(enumerate(tables)), report).values())
        return data.summary(replace(SCHEMA, attrs=self.attrs), tables)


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
    validation.validate_choice("kind", kind, KINDS)
    if (
        k is None
        and RULES[validation.validate_choice("rule", rule, RULES)].k
        and not RULES[rule].shares
    ):
        k = _K
    shape, whole = (
        FenceArgs(k, rule, min_count, min_spread),
        joint is None and joint_by is None,
    )
    screen, request = validate_screening_args(
        shape,
        joint=whole or joint,
        joint_by=joint_by,
        missing="outlier",
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    request = replace(request, joint=None if whole else request.joint)
    if kind == "jackknife":
        request = replace(request, weights_unsupported_by='kind="jackknife"')
    if isinstance(center, str):
        estimate = validation.validate_choice("center", center, ("mean", "median"))
    elif center is None or isinstance(center, bool):
        raise no_full_fit_error(center)
    else:
        estimate, request = "full", replace(request, center=center)
    confidence, (below, above) = (
        validation.validate_probability("confidence", confidence, 0.68),
        screen.fence.k,
    )
    attrs: dict[str, Any] = (
        {} if RULES[rule].k is None else {"k": below if below == above else [below, above]}
    )
    attrs |= {"rule": rule, "kind": kind, "confidence": confidence}
    bars = ErrorBars(kind, estimate, confidence, screen.fence.min_count)
    step = FindErrorBars(steps.Summary(screen, validate_max_removed(max_removed)), bars, attrs)
    result = run(step, obj, Scope(by, dim, columns), request)
    if isinstance(result, xr.DataTree):
        result.attrs = {**result.attrs, **attrs}
    return result
