"""The public function ``plot``. ``histograms.py`` counts the values, and ``plots.py`` draws."""

from __future__ import annotations

from typing import Any

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, NamedSamples, Scope
from robust_accessor._api import returns
from robust_accessor._api.annotations import (
    Data,
    FenceSides,
    Floor,
    Missing,
    Names,
    Panels,
    Partner,
    QuantileMethod,
    RuleName,
    Valid,
)
from robust_accessor._core import panels
from robust_accessor._core.tables import ResultTable
from robust_accessor._screening import plots
from robust_accessor._screening.histograms import Histograms
from robust_accessor._screening.request import Joint
from robust_accessor._screening.summary import Summary
from robust_accessor._screening.validation import (
    FenceArgs,
    validate_max_removed,
    validate_screening_args,
)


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
    step = Histograms(Summary(criteria, validate_max_removed(max_removed)), plots.BINS)
    panels.pyplot()  # If matplotlib is missing, say so before any work is done.
    result: Any = run(step, obj, Scope(by, dim, columns), request)
    samples = result if isinstance(result, NamedSamples) else result.compute()

    axes = panels.make_axes(len(samples.names), ax, height=2.8, shape=samples.shape)
    for panel, name, entries in zip(axes, samples.names, samples.table.array.T, strict=True):
        sample = ResultTable(samples.table.schema, entries)
        plots.draw_panel(panel, name, sample, samples.has_durations, has_valid=valid is not None)
    return panels.finish_figure(axes, own_figure=ax is None, inside="center right")
