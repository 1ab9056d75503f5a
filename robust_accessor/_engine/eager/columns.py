"""Aligned columns in memory, worked a tile of whole samples at a time."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from robust_accessor._core import limits
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import EveryPair, Fitting, Groups, flat_codes
from robust_accessor._engine.eager.eager_batch import ROWS, WHOLE_TILE, check_results
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.numpy_only import NumpyGrouping
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.missing import decode_missing, masked_to_nan
from robust_accessor._engine.samples import AnyStatistic, WholeSampleStatistic
from robust_accessor._engine.tiles import read_only
from robust_accessor._regression.statistics.fits import FitData

#: Values of all columns in a tile, unless one sample has more: of fits, and of every pair.
_FIT_TILE, _PAIRS_TILE = 150_000, 250_000
#: The most pairs of columns in a task, and the most pairs of values unless one of those has more.
_PAIRS, _PAIRED_VALUES = 10_000, 4_000_000


class _Task(NamedTuple):
    """Some samples. Those of groups are padded to the same number of rows."""

    slices: Ints
    groups: Ints
    at: tuple[slice, slice] | tuple[Ints, Ints]  # into a column, giving (samples, rows)
    real: Bools | None  # the places that are no padding

    def take(self, column: Numbers) -> Numbers:
        """``column[at]``, with no look-up along an axis on which it does not vary."""
        rows = self.at[1]
        if isinstance(rows, slice) or (len(column) > 1 and column.strides[0]):
            return column[self.at]
        if column.size and column.strides == (0, 0):
            return np.broadcast_to(column[0, 0], rows.shape)
        # take is the faster, but would first copy all of a column that is not in one piece.
        flags = column[0].flags
        return column[0].take(rows) if flags.contiguous and flags.aligned else column[0][rows]

    def tiles(self, columns: Sequence[Numbers]) -> Floats:
        """(columns, samples, rows), with +inf for no value."""
        parts = [self.take(column) for column in columns]
        tiles = np.empty((len(parts), *parts[0].shape))
        for tile, part in zip(tiles, parts, strict=True):
            tile[:] = self._microseconds(part) if part.dtype.kind == "M" else part
        absent = ~np.isfinite(tiles)
        np.copyto(tiles, np.inf, where=absent if self.real is None else absent | ~self.real)
        return tiles if tiles.shape[2] else np.full((*tiles.shape[:2], 1), np.inf)

    def _microseconds(self, dates: Numbers) -> Floats:
        """The first is subtracted in integers, since floats cannot hold a date's every digit."""
        ticks, known = dates.view(np.int64), ~np.isnat(dates)
        if self.real is not None:
            known &= self.real
        first = ticks.min(axis=1, keepdims=True, initial=np.iinfo(np.int64).max, where=known)
        since = (ticks - first).view(np.uint64)
        tick = float(np.ones((), dates.dtype.str.lower()) / np.timedelta64(1, "us"))
        return np.where(known, since / round(1 / tick) if tick < 1 else since * tick, np.nan)


