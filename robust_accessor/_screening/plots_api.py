"""``plot`` and ``plot_influence``."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from robust_accessor._adapters import run
from robust_accessor._adapters.interface import By, NamedSamples, Scope, Step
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
from robust_accessor._core.tables import Schema
from robust_accessor._core.types import Floats
from robust_accessor._engine.legacy import combine_arrays, unnamed
from robust_accessor._screening import plots, steps
from robust_accessor._screening.request import Joint, ScreeningContainer
from robust_accessor._screening.statistics import fences as statistics
from robust_accessor._screening.statistics import histograms
from robust_accessor._screening.validation import (
    FenceArgs,
    validate_max_removed,
    validate_screening_args,
)


def _windows(table: Floats) -> Floats:
    panels.check_panel_count(table[0].size)
    return histograms.windows(table)


@dataclass(frozen=True)
class Histograms(Step[ScreeningContainer]):
    """For each sample the fields of ``describe``, the ends of its window and its counts."""

    summary: steps.Summary
    bins: int

    def __call__(self, data: ScreeningContainer) -> object:
        tables, hits = self.summary.tables(data)
        # The number of groups of a dask frame is NaN until it is computed.
        panels.check_panel_count(np.nansum([prod(table.shape[1:]) for table in tables]))
        if hits is None:
            flags = steps.transform_batches(
                data, "flag", [table[statistics.RawStats.bounds] for table in tables]
            )
        else:
            flags = steps.apply_masks(data, "flag", hits)
        out, fields = [], len(statistics.FIELDS) + 2 + histograms.slots(self.bins)
        for batch, table, removed in zip(data.batches, tables, flags, strict=True):
            windows = combine_arrays(_windows, 2, table)
            schema = Schema(("counts",), lengths={"counts": histograms.slots(self.bins)})
            count = partial(histograms.count_in_bins, self.bins)
            counts = batch.sum_over_chunks(count, schema, unnamed(windows), removed).array
            out.append(combine_arrays(steps.stack, fields, table, windows, counts))
        return data.named_samples(out)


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
    shape = FenceArgs(k, rule, min_count, min_spread, quantile_method, rounds)
    screen, request = validate_screening_args(
        shape,
        joint=joint,
        joint_by=joint_by,
        missing=missing,
        valid=valid,
        screen_on=screen_on,
        weights=weights,
    )
    step = Histograms(steps.Summary(screen, validate_max_removed(max_removed)), plots.BINS)
    panels.pyplot()  # If it is missing, say so before the work.
    found: Any = run(step, obj, Scope(by, dim, columns), request)
    samples = found if isinstance(found, NamedSamples) else found.compute()
    axes = panels.make_axes(len(samples.names), ax, height=2.8, shape=samples.shape)
    for panel in zip(axes, samples.names, samples.table.T, strict=True):
        plots.draw(*panel, samples.durations, has_valid=valid is not None)
    return panels.finish_figure(axes, own_figure=ax is None, inside="center right")
