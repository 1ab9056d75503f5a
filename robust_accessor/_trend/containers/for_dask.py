"""Finds the x values and the seasons for the trend of a dask frame, one partition at a time."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import pandas as pd
from dask.base import tokenize
from dask.task_spec import TaskRef

from robust_accessor._adapters.common import times
from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.dask_frames.frames import InputFrame
from robust_accessor._adapters.dask_frames.samples import CallSetup, DaskSummaries
from robust_accessor._adapters.interface import Call, XKind
from robust_accessor._core.types import Numbers
from robust_accessor._engine.batch import Reducible
from robust_accessor._engine.lazy.graphs import Graph
from robust_accessor._trend.containers.for_pandas import (
    TrendDecisions,
    date_columns,
    x_and_season_arrays,
    x_labels,
)


class DaskTrends(DaskSummaries):
    """The ``TrendContainer`` for a dask Series or DataFrame."""

    @cached_property
    def x_kind(self) -> XKind:
        empty_x = _partition_x(self._setup, self._meta.packed_meta())
        return times.x_kind(empty_x, "x")

    @property
    def may_restart(self) -> bool:
        # The row numbers may start from 0 in each partition, as they do after read_csv.
        # Known divisions mean that the index is sorted across the partitions.
        return _uses_row_numbers(self._setup) and not self._setup.known_divisions

    @property
    def batches(self) -> Iterator[Reducible]:
        setup = self._setup
        token = tokenize(
            self._source_name, setup.metas, setup.call.request, self._handles.name, setup.columns
        )
        for block_number, block in enumerate(setup.columns.blocks):
            tasks = [
                (_partition_arrays, setup, block_number, TaskRef(key), self.x_kind)
                for key in self._partition_keys
            ]
            graph = Graph(tokenize(token, block_number))
            yield self._make_columns(graph, tasks, block.positions.size)

    @classmethod
    def columns_to_read(
        cls, frame: InputFrame, call: Call[Any], trial: Any
    ) -> tuple[list[object], list[str]]:
        value_columns, text_columns = super().columns_to_read(frame, call, trial)
        # A season may well be text, so it is not suspected of holding misread numbers.
        season = call.request.season
        return value_columns, [name for name in text_columns if name not in [season]]

    @classmethod
    def inspect_text(cls, setup: CallSetup, text_columns: pd.DataFrame) -> None:
        """Warn if x defaults to row numbers although a text column holds dates."""
        if _uses_row_numbers(setup):
            times.warn_of_row_numbers(date_columns(text_columns, keys=()))


def _uses_row_numbers(setup: CallSetup) -> bool:
    decisions: TrendDecisions = setup.decisions
    return decisions.uses_row_numbers


def _partition_x(setup: CallSetup, partition: SeriesOrFrame) -> pd.Index:
    request, obj, table = setup.unpack(partition)
    return x_labels(request, obj, table, setup.meta.key_names)


def _partition_arrays(
    setup: CallSetup, block_number: int, partition: SeriesOrFrame, x_kind: XKind
) -> tuple[Numbers, ...]:
    """Return the aligned arrays of one block of a partition: its values, x and any season."""
    request, obj, table = setup.unpack(partition)
    values = setup.columns.block_values(obj, block_number)
    x = x_labels(request, obj, table, setup.meta.key_names)
    return values, *x_and_season_arrays(request, obj, table, x, x_kind)
