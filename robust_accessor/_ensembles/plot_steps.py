"""The steps of ``Ensemble.plot``, which gather what each panel shows.

Both steps describe each replicate by one number, its *drawing weight*:

- A retained replicate has its weight, or 1 if there are no weights.
- A removed replicate has the marker ``REMOVED``.
- A replicate without a positive weight has 0, and is not drawn.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from robust_accessor._adapters.common.dtypes import is_duration
from robust_accessor._adapters.interface import NamedSamples
from robust_accessor._core import panels
from robust_accessor._core.sample_labels import sample_names
from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Array, Floats, Numbers
from robust_accessor._engine.batch import flat_codes
from robust_accessor._engine.combining import combine_tables, merge_fields
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.missing import decode_missing
from robust_accessor._engine.quantiles import quantiles_of
from robust_accessor._engine.samples import Samples, Weighted
from robust_accessor._ensembles.ensemble_steps import EnsembleStep
from robust_accessor._ensembles.request import EnsembleContainer, Pairs
from robust_accessor._ensembles.statistics.arranging import rows_by_slices, rows_of_groups
from robust_accessor._ensembles.statistics.error_bars import SCHEMA
from robust_accessor._ensembles.steps import removal_reasons
from robust_accessor._screening.containers.for_xarray import compute_arrays
from robust_accessor._screening.plots import BINS

REMOVED = -1.0

# The *width* of a sample is that of its central 68%. Unlike the IQR, it does not collapse when most
# values sit on a bound. The two numbers below are heuristics.
#: A panel shows all retained values, unless some are this many widths beyond the central 68%. That
#: range includes the default fence.
_FARTHEST_WIDTHS = 15
#: If some values are that far away, the panel ends this many widths beyond the central 68%.
BULK_WIDTHS = 3

#: Each histogram has the count below the range, ``BINS`` bins, and the count above the range.
_HISTOGRAMS = ("kept", "kept_weight", "removed")
_COUNTS_SCHEMA = Schema(_HISTOGRAMS, lengths=dict.fromkeys(_HISTOGRAMS, BINS + 2))


@dataclass(frozen=True)
class ShownRange:
    """The statistic that gives the range of the retained values that a panel shows."""

    schema: ClassVar[Schema] = Schema(
        ("shown_low", "shown_high", "spread", "effective_size"), unitless=("effective_size",)
    )

    @np.errstate(all="ignore")
    def __call__(self, samples: Samples) -> Fields:
        levels = [0, 0.16, 0.25, 0.75, 0.84, 1]
        q0, q16, q25, q75, q84, q100 = quantiles_of(samples).at_levels(levels)
        least, greatest = samples.extremes()
        width = q84 - q16
        low = _lowest_shown(least, q0, q16, width)
        # The upper end is the lower end of the mirror image.
        high = -_lowest_shown(-greatest, -q100, -q84, width)
        # Both ends are NaN for an empty sample, whose panel is then centred on 0.
        low = np.nan_to_num(low)
        high = np.nan_to_num(high)

        # Widen a range that is too narrow to divide into bins.
        min_width = 1e-11 * np.abs(low)  # Far above the rounding error of float64.
        margin_if_varying = np.where(high - low < min_width, min_width, 0)
        margin = np.where(high > low, margin_if_varying, panels.margin_around_constant(low))
        size = samples.effective_size if isinstance(samples, Weighted) else samples.count
        return {
            "shown_low": low - margin,
            "shown_high": high + margin,
            "spread": np.maximum(q75 - q25, width / 2),  # This sets the width of the bars.
            "effective_size": size,
        }


def _lowest_shown(least: Floats, q0: Floats, q16: Floats, width: Floats) -> Floats:
    """Return the lower end of the shown range. ``q0`` is the quantile at the level 0.

    Without weights, ``q0`` is the least value. With weights, it is far above the least value if
    the lowest values have almost no weight, as in nested sampling.
    """
    lowest = np.where(width > 0, np.maximum(least, q0 - width), least)
    is_too_far = (width > 0) & (lowest < q16 - _FARTHEST_WIDTHS * width)
    return np.where(is_too_far, q16 - BULK_WIDTHS * width, lowest)


_PANEL_SCHEMA = replace(
    SCHEMA.with_fields(*ShownRange.schema.fields), unitless=ShownRange.schema.unitless
)


class _PlotStep(EnsembleStep):
    """Computes what the histograms and the scatter plots both need."""

    def panel_tables(self, data: EnsembleContainer) -> list[ResultTable]:
        """Return the error bars and the shown range of each batch."""
        error_bars = self.error_bar_tables(data)
        panels.check_sample_count(*error_bars)

        tables = []
        for batch, screened, bars in zip(
            data.batches, self.screened(data), error_bars, strict=True
        ):
            reasons = removal_reasons(screened, self.error_bars_step.removes_outliers)
            shown_range = batch.reduce_retained(ShownRange(), reasons)
            tables.append(combine_tables(_check_count_and_merge, _PANEL_SCHEMA, bars, shown_range))
        return tables

    def drawing_weights(self, data: EnsembleContainer) -> list[Array]:
        """Return the drawing weights of each batch, which broadcast against its values."""
        arrays = []
        for position, is_removed in enumerate(self.removed_masks(data)):
            weights = data.batch_weights(position)
            if weights is None:
                arrays.append(np.where(is_removed, REMOVED, 1.0))
            else:
                arrays.append(np.where(weights > 0, np.where(is_removed, REMOVED, weights), 0.0))
        return arrays


def _check_count_and_merge(*tables: ResultTable) -> Fields:
    # This is the first moment at which the number of groups of a dask frame is known.
    panels.check_sample_count(tables[0])
    return merge_fields(*tables)


class CountReplicates(_PlotStep):
    """Returns ``NamedSamples`` with histograms. Lazy data is counted chunk by chunk."""

    def __call__(self, data: EnsembleContainer) -> object:
        schema = replace(_PANEL_SCHEMA.with_fields(*_HISTOGRAMS), lengths=_COUNTS_SCHEMA.lengths)
        tables = []
        inputs = zip(data.batches, self.panel_tables(data), self.drawing_weights(data), strict=True)
        for batch, panel_table, weights in inputs:
            counts = batch.sum_over_chunks(_count_in_bins, _COUNTS_SCHEMA, panel_table, weights)
            tables.append(combine_tables(merge_fields, schema, panel_table, counts))
        return data.named_samples(tables)


@np.errstate(all="ignore")
def _count_in_bins(batch: EagerBatch, table: ResultTable, drawing_weights: Numbers) -> Floats:
    """Return the three histograms of each sample. This is a ``ChunkSum``."""
    arrange = partial(
        rows_by_slices, shape=batch.original_values.shape, reduced_axes=batch.layout.reduced_axes
    )
    # Unlike ``batch.values``, these include the values of the replicates that are not valid.
    values = arrange(decode_missing(batch.original_values, batch.fill))
    drawing_weights = arrange(drawing_weights)

    n_groups = table.sample_shape[0]
    n_slices = values.shape[1]
    lows = table["shown_low"].reshape(n_groups, n_slices)
    highs = table["shown_high"].reshape(n_groups, n_slices)
    counts = ResultTable(_COUNTS_SCHEMA, np.zeros((_COUNTS_SCHEMA.n_rows, n_groups, n_slices)))
    for group, rows in rows_of_groups(None if batch.groups is None else batch.codes):
        for slice_number in range(n_slices):
            is_finite = np.isfinite(values[rows, slice_number])
            sample = values[rows, slice_number][is_finite].astype(np.float64)
            weights = drawing_weights[rows, slice_number][is_finite]
            bins = _bin_numbers(sample, lows[group, slice_number], highs[group, slice_number])
            contributions = {
                "kept": weights > 0,
                "kept_weight": np.maximum(weights, 0),
                "removed": weights == REMOVED,
            }
            for name, contribution in contributions.items():
                counts[name][:, group, slice_number] = np.bincount(bins, contribution, BINS + 2)
    return counts.array.reshape(_COUNTS_SCHEMA.n_rows, *table.sample_shape)


def _bin_numbers(values: Floats, low: float, high: float) -> Numbers:
    """Return 0 below the range, 1 to ``BINS`` inside it, and ``BINS + 1`` above it."""
    # Halving keeps the differences finite.
    fractions = (values / 2 - low / 2) / (high / 2 - low / 2)
    inside = np.clip(np.floor(fractions * BINS), 0, BINS - 1) + 1
    return np.select([values < low, values > high], [0, BINS + 1], inside).astype(np.int64)


class ScatterPanel(NamedTuple):
    """One parameter of one group, with an entry for each replicate in the three arrays."""

    name: str
    results: ResultTable
    values: Floats
    against: Floats
    drawing_weights: Floats
    has_durations: bool
    #: The shape of the grid that all the samples form, as in ``NamedSamples``.
    grid_shape: tuple[int, ...] = ()


@dataclass(frozen=True)
class PairReplicates(_PlotStep):
    """Returns a ``ScatterPanel`` for each sample. Lazy data is computed, to draw each replicate."""

    against: Hashable
    computes_input = True

    def __call__(self, data: EnsembleContainer) -> object:
        # The panels are made for one variable at a time, so any bundles are split.
        bundles = data.bundles
        dtypes = {
            position: batch.dtype
            for number, batch in enumerate(data.batches)
            for position in bundles.variables_of(number)
        }
        all_pairs = [data.pair_with(self.against, position) for position in sorted(dtypes)]
        tables = self.panel_tables(data)
        all_weights = bundles.split_arrays(self.drawing_weights(data))
        inputs = zip(all_pairs, bundles.split_tables(tables), all_weights, strict=True)

        scatter_panels = []
        for position, (pairs, table, weights) in enumerate(inputs):
            names = sample_names(data.sample_labels(position))
            has_durations = is_duration(dtypes[position])
            scatter_panels += _split_into_panels(pairs, table, weights, names, has_durations)
        shape = _grid_shape(data, tables)
        return [panel._replace(grid_shape=shape) for panel in data.in_result_order(scatter_panels)]


def _grid_shape(data: EnsembleContainer, tables: list[ResultTable]) -> tuple[int, ...]:
    """Return the shape of the grid of histograms. Blank tables avoid computing lazy ones again."""
    schema = Schema(("blank",))
    blanks = [ResultTable(schema, np.zeros((1, *table.sample_shape))) for table in tables]
    samples = data.named_samples(blanks)
    assert isinstance(samples, NamedSamples)
    return samples.shape


def _split_into_panels(
    pairs: Pairs,
    table: ResultTable,
    drawing_weights: Array,
    names: Iterable[str],
    has_durations: bool,
) -> list[ScatterPanel]:
    """Compute the arrays of one batch, and return a panel for each of its samples."""
    # Without groups, the codes are a placeholder that is not read.
    codes = np.zeros(()) if pairs.groups is None else pairs.groups.codes
    results, codes, values, against, weights = compute_arrays(
        [table.array, codes, pairs.values, pairs.against, drawing_weights]
    )

    row_shape = tuple(values.shape[axis] for axis in pairs.reduced_axes)
    row_codes = None if pairs.groups is None else flat_codes(codes, row_shape)  # type: ignore[arg-type]
    rows_by_group = dict(rows_of_groups(row_codes))
    no_rows = slice(0)

    arrange = partial(rows_by_slices, shape=values.shape, reduced_axes=pairs.reduced_axes)
    values = arrange(values)
    against = arrange(against)
    weights = arrange(weights)
    n_slices = values.shape[1]
    results = results.reshape(len(results), -1)  # (fields, samples)

    scatter_panels = []
    for sample, name in enumerate(names):
        group, slice_number = divmod(sample, n_slices)
        rows = rows_by_group.get(group, no_rows)
        panel = ScatterPanel(
            name,
            ResultTable(table.schema, results[:, sample]),
            values[rows, slice_number].astype(float),
            against[rows, slice_number].astype(float),
            weights[rows, slice_number].astype(float),
            has_durations,
        )
        scatter_panels.append(panel)
    return scatter_panels
