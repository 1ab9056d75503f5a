"""Fit a model to each sample of some aligned columns, in memory or lazily.

The containers call ``fit_and_warn``. It hands a ``Fitting`` to the engine, which calls it back on
columns in memory: on all the data, or on the whole samples that one dask task holds. The
``Fitting`` then copies a tile of samples at a time into a ``FitData``, and calls the model.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from robust_accessor._core import limits
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine.batch import Columns
from robust_accessor._engine.diagnostics import chunk_callback, report_diagnostics
from robust_accessor._engine.eager.columns import ColumnTask, EagerColumns
from robust_accessor._engine.eager.threads import map_in_threads
from robust_accessor._engine.samples import RowFunction
from robust_accessor._regression.design import Terms
from robust_accessor._regression.statistics.fits import FitData
from robust_accessor._regression.statistics.models import (
    FIT_DIAGNOSTICS,
    Model,
    NamedFields,
    blank_table,
)
from robust_accessor._regression.warnings import FitLabels, warn_of_fits

#: The number of values in the design matrices of one tile, unless a single fit has more.
_TILE_SIZE = 150_000


def fit_and_warn(
    columns: Columns, model: Model, terms: Terms, labels: FitLabels | None = None
) -> ResultTable:
    """Return the table of results, and warn about fits that went wrong, now or when computed.

    ``columns`` is in the order of ``Design.columns``. The table has an entry for each row or for
    each fit, depending on the model. ``labels`` is used only for data in memory.
    """
    fitting = Fitting.for_terms(model, terms)
    reporter = partial(warn_of_fits, model=model)
    if model.is_per_row:
        table, diagnostics = columns.map_rows(fitting, chunk_callback(reporter))
        if diagnostics is not None:
            report_diagnostics([diagnostics], partial(reporter, labels=labels))
        return table

    table = columns.reduce(fitting)
    if table.is_lazy:
        # The first axis of the samples lists the groups, and the other axes list the slices.
        reporter = partial(reporter, n_slices=prod(table.sample_shape[1:]))
    else:
        reporter = partial(reporter, labels=labels)
    return report_diagnostics([table], reporter)[0]


class _ColumnsByRole(NamedTuple):
    y: Numbers
    weights: Numbers
    extra: dict[str, Numbers]
    terms: Sequence[Numbers]


@dataclass(frozen=True)
class Fitting(RowFunction):
    """The statistic that fits a model to columns in the order of ``Design.columns``."""

    model: Model
    intercept: bool
    n_terms: int
    #: The roles of the extra columns, which are fields of ``FitData``.
    extra_columns: tuple[str, ...] = ()

    # The random search of a robust fit picks rows by position, and HAC errors use adjacent rows.
    needs_row_order = True

    @classmethod
    def for_terms(cls, model: Model, terms: Terms) -> "Fitting":
        return cls(model, terms.intercept, len(terms.names), terms.extra_columns)

    @property
    def row_schema(self) -> Schema:
        """The fields that ``map_rows`` returns, for a model with a result for each row."""
        return self.model.schema(self.n_terms)

    @property
    def schema(self) -> Schema:
        """The fields that ``reduce`` returns: those of the model, and then the diagnostics."""
        model_schema = self.model.schema(self.n_terms)
        return replace(
            model_schema,
            fields=model_schema.fields + FIT_DIAGNOSTICS.fields,
            flags=model_schema.flags + FIT_DIAGNOSTICS.flags,
        )

    def reduce(self, columns: EagerColumns) -> Floats:
        schema = self.schema
        self._check(columns, results_per_slice=schema.n_rows * columns.n_groups)
        table = ResultTable(schema, columns.new_table(schema))
        diagnostics = self._fit_tiles(columns, partial(_store_per_fit, table))
        table.array[-FIT_DIAGNOSTICS.n_rows :] = diagnostics.array
        return table.array

    def map_rows(self, columns: EagerColumns) -> tuple[Floats, ResultTable]:
        schema = self.row_schema
        self._check(columns, results_per_slice=schema.n_rows * columns.n_rows)
        table = blank_table(schema, (columns.n_slices, columns.n_rows))
        diagnostics = self._fit_tiles(columns, partial(_store_per_row, table))
        return table.array, diagnostics

    def blank(self, *shape: int) -> Floats:
        return blank_table(self.row_schema, shape).array

    def _by_role(self, columns: Sequence[Numbers]) -> _ColumnsByRole:
        y, weights, *others = columns
        n_extra = len(self.extra_columns)
        extra = dict(zip(self.extra_columns, others[:n_extra], strict=True))
        return _ColumnsByRole(y, weights, extra, others[n_extra:])

    def _check(self, columns: EagerColumns, results_per_slice: int) -> None:
        """Raise if the model cannot take the values, or if the fits would need too much memory."""
        inputs = self._by_role(columns.columns)
        with np.errstate(all="ignore"):
            self.model.check_values(inputs.y, inputs.weights, inputs.extra)

        copies_per_slice = columns.n_copied_columns() * columns.n_rows
        limits.VALUES.check(
            columns.n_slices * (results_per_slice + copies_per_slice),
            f"Fitting {self.n_terms:,} terms to {columns.n_slices * columns.n_rows:,} rows",
            "Use fewer terms, or fit fewer groups or slices at a time. On xarray, check that the "
            "predictors and the response use the same dimension names, or call chunk() first.",
        )

        # The limit applies to the largest group. If all rows together are within the limit, there
        # is no need to count the rows of each group.
        max_rows = columns.n_rows
        if columns.codes is not None and max_rows * self.n_terms > limits.DESIGN.most:
            max_rows = int(np.bincount(columns.codes[columns.codes >= 0]).max(initial=0))
        limits.DESIGN.check(
            max_rows * self.n_terms,
            f"One fit of {self.n_terms:,} terms to {max_rows:,} rows",
            "Use fewer terms or rows, or fit groups with by=.",
        )

    def _fit_tiles(
        self, columns: EagerColumns, store: Callable[[ColumnTask, NamedFields], None]
    ) -> ResultTable:
        """Fit all samples, pass each tile's fields to ``store``, and return the diagnostics."""
        inputs = self._by_role(columns.flat_columns())
        diagnostics = blank_table(FIT_DIAGNOSTICS, (columns.n_groups, columns.n_slices))

        def fit_tile(task: ColumnTask) -> None:
            data = _read_tile(task, inputs)
            result = self.model(data, self.intercept)
            store(task, result.fields)
            _store_per_fit(diagnostics, task, result.diagnostics.items())

        tasks = list(columns.tasks(_TILE_SIZE // self.n_terms))
        map_in_threads(fit_tile, tasks, columns.threads)
        return diagnostics


def _read_tile(task: ColumnTask, inputs: _ColumnsByRole) -> FitData:
    """Copy the samples of one task to float64 arrays."""

    def read(column: Numbers) -> Floats:
        return np.array(task.take(column), np.float64)

    y = read(inputs.y)
    weights = read(inputs.weights)
    if task.is_real is not None:
        weights[~task.is_real] = 0  # the rows that pad a short group
    # Each term is contiguous across the fits, so that NumPy can work on it in a single loop.
    x = np.stack([task.take(term) for term in inputs.terms], dtype=np.float64).swapaxes(0, 1)
    extra = {role: read(column) for role, column in inputs.extra.items()}
    return FitData.from_columns(y, x, weights, **extra)


def _store_per_fit(table: ResultTable, task: ColumnTask, fields: NamedFields) -> None:
    """Write the results of one tile to a table whose samples are (groups, slices)."""
    for name, values in fields:
        table[name][..., task.groups, task.slices] = values


def _store_per_row(table: ResultTable, task: ColumnTask, fields: NamedFields) -> None:
    """Write the results of one tile, without its padding, to a table of (slices, rows)."""
    index: tuple[Ints | slice, ...] = task.index_pair
    if task.is_real is not None:
        index = tuple(np.asarray(positions)[task.is_real] for positions in index)

    for name, values in fields:
        # A vector field, such as dfbetas, has one array and one row of the table for each term.
        is_vector = name in table.schema.lengths
        arrays: Iterable[Numbers] = values if is_vector else [np.asarray(values)]
        for table_row, array in zip(table.schema.rows(name), arrays, strict=True):
            table.array[table_row][index] = array if task.is_real is None else array[task.is_real]