class EagerColumns:
    """``Columns``, each with all the axes, of which those of length 1 broadcast."""

    def __init__(
        self,
        columns: Sequence[Numbers],
        pooled: tuple[int, ...],
        groups: Groups | None,
        threads: int = 1,
    ) -> None:
        self._given = [decode_missing(masked_to_nan(column)) for column in columns]
        shape = np.broadcast_shapes(*{column.shape for column in self._given})
        kept = [axis for axis in range(len(shape)) if axis not in pooled]
        self._axes, self._threads = [*kept, *pooled], threads
        self._kept, self._pooled = (tuple(shape[axis] for axis in a) for a in (kept, pooled))
        self._slices, self._rows = prod(self._kept), prod(self._pooled)
        self._codes = None if groups is None else read_only(flat_codes(groups.codes, self._pooled))
        self._groups = 1 if groups is None else groups.count

    def _flat(self, column: Numbers) -> Numbers:
        """As (slices, rows). One that is the same in every slice is not copied for each."""
        column = column.transpose(self._axes)
        if column.shape != self._kept + self._pooled:
            own = column.shape[: len(self._kept)]
            column = np.broadcast_to(column, own + self._pooled).reshape(*own, self._rows)
            column = np.broadcast_to(column, (*self._kept, self._rows))
        return column.reshape(self._slices, self._rows)

    def _tasks(self, rows: int, samples: int = 2**62) -> Iterator[_Task]:
        """Each has about so many ``rows`` in all, and at most so many ``samples``."""

        def steps(count: int, width: int) -> list[tuple[int, int]]:
            return split_range(count, max(1, min(samples, rows // max(1, width))))

        if self._codes is None:
            for span in steps(self._slices, self._rows):
                slices = np.arange(*span)
                yield _Task(slices, np.zeros_like(slices), (slice(*span), slice(None)), None)
            return
        kind = Grouping if should_use_kernels("columns", self._rows) else NumpyGrouping
        grouping = kind.of(self._codes, self._groups, self._threads)
        order = grouping.rows()
        for members, width in grouping.classes():
            for span in steps(self._slices * members.size, width):
                slices, places = np.divmod(np.arange(*span), members.size)
                groups = members[places]
                real = np.arange(width) < grouping.size[groups, np.newaxis]
                taken = order.take((grouping.start[groups, np.newaxis] + np.arange(width)) * real)
                index = np.broadcast_to(slices[:, np.newaxis], taken.shape), taken
                yield _Task(slices, groups, index, real)

    def reduce(self, statistic: AnyStatistic) -> Floats:
        if isinstance(statistic, Fitting):
            self._check_fit(statistic, (statistic.fields - 1) * self._groups)
        check_results(statistic.fields, self._groups * self._slices)
        table = np.empty((statistic.fields, self._groups, self._slices))
        if isinstance(statistic, Fitting):
            by_term = table[:-1].reshape(
                len(statistic.schema.fields), statistic.terms, *table.shape[1:]
            )
            table[-1] = self._fit(statistic, by_term.swapaxes(1, -1))
        elif isinstance(statistic, EveryPair):
            self._correlate(statistic, table)
        else:
            assert isinstance(statistic, WholeSampleStatistic)
            self._compare(statistic, table)
        return table.reshape(*table.shape[:2], *self._kept)

    def _compare(self, statistic: WholeSampleStatistic, table: Floats) -> None:
        columns = list(map(self._flat, self._given))

        def run(task: _Task) -> None:
            for out, field in zip(table, statistic(*task.tiles(columns)), strict=True):
                out[task.groups, task.slices] = field

        map_in_threads(run, list(self._tasks(WHOLE_TILE, ROWS)), self._threads)

    def _correlate(self, statistic: EveryPair, table: Floats) -> None:
        """Each column is prepared once, not once for each of its pairs."""
        columns, (first, second) = list(map(self._flat, self._given)), statistic.pairs
        fields = table.reshape(statistic.correlation.fields, first.size, *table.shape[1:])
        tasks = list(self._tasks(_PAIRS_TILE // len(columns)))
        # Threads share out the tiles where there are enough, else the pairs of each tile.
        outer, inner = (self._threads, 1) if len(tasks) >= 4 * self._threads else (1, self._threads)

        def run_tile(task: _Task) -> None:
            tiles = task.tiles(columns)
            _, count, width = tiles.shape
            correlate = statistic.correlation.prepare(tiles.reshape(-1, width))

            def run(span: tuple[int, int]) -> None:
                at, pair = np.divmod(np.arange(*span), first.size)
                found = correlate(first[pair] * count + at, second[pair] * count + at)
                slots = (pair * self._groups + task.groups[at]) * self._slices + task.slices[at]
                for out, field in zip(fields, found, strict=True):
                    out.reshape(-1)[slots] = field

            step = max(1, min(_PAIRS, _PAIRED_VALUES // width))
            map_in_threads(run, split_range(count * first.size, step), inner)

        map_in_threads(run_tile, tasks, outer)

    def fit_rows(self, fitting: Fitting, look: object = None) -> tuple[Floats, Floats]:
        self._check_fit(fitting, len(fitting.schema.fields) * self._rows)
        table = fitting.blank(self._slices, self._rows)
        status = self._fit(fitting, table).reshape(self._groups, *self._kept)
        table = table.reshape(len(table), *self._kept, *self._pooled)
        return table.transpose(0, *np.argsort(self._axes) + 1), status

    def _check_fit(self, fitting: Fitting, results: int) -> None:
        """``results`` are those of one slice."""
        y, weights, *rest = self._given
        with np.errstate(all="ignore"):
            fitting.model.check(y, weights, dict(zip(fitting.extra_columns, rest, strict=False)))
        slices, rows, terms = self._slices, self._rows, fitting.terms
        # A column that varies along only some axes of the slices is copied to all of them.
        kept = self._axes[: len(self._kept)]
        copies = sum(1 < prod(each.shape[axis] for axis in kept) < slices for each in self._given)
        limits.VALUES.check(
            slices * (results + copies * rows),
            f"Fitting {terms:,} terms to {slices * rows:,} rows",
            "Use fewer terms, or fit a part of the groups or slices at a time. On xarray, check "
            "that the predictors' dimensions are named like the response's, or call chunk() first.",
        )
        if self._codes is not None and rows * terms > limits.DESIGN.most:
            rows = int(np.bincount(self._codes[self._codes >= 0]).max(initial=0))
        limits.DESIGN.check(
            rows * terms,
            f"One fit of {terms:,} terms to {rows:,} rows",
            "Use fewer terms or rows, or fit groups with by=.",
        )

    def _fit(self, fitting: Fitting, table: Floats) -> Floats:
        """Fill (fields, slices, rows) or (fields, slices, groups, terms), and give the statuses."""
        model, (y, weights, *rest) = fitting.model, map(self._flat, self._given)
        beside, x = (
            dict(zip(fitting.extra_columns, rest, strict=False)),
            rest[len(fitting.extra_columns) :],
        )
        status = np.empty((self._groups, self._slices))

        def run(task: _Task) -> None:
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

        map_in_threads(run, list(self._tasks(_FIT_TILE // fitting.terms)), self._threads)
        return status
