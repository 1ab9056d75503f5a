"""The container of an ``Ensemble`` for a Series, a DataFrame or a GroupBy.

A replicate is a row, and the parameters are the numeric columns. The container for dask frames
calls the functions of this module too, so they work on lazy arrays.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from robust_accessor._adapters.common.dtypes import SeriesOrFrame
from robust_accessor._adapters.interface import Call
from robust_accessor._adapters.pandas_objects.arguments import column_or_level
from robust_accessor._adapters.pandas_objects.results import product_index
from robust_accessor._adapters.pandas_objects.upstream import PandasObject
from robust_accessor._adapters.pandas_objects.values import NumericColumns, numbers_in
from robust_accessor._core import limits
from robust_accessor._core.tables import ResultTable
from robust_accessor._core.types import Array, Bools, is_lazy
from robust_accessor._engine.batch import Groups
from robust_accessor._engine.factory import make_batch
from robust_accessor._engine.missing import decode_missing
from robust_accessor._ensembles.memo import Memo
from robust_accessor._ensembles.request import Pairs, Parameters, T, reuse_container
from robust_accessor._screening.containers.for_pandas import PandasScreening


class PandasEnsemble(PandasScreening):
    """The ``EnsembleContainer`` for pandas objects."""

    def __init__(self, obj: PandasObject, call: Call[Any]) -> None:
        super().__init__(obj, call)
        self.memo = Memo()

    def batch_weights(self, position: int) -> Array | None:
        return self._weights

    def label_kept(self, masks: list[Array]) -> SeriesOrFrame:
        masks = [only_counted_rows(mask, self._groups, self._weights) for mask in masks]
        if self.joint:
            return kept_series(self._obj, masks[0])
        return self.label_values(masks)

    def check_parameters(self, along: Hashable) -> None:
        if along is not None:
            raise TypeError(
                f"along={along!r} is only for a DataArray. The parameters of a DataFrame are its "
                "columns, so leave along= out."
            )
        n_columns = self.columns.n_columns
        if n_columns < 2:
            raise ValueError(
                "cov() needs two or more parameters, each in its own column, but this ensemble has "
                "only one column of values. Pivot a long table first, as in "
                'fits.pivot(index="replicate", columns="parameter", values="value"). For a single '
                'parameter, square the "error" of error_bars().'
            )
        remedy = "Select fewer parameters with columns=."
        limits.TERMS.check(n_columns, f"A covariance of {n_columns:,} columns", remedy)

    def stack_parameters(
        self, arrays: list[Array], tables: list[ResultTable], along: Hashable
    ) -> Parameters:
        values = join_blocks(self.columns, arrays)
        table = join_blocks(self.columns, [table.array for table in tables])
        weights = np.ones((1, 1)) if self._weights is None else self._weights
        batch = make_batch(values, (0,), self._groups)
        return Parameters(batch, ResultTable(tables[0].schema, table), weights)

    def label_covariance(self, table: ResultTable, along: Hashable) -> pd.DataFrame:
        assert isinstance(self._obj, pd.DataFrame)
        names = self.columns.names(self._obj)
        return self._apply_as_index(covariance_frame(table, names, self._group_labels))

    def pair_with(self, against: Hashable, position: int) -> Pairs:
        column = numbers_in(column_or_level(self._table, "against", against))
        values = self.columns.block_values(self._obj, position)
        return Pairs(
            decode_missing(values), decode_missing(column)[:, np.newaxis], (0,), self._groups
        )

    def in_result_order(self, items: list[T]) -> list[T]:
        n_groups = 1 if self._groups is None else self._groups.count
        # Arrange the indices of each block's items as (groups, columns). Joining the blocks then
        # puts the indices into the order of the result.
        indices = []
        start = 0
        for block in self.columns.blocks:
            n_columns = block.positions.size
            stop = start + n_groups * n_columns
            indices.append(np.arange(start, stop).reshape(n_groups, n_columns))
            start = stop
        order = join_blocks(self.columns, indices).ravel()
        return [items[int(index)] for index in order]


def open_pandas_ensemble(obj: PandasObject, call: Call[Any]) -> PandasEnsemble:
    return reuse_container(PandasEnsemble, obj, call)


def only_counted_rows(mask: Array, groups: Groups | None, weights: Array | None) -> Array:
    """Return a (rows, columns) mask with False in the rows that lack a group or positive weight."""
    if groups is not None:
        mask = mask & (groups.codes >= 0)[:, np.newaxis]
    if weights is not None:
        mask = mask & (weights > 0)
    return mask


def kept_series(obj: SeriesOrFrame, mask: Bools) -> pd.Series:
    """Put the object's index on a mask of the shape (rows, 1)."""
    return pd.Series(mask[:, 0], obj.index.view(), name="kept")


def join_blocks(columns: NumericColumns, arrays: list[Array]) -> Array:
    """Join the arrays of the blocks along their last axis, in the order of the columns."""
    if not any(map(is_lazy, arrays)):
        return _join_in_order(columns, *arrays)

    import dask.array as da  # noqa: PLC0415

    # Each block has one chunk along its last axis, so the chunks can be joined one by one. This
    # works although the lengths of the partitions are unknown.
    first = arrays[0]
    chunks = (*first.chunks[:-1], (columns.n_columns,))
    meta = np.empty((0,) * first.ndim)
    return da.map_blocks(_join_in_order, columns, *arrays, chunks=chunks, meta=meta)


def _join_in_order(columns: NumericColumns, *arrays: Array) -> Array:
    if len(arrays) == 1:
        return arrays[0].astype(np.float64, copy=False)
    return np.concatenate(arrays, axis=-1, dtype=np.float64)[..., columns.order]


def covariance_frame(table: ResultTable, names: pd.Index, groups: pd.Index | None) -> pd.DataFrame:
    """Return a frame with a row for each group and parameter, and a column for each parameter."""
    index = names.view() if groups is None else product_index(groups, names, name_columns=False)
    by_column = table["cov"].reshape(len(names), len(index))
    return pd.DataFrame(by_column.T, index, names.view())
