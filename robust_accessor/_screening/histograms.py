"""The step of ``plot``: for each sample, its description and histograms of its values.

The values are counted where they are, chunk by chunk, so lazy data never has to fit in memory.
There are two histograms, one of the kept values and one of the removed values. Each has
``bins + 2`` counts: the values below the axis, the bins, and the values above the axis.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robust_accessor._adapters.interface import Step
from robust_accessor._core import panels
from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import Operation
from robust_accessor._engine.combining import combine_tables, merge_fields
from robust_accessor._engine.eager.eager_batch import EagerBatch
from robust_accessor._engine.eager.threads import map_in_threads
from robust_accessor._screening.batches import apply_masks, transform_batches
from robust_accessor._screening.request import ScreeningContainer
from robust_accessor._screening.statistics.describe import SCHEMA
from robust_accessor._screening.summary import Summary

_AXIS_LIMITS = Schema(("axis_low", "axis_high"))

#: The axis always covers the values up to this many IQRs beyond a quartile.
_ALWAYS_SHOWN_IQRS = 3
#: A fence that is more than this many IQRs beyond its quartile does not stretch the axis.
_FARTHEST_FENCE_IQRS = 12
#: Statistics are clipped to this size, so that the limits of the axis cannot overflow.
_LARGEST = 1e300


@dataclass(frozen=True)
class Histograms(Step[ScreeningContainer]):
    """Gives the fields of ``describe``, the limits of the axis, and ``kept`` and ``removed``."""

    summary: Summary
    bins: int

    def __call__(self, data: ScreeningContainer) -> object:
        descriptions, joint_masks = self.summary.describe(data)
        panels.check_sample_count(*descriptions)
        if joint_masks is None:
            all_flags = transform_batches(data, Operation.FLAG, descriptions)
        else:
            all_flags = apply_masks(data, Operation.FLAG, joint_masks)

        lengths = {"kept": self.bins + 2, "removed": self.bins + 2}
        counts_schema = Schema(tuple(lengths), lengths=lengths)
        schema = replace(SCHEMA.with_fields(*_AXIS_LIMITS.fields, *lengths), lengths=lengths)
        count = partial(_count_in_bins, self.bins)

        tables = []
        for batch, description, flags in zip(data.batches, descriptions, all_flags, strict=True):
            limits = combine_tables(_axis_limits, _AXIS_LIMITS, description)
            counts = batch.sum_over_chunks(count, counts_schema, limits, flags)
            tables.append(combine_tables(merge_fields, schema, description, limits, counts))
        return data.named_samples(tables)


def _axis_limits(description: ResultTable) -> Fields:
    """Return limits that show the bulk of each sample and its fence, but not far outliers."""
    # This is the first moment at which the number of groups of a dask frame is known.
    panels.check_sample_count(description)

    stats = ResultTable(description.schema, np.clip(description.array, -_LARGEST, _LARGEST))
    iqr = stats["q3"] - stats["q1"]
    low = _lower_limit(stats["min"], stats["lower"], stats["q1"], iqr)
    # The upper limit is the lower limit of the mirror image.
    high = -_lower_limit(-stats["max"], -stats["upper"], -stats["q3"], iqr)
    # The limits of an empty sample are NaN.
    low = np.nan_to_num(low)
    high = np.nan_to_num(high)

    # Leave 3% of free space at each end, and enough that the limits differ after rounding.
    usual_margin = np.maximum(0.03 * (high - low), 1e-12 * np.abs(low))
    margin = np.where(high > low, usual_margin, panels.margin_around_constant(low))
    return {"axis_low": low - margin, "axis_high": high + margin}


def _lower_limit(least: Floats, fence: Floats, q1: Floats, iqr: Floats) -> Floats:
    """Return the lower limit of the axis, before a margin is added."""
    # A fence that is too far away becomes NaN, which ``fmin`` ignores.
    fence = np.where(fence >= q1 - _FARTHEST_FENCE_IQRS * iqr, fence, np.nan)
    lowest_allowed = np.fmin(q1 - _ALWAYS_SHOWN_IQRS * iqr, fence - iqr)
    lowest_allowed = np.where(iqr > 0, lowest_allowed, least)
    # The axis goes below the least value only to show the fence.
    return np.fmin(np.maximum(lowest_allowed, least), fence)


def _count_in_bins(bins: int, batch: EagerBatch, limits: ResultTable, flags: Bools) -> Floats:
    """Count the finite values of a batch in memory. This is a ``ChunkSum``.

    The result has the shape (2 * (bins + 2), groups, *other axes), with the kept values first.
    """
    # Packed values have the shape (outer, rows, inner), and packed fields (outer, groups, inner).
    packed_limits = ResultTable(limits.schema, batch.layout.pack_table(limits.array))
    low = packed_limits["axis_low"]
    high = packed_limits["axis_high"]
    flags = batch.layout.pack(flags)

    n_samples = low.size
    n_counts = 2 * (bins + 2)
    sample_numbers = np.arange(n_samples).reshape(low.shape)

    def count_box(box: Ints) -> Ints:
        # A box has a start and a stop for each of the three axes.
        outer, rows, inner = map(slice, box[::2], box[1::2])
        values = batch.values[outer, rows, inner]
        codes = batch.codes[rows] if batch.groups else np.zeros(1, np.int64)
        # A row without a group borrows the limits of group 0, and is not counted.
        sample = (outer, np.maximum(codes, 0), inner)
        is_counted = np.isfinite(values) & (codes >= 0)[:, np.newaxis]

        result_row = _result_row(values, flags[outer, rows, inner], low[sample], high[sample], bins)
        flat_index = result_row * n_samples + sample_numbers[sample]
        return np.bincount(flat_index[is_counted], minlength=n_counts * n_samples)

    boxes = batch.boxes() if n_samples else []
    total = sum(map_in_threads(count_box, boxes, batch.threads), np.zeros(n_counts * n_samples))
    return batch.layout.unpack_table(np.reshape(total, (n_counts, *low.shape)))


def _result_row(values: Numbers, is_removed: Bools, low: Floats, high: Floats, bins: int) -> Ints:
    """Return the row of the table of counts in which each value is counted."""
    bin_number = np.nan_to_num(np.floor((values - low) / (high - low) * bins))
    # Row 0 is for the values below the axis, so bin 0 is row 1.
    row = np.clip(bin_number, -1, bins).astype(np.int64) + 1
    # The rows of the removed values come after those of the kept values.
    row += (bins + 2) * is_removed
    return row
