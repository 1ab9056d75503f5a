"""``plot`` and ``plot_influence``."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from robust_accessor._containers import run
from robust_accessor._containers.interface import (
    By,
    Fits,
    Joint,
    NamedSamples,
    RegressionRequest,
    Scope,
    Screening,
    Step,
)
from robust_accessor._execution.factory import combine
from robust_accessor._methods import checks, fencing, returns
from robust_accessor._methods.annotations import (
    Data,
    Family,
    FenceSides,
    FitMethod,
    Floor,
    Missing,
    Names,
    Panels,
    Partner,
    QuantileMethod,
    RuleName,
    Valid,
)
from robust_accessor._methods.regression import FitRows, influence_call
from robust_accessor._pictures import fences, influence, labels, panels
from robust_accessor._statistics import fences as statistics
from robust_accessor._statistics import histograms
from robust_accessor._types import Floats


def _windows(table: Floats) -> Floats:
    panels.refuse_many(table[0].size)
    return histograms.windows(table)


@dataclass(frozen=True)
class Histograms(Step[Screening]):
    """For each sample the fields of ``describe``, the ends of its window and its counts."""

    summary: fencing.Summary
    bins: int

    def __call__(self, data: Screening) -> object:
        tables, hits = self.summary.tables(data)
        # The number of groups of a dask frame is NaN until it is computed.
        panels.refuse_many(np.nansum([prod(table.shape[1:]) for table in tables]))
        if hits is None:
            flags = fencing.judged(
                data, "flag", [table[statistics.Survey.bounds] for table in tables]
            )
        else:
            flags = fencing.applied(data, "flag", hits)
        out, fields = [], len(statistics.FIELDS) + 2 + histograms.slots(self.bins)
        for batch, table, removed in zip(data.batches, tables, flags, strict=True):
            windows = combine(_windows, 2, table)
            counts = batch.histogram(windows, removed, self.bins)
            out.append(combine(fencing.stack, fields, table, windows, counts))
        return data.named(out)


class EachFit(FitRows):
    """The name and the rows of each fit."""

    computes = True

    def __call__(self, data: Fits) -> object:
        return data.each(self.model, panels.refuse_many)


@returns.picture
def plot(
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
    ax: Panels | None = None,
) -> object:
    """Draw what a fence does to each sample, in up to 36 panels.

    A panel has a histogram of the kept values, marks for the removed ones, the fences, the
    robust mean and standard deviation, and the status. Values far from the rest are counted at
    the margin. Lazy data is computed, and binned chunk by chunk. It needs the extra ``plot``.

    Parameters
    ----------
    {obj}
    {k}
    {rule}
    {fit}
    {max_removed}
    {samples}
    {ax}

    Returns
    -------
    Axes, or a flat array of them if there are several panels
        The figure is not shown.

    Examples
    --------
    >>> import pandas as pd
    >>> pd.Series([1, 2, 3, 4, 5, 6, 7, 8, 9, 1e6]).robust.plot().get_title()
    'ok: 1 of 10 removed; 5.0 ± 2.7'
    """
    shape = fencing.Shape(k, rule, min_count, min_spread, quantile_method, rounds)
    screen, request = fencing.shared(
        shape,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    step = Histograms(fencing.Summary(screen, fencing.max_removed(max_removed)), fences.BINS)
    panels.pyplot()  # If it is missing, say so before the work.
    found: Any = run(step, obj, Scope(by, dim, columns), request)
    samples = found if isinstance(found, NamedSamples) else found.compute()
    axes = panels.axes_for(len(samples.names), ax, height=2.8, shape=samples.shape)
    for panel in zip(axes, samples.names, samples.table.T, strict=True):
        fences.draw(*panel, samples.durations, has_valid=valid is not None)
    return panels.finish(axes, own_figure=ax is None, inside="center right")


@returns.picture
def plot_influence(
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
    max_labels: int = 20,
    ax: Panels | None = None,
) -> object:
    """Draw each fit's studentized residuals against its leverages, in up to 36 panels.

    The curves are contours of Cook's distance. They are drawn for least squares without
    ``variance``, and for logistic fits without ``trials``, where weights make them only a guide.
    Rows with any flag of ``influence`` are coloured and labelled. A robust fit has its
    standardized residuals drawn against its fitted values. It needs the extra ``plot``.

    Parameters
    ----------
    {obj}
    {model}
    {outlying}
    {fits}
    max_labels : int, default 20
        The most rows to label in a panel. Those with the largest Cook's distance, or in a robust
        fit the largest residual, go first.
    {ax}

    Returns
    -------
    Axes, or a flat array of them if there are several panels
        The figure is not shown.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"x": [1, 2, 3, 4, 5, 12], "y": [2.1, 3.9, 6.2, 7.8, 10.1, 9.0]})
    >>> table.robust.plot_influence("y", "x").texts[0].get_text()
    '5'
    """
    intercept = checks.flag("intercept", intercept)
    request = RegressionRequest(y, x, weights, intercept, offset, trials, variance=variance)
    model, request = influence_call(
        request, method=method, family=family, firth=firth, seed=seed, alpha=alpha
    )
    most = checks.integer("max_labels", max_labels, 0)
    panels.pyplot()
    each: Any = run(EachFit(model), obj, Scope(by, dim), request)
    axes = panels.axes_for(len(each), ax, height=3.8)
    # Elsewhere Cook's distance does not follow from the two axes.
    plain = variance is None or variance is False
    curves = plain and family in ("gaussian", "binomial") and trials is None
    draw = partial(influence.draw, family, curves) if method == "ols" else influence.draw_robust
    texts = [draw(panel, name, rows, most) for panel, (name, rows) in zip(axes, each, strict=True)]
    result = panels.finish(axes, own_figure=ax is None)
    labels.write(axes, texts, own_figure=ax is None)
    return result
