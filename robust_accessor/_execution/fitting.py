"""Runs a model on every slice and group of some arrays in memory, a tile of fits at a time."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np

from .. import _limits
from .._statistics.regression.fits import Data
from .._statistics.regression.models import Model
from .._types import Bools, Floats, Ints, Numbers
from .eager.threads import run_each, spans

#: Values of the design in a tile, unless one fit has more.
_TILE = 150_000

#: Slices, groups, and an index of their rows; with the places in it that are real, if not all are.
_Task = tuple[slice | Ints, int | Ints, tuple[Any, Any], Bools | None]


def _ungrouped(slices: int, rows: int, terms: int) -> Iterator[_Task]:
    for span in spans(slices, max(1, _TILE // max(1, rows * terms))):
        yield slice(*span), 0, (slice(*span), slice(None)), None


def padded_groups(
    slices: int, codes: Ints, count: int, tile: int, threads: int
) -> Iterator[tuple[Ints, Ints, Ints, Bools]]:
    """Slices and groups with about ``tile`` rows in all, those rows, and which are no padding."""
    from .eager.grouping import Grouping  # noqa: PLC0415
    from .tiles import frozen  # noqa: PLC0415

    grouping = Grouping.of(frozen(codes.astype(np.int64, copy=False)), count, threads)
    order = grouping.rows()
    for groups, width in grouping.classes():
        for span in spans(slices * groups.size, max(1, tile // max(1, width))):
            s, g = np.divmod(np.arange(*span), groups.size)
            g = groups[g]
            real = np.arange(width) < grouping.size[g, np.newaxis]
            rows = order.take((grouping.start[g, np.newaxis] + np.arange(width)) * real)
            yield s, g, rows, real


def _grouped(slices: int, codes: Ints, count: int, terms: int, threads: int) -> Iterator[_Task]:
    for s, g, rows, real in padded_groups(slices, codes, count, _TILE // max(1, terms), threads):
        yield s, g, (np.broadcast_to(s[:, np.newaxis], rows.shape), rows), real


def _take(column: Numbers, slices: slice | Ints, rows: slice | Ints) -> Numbers:
    """``column[slices, rows]``, with no look-up along an axis on which it does not vary."""
    if isinstance(rows, slice):
        return column[slices, rows]
    if column.size and column.strides == (0, 0):
        return np.broadcast_to(column[0, 0], rows.shape)
    if len(column) > 1 and column.strides[0]:
        return column[slices, rows]
    # take is the faster, but would first copy all of a column that is not in one piece.
    flags = column[0].flags
    return column[0].take(rows) if flags.contiguous and flags.aligned else column[0][rows]


def _check_size(columns: Sequence[Numbers], codes: Ints | None, slices: int, results: int) -> None:
    rows, terms = np.shape(columns[0])[-1], len(columns) - 2
    # A column that varies along only some axes of the slices is copied to all of them.
    copies = sum(1 < prod(np.shape(column)[:-1]) < slices for column in columns)
    _limits.VALUES.check(
        slices * (results + copies * rows),
        f"Fitting {terms:,} terms to {slices * rows:,} rows",
        "Use fewer terms, or fit a part of the groups or slices at a time. On xarray, check that "
        "the predictors' dimensions are named like the response's, or call chunk() first.",
    )
    if codes is not None and rows * terms > _limits.DESIGN.most:
        rows = int(np.bincount(codes[codes >= 0]).max(initial=0))
    _limits.DESIGN.check(
        rows * terms,
        f"One fit of {terms:,} terms to {rows:,} rows",
        "Use fewer terms or rows, or fit groups with by=.",
    )


def fit_all(
    model: Model,
    intercept: bool,
    columns: Sequence[Numbers],
    codes: Ints | None,
    groups: int,
    threads: int,
) -> tuple[Floats, Ints]:
    """Fit along the last axis of ``columns``, which broadcast: the response, weights and terms.

    Returns the fields, (fields, *slices, rows) for a model by row and else
    (fields, *slices, groups, terms), and the statuses, (*slices, groups).
    """
    model.check(columns[0], columns[1])
    *shape, rows = np.broadcast_shapes(*(np.shape(column) for column in columns))
    slices, terms = prod(shape), len(columns) - 2
    each = (rows,) if model.by_row else (groups, terms)
    _check_size(columns, codes, slices, len(model.names(terms)) * prod(each))
    y, weights, *x = (np.broadcast_to(c, (*shape, rows)).reshape(slices, rows) for c in columns)
    table = np.full((len(model.names(terms)), slices, *each), np.nan)
    table[len(table) - len(model.flags) :] = False  # For the rows that are in no group.
    status = np.empty((slices, groups), np.int8)

    def run(task: _Task) -> None:
        s, g, index, real = task
        response, tile = (np.array(_take(c, *index), np.float64) for c in (y, weights))
        if real is not None:
            tile[~real] = 0
        # Each term lies in one piece, so that NumPy need not loop over the fits to work on it.
        design = np.stack([_take(term, *index) for term in x], dtype=np.float64).swapaxes(0, 1)
        status[s, g], fields = model(Data.of(response, design, tile), intercept)
        if model.by_row and real is not None:
            index = index[0][real], index[1][real]
        for out, field in zip(table, fields, strict=True):
            if model.by_row:
                out[index] = field if real is None else field[real]
            else:
                out[s, g] = field

    if codes is None:
        run_each(run, list(_ungrouped(slices, rows, terms)), threads)
    else:
        run_each(run, list(_grouped(slices, codes, groups, terms, threads)), threads)
    return table.reshape(len(table), *shape, *each), status.reshape(*shape, groups)
