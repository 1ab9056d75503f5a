"""Finds the two samples of a comparison in a dask frame.

Each partition gets a task that returns its aligned arrays. The partitions of a separate independent
sample follow those of the frame. A *packed* partition also carries the call's other dask arguments,
which ``CallSetup.unpack`` takes out again.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from dask.base import tokenize
from dask.task_spec import TaskRef

from robust_accessor._adapters.common import matching
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.frames import InputFrame
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import Request
from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Reducible
from robust_accessor._engine.lazy.graphs import KEEP_PREFIX, Graph
from robust_accessor._engine.lazy.spill import load
from robust_accessor._engine.missing import keep_where
from robust_accessor._rank_tests.containers.for_pandas import (
    aligned_other,
    matching_values,
    split_by_side,
)
from robust_accessor._rank_tests.every_pair import ColumnPairsBatch
from robust_accessor._rank_tests.request import ComparisonKind


class DaskComparison(DaskSummaries):
    """A ``SummaryContainer`` whose lazy batches each hold a block and what it is compared with."""

    @classmethod
    def attach_arguments(cls, frame: InputFrame, request: Any) -> tuple[Request, list[InputFrame]]:
        if not request.is_stacked:
            return super().attach_arguments(frame, request)
        other = frame.independent_sample(request.other)
        # The rows of the second sample arrive as partitions. The request keeps only an empty
        # stand-in, against which the trial checks the call.
        return replace(request, other=other.empty_pandas_object()), [other]

    @property
    def batches(self) -> Iterator[Reducible]:
        setup = self._setup
        request = setup.call.request
        token = tokenize(self._source_name, setup.metas, request, self._handles.name, setup.columns)

        if request.kind == ComparisonKind.COLUMNS:
            column_tasks = [(_every_column, setup, TaskRef(key)) for key in self._partition_keys]
            columns = self._make_columns(Graph(token), column_tasks)
            yield ColumnPairsBatch(columns, setup.columns.n_columns, is_square=False)
            return

        shared_graph = Graph(token)
        levels = None
        if request.kind == ComparisonKind.BETWEEN:
            levels = self._add_levels(shared_graph)
        for block_number, block in enumerate(setup.columns.blocks):
            graph = Graph(tokenize(token, block_number))
            graph.tasks |= shared_graph.tasks
            tasks = self._partition_tasks(block_number, levels)
            yield self._make_columns(graph, tasks, block.positions.size)

    def _add_levels(self, graph: Graph) -> TaskRef:
        """Add the tasks that choose the two labels of ``between``, from all partitions."""
        setup = self._setup
        partition_labels = [
            graph.add("levels", _distinct_labels, setup, TaskRef(key), self._handles.store)
            for key in self._partition_keys
        ]
        all_labels = graph.tree("levels", matching.distinct_labels, partition_labels)

        name = _partition_other(setup, self._meta.packed_meta()).name
        choose_levels = partial(matching.choose_levels, name, setup.call.request.levels)
        return graph.put((f"{KEEP_PREFIX}levels-{graph.token}", 0), choose_levels, all_labels)

    def _partition_tasks(self, block_number: int, levels: TaskRef | None) -> list[tuple[Any, ...]]:
        """Return a task for each partition, which gives the two arrays of a block."""
        setup = self._setup
        if levels is not None:
            # The partitions must wait for the levels, so they are read through handles.
            handles = self.partition_handles()
            return [(_split_arrays, setup, block_number, handle, levels) for handle in handles]
        if len(setup.metas) > 1:  # There is a second frame.
            return [
                (_stacked_arrays, setup, block_number, frame_number, TaskRef(key))
                for frame_number, key in zip(self._frame_numbers, self._partition_keys, strict=True)
            ]
        return [(_paired_arrays, setup, block_number, TaskRef(key)) for key in self._partition_keys]


def _partition_other(setup: CallSetup, packed: SeriesOrFrame) -> Any:
    """Return a partition's rows of ``other``: the second sample, or the labels of ``between``."""
    return aligned_other(*setup.unpack(packed))


def _distinct_labels(setup: CallSetup, packed: SeriesOrFrame, store: object) -> pd.Series:
    """Return the labels of ``between`` that occur in a partition.

    ``store`` is only a dependency. It makes dask create the store of handles early, so that a
    partition does not stay in memory while it waits for its handle.
    """
    return matching.distinct_labels(_partition_other(setup, packed))


def _every_column(setup: CallSetup, packed: SeriesOrFrame) -> tuple[Numbers, ...]:
    return tuple(setup.columns.column_values(setup.meta.selected_columns(packed)))


def _block_values(setup: CallSetup, block_number: int, packed: SeriesOrFrame) -> Numbers:
    return setup.columns.block_values(setup.meta.selected_columns(packed), block_number)


def _other_values(setup: CallSetup, block_number: int, other: SeriesOrFrame) -> Numbers:
    obj = setup.meta.selected_meta()
    return matching_values(obj, setup.columns, block_number, other, dtypes_only=True)


def _paired_arrays(
    setup: CallSetup, block_number: int, packed: SeriesOrFrame
) -> tuple[Numbers, ...]:
    values = _block_values(setup, block_number, packed)
    return values, _other_values(setup, block_number, _partition_other(setup, packed))


def _split_arrays(
    setup: CallSetup, block_number: int, handle: object, levels: list[Hashable]
) -> tuple[Numbers, ...]:
    packed = load(handle)
    values = _block_values(setup, block_number, packed)
    sides = matching.sample_sides(_partition_other(setup, packed), levels)
    return tuple(split_by_side(values, sides))


def _stacked_arrays(
    setup: CallSetup, block_number: int, frame_number: int, packed: SeriesOrFrame
) -> tuple[Numbers, ...]:
    """Return a partition's values and an array of NaN, in the order of the two samples.

    ``frame_number`` is 0 for a partition of the frame, and 1 for a partition of the second sample.
    """
    is_first_sample = frame_number == 0
    if is_first_sample:
        values = _block_values(setup, block_number, packed)
    else:
        other = setup.metas[frame_number].selected_columns(packed)
        values = _other_values(setup, block_number, other)
    return keep_where(values, is_first_sample), keep_where(values, not is_first_sample)
