"""Fits a model to each sample of some columns, a tile of samples at a time."""

from dataclasses import dataclass

import numpy as np

from robust_accessor._core import limits
from robust_accessor._core.tables import ResultTable, Schema
from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.eager.columns import ColumnTask, EagerColumns
from robust_accessor._engine.eager.threads import map_in_threads
from robust_accessor._engine.samples import RowFunction
from robust_accessor._regression.statistics.fits import FitData
from robust_accessor._regression.statistics.models import Model

#: Values of all columns in a tile, unless one sample has more.
_FIT_TILE = 150_000
FIT_DIAGNOSTICS = Schema(("fit_status",))


@dataclass(frozen=True)
class Fitting(RowFunction):
    """A model of the columns: the response, the weights, those ``beside`` them, and the terms.

    A table has all the terms for one of the model's fields after another, and last the status.
    """

    model: Model
    intercept: bool
    terms: int
    extra_columns: tuple[str, ...] = ()  # fields of ``Data``

    @property
    def row_schema(self) -> Schema:
        return self.model.schema(self.terms)

    needs_row_order = True  # The random search of a robust fit counts the rows.

    @property
    def schema(self) -> Schema:
        names = self.row_schema.fields
        return Schema((*names, "fit_status"), lengths=dict.fromkeys(names, self.terms))

    def reduce(self, columns: EagerColumns) -> Floats:
        _check_fit(columns, self, (self.schema.n_rows - 1) * columns.n_groups)
        table = columns.new_table(self.schema)
        by_term = table[:-1].reshape(len(self.row_schema.fields), self.terms, *table.shape[1:])
        table[-1] = _fit(columns, self, by_term.swapaxes(1, -1))
        return table

    def map_rows(self, columns: EagerColumns) -> tuple[Floats, ResultTable]:
        _check_fit(columns, self, self.row_schema.n_rows * columns.n_rows)
        table = self.blank(columns.n_slices, columns.n_rows)
        status = _fit(columns, self, table)
        return table, ResultTable(FIT_DIAGNOSTICS, status[np.newaxis])

    def blank(self, *shape: int) -> Floats:
        """The fields of rows that are in no fit."""
        table = np.full((len(self.row_schema.fields), *shape), np.nan)
        table[len(table) - len(self.model.flags) :] = False
        return table


def _check_fit(source: EagerColumns, fitting: Fitting, results: int) -> None:
    """``results`` are those of one slice."""
    y, weights, *rest = source.columns
    with np.errstate(all="ignore"):
        fitting.model.check(y, weights, dict(zip(fitting.extra_columns, rest, strict=False)))
    slices, rows, terms = source.n_slices, source.n_rows, fitting.terms
    copies = source.n_copied_columns()
    limits.VALUES.check(
        slices * (results + copies * rows),
        f"Fitting {terms:,} terms to {slices * rows:,} rows",
        "Use fewer terms, or fit a part of the groups or slices at a time. On xarray, check "
        "that the predictors' dimensions are named like the response's, or call chunk() first.",
    )
    if source.codes is not None and rows * terms > limits.DESIGN.most:
        rows = int(np.bincount(source.codes[source.codes >= 0]).max(initial=0))
    limits.DESIGN.check(
        rows * terms,
        f"One fit of {terms:,} terms to {rows:,} rows",
        "Use fewer terms or rows, or fit groups with by=.",
    )


def _fit(source: EagerColumns, fitting: Fitting, table: Floats) -> Floats:
    """Fill (fields, slices, rows) or (fields, slices, groups, terms), and give the statuses."""
    model, (y, weights, *rest) = fitting.model, source.flat_columns()
    beside, x = (
        dict(zip(fitting.extra_columns, rest, strict=False)),
        rest[len(fitting.extra_columns) :],
    )
    status = np.empty((source.n_groups, source.n_slices))

    def run(task: ColumnTask) -> None:
        response, tile = (np.array(task.take(each), np.float64) for each in (y, weights))
        if task.real is not None:
            tile[~task.real] = 0
        # Each term lies in one piece, so that NumPy need not loop over the fits to work on it.
        design = np.stack([task.take(term) for term in x], dtype=np.float64).swapaxes(0, 1)
        more = {name: np.array(task.take(each), np.float64) for name, each in beside.items()}
        found, fields = model(FitData.of(response, design, tile, **more), fitting.intercept)
        status[task.groups, task.slices] = found
        places: tuple[Ints | slice, ...] = task.at if model.by_row else task[:2]
        if model.by_row and task.real is not None:
            places = tuple(np.asarray(each)[task.real] for each in places)
            fields = (field[task.real] for field in fields)
        for out, field in zip(table, fields, strict=True):
            out[places] = field

    map_in_threads(run, list(source.tasks(_FIT_TILE // fitting.terms)), source.threads)
    return status
