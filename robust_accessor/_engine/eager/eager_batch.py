"""``EagerBatch``, the ``Batch`` of an array in memory.

This class holds the data. The work is done in ``reduce.py``, ``transform.py`` and ``flagged.py``.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import (
    ChunkSum,
    Groups,
    Operation,
    flat_codes,
    transform_parameters,
)
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager import flagged, warm_up
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.layout import Layout
from robust_accessor._engine.eager.numpy_only import NumpyGrouping, NumpySelection
from robust_accessor._engine.eager.reduce import reduce_batch
from robust_accessor._engine.eager.source import Selection, Source
from robust_accessor._engine.eager.transform import (
    EMPTY_INTS,
    apply_flags,
    split_into_boxes,
    transform_batch,
)
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.missing import FillValues, decode_missing, invalid_mask
from robust_accessor._engine.samples import AnyStatistic, Statistic
from robust_accessor._engine.tiles import read_only
from robust_accessor._engine.windows import Timeline, WindowFunction


@dataclass(frozen=True)
class EagerBatch:
    """The samples of one NumPy array. ``Batch`` documents the operations."""

    #: The user's array, unchanged.
    original_values: Numbers
    layout: Layout
    #: The values as (outer, n, inner), with NaN for missing values and +inf for invalid values.
    values: Numbers
    groups: Groups | None
    #: The group code of each of the n rows. The array is empty if there are no groups.
    codes: Ints
    #: If the rows are a part of a larger array: their positions in that array, in ascending order.
    positions: Ints | None
    threads: int
    fill: FillValues
    #: Marks the invalid values. It broadcasts against the user's array.
    invalid: Bools | None
    lazy: ClassVar[bool] = False

    @classmethod
    def of(
        cls,
        values: Numbers,
        reduced_axes: tuple[int, ...],
        groups: Groups | None,
        threads: int = 1,
        positions: Ints | None = None,
        fill: FillValues = (),
        valid: Bools | None = None,
    ) -> "EagerBatch":
        """Pack an array into a batch. ``make_batch`` describes the arguments."""
        if groups is None:
            codes = EMPTY_INTS
            invalid = invalid_mask(valid, reduced_axes, None)
        else:
            reduced_shape = tuple(values.shape[axis] for axis in reduced_axes)
            codes = read_only(flat_codes(groups.codes, reduced_shape))
            invalid = invalid_mask(valid, reduced_axes, groups.codes)

        layout = Layout.for_array(values, reduced_axes)
        packed = layout.pack(decode_missing(values, fill, invalid))
        return cls(values, layout, packed, groups, codes, positions, threads, fill, invalid)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return self.original_values.dtype

    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        return reduce_batch(self, statistic)

    def transform(self, op: Operation, table: ResultTable) -> Numbers:
        return transform_batch(self, op, transform_parameters(op, table))

    def apply_flags(self, op: Operation, flags: Numbers) -> Numbers:
        return apply_flags(op, self.original_values, flags, self.fill, self.invalid)

    def reduce_and_keep(self, statistic: Statistic) -> ResultTable:
        return self.reduce(statistic)

    def reduce_retained(self, statistic: Statistic, reasons: Numbers) -> ResultTable:
        retained = self.apply_flags(Operation.ENCODE_REMOVED, reasons)
        return self.for_values(retained).reduce(statistic)

    def keep_flags(self, flags: Bools) -> Bools:
        return flags

    def list_flagged(self, flags: Bools, bounds: ResultTable, joint: bool = False) -> Floats:
        return flagged.list_with_bounds(self, flags, bounds)

    def list_with_fences(self, flags: Bools, *fences: Floats) -> Floats:
        """Do ``list_flagged`` with a fence for each value, instead of a fence for each sample."""
        return flagged.list_with_fences(self, flags, fences)

    def sum_over_chunks(
        self, function: ChunkSum, schema: Schema, table: ResultTable, flags: Numbers
    ) -> ResultTable:
        return ResultTable(schema, function(self, table, flags))

    def map_overlap(
        self, function: WindowFunction, timeline: Timeline, on_chunk: OnChunk | None = None
    ) -> tuple[Numbers, ResultTable]:
        index = self.window_index(timeline)
        first_pass_table = self.run_first_pass(function, index)
        result = function(self, index, first_pass_table, own_rows=None)
        if function.lists_flagged:
            return self.list_with_fences(result.values, *result.fences), result.diagnostics
        return result.values, result.diagnostics

    def window_index(self, timeline: Timeline) -> WindowIndex:
        n_rows = self.values.shape[1]
        if self.groups is None:
            return WindowIndex(timeline, n_rows)
        return WindowIndex(timeline, n_rows, self.codes, self.groups.count)

    def run_first_pass(self, function: WindowFunction, index: WindowIndex) -> ResultTable | None:
        """Return the table that a window function needs about each whole sample, if any."""
        first_pass = function.first_pass
        if first_pass is None:
            return None
        values = first_pass.function(self, index, first_pass_table=None, own_rows=None).values
        return self.for_values(values).reduce(first_pass.statistic)

    def in_memory(self) -> "EagerBatch":
        return self

    def for_values(self, values: Numbers) -> "EagerBatch":
        return self.of(values, self.layout.reduced_axes, self.groups, self.threads)

    def should_use_kernels(self, job: Hashable) -> bool:
        """Record a job on this batch for the warm-up, and return whether kernels should do it."""
        # Each dtype needs its own kernels, and so do batches with and without groups.
        variant = (job, self.values.dtype, self.groups is None)
        return warm_up.should_use_kernels(variant, self.values.size)

    def source(self, use_kernels: bool = True) -> Source:
        """Arrange the values by group, so that samples can be loaded as tiles."""
        grouping = None
        if self.groups is not None:
            grouping_class = Grouping if use_kernels else NumpyGrouping
            grouping = grouping_class.from_codes(self.codes, self.groups.count, self.threads)
        selection_class = Selection if use_kernels else NumpySelection
        return Source(self.values, grouping, self.positions, selection_class)

    def boxes(self) -> list[Ints]:
        """Divide the packed values among tasks. See ``split_into_boxes``."""
        return split_into_boxes(self.values.shape, self.threads)
