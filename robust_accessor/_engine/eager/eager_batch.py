"""The samples of an array in memory."""

from dataclasses import dataclass
from functools import partial
from math import prod
from typing import ClassVar

import numpy as np

from robust_accessor._core import limits
from robust_accessor._core.tables import Fields, ResultTable, Schema
from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.batch import (
    BOUNDS,
    ChunkSum,
    FlaggedValues,
    Groups,
    Operation,
    flat_codes,
    result_dtype,
    transform_parameters,
)
from robust_accessor._engine.diagnostics import OnChunk
from robust_accessor._engine.eager import numpy_only
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.scanned import ScannedSamples
from robust_accessor._engine.eager.sorted import SortedSamples
from robust_accessor._engine.eager.source import Layout, Selection, Source
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.transform import apply_flags
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.kernels import operations
from robust_accessor._engine.legacy import accepts_legacy, as_table, unnamed
from robust_accessor._engine.missing import (
    FillValues,
    decode_missing,
    invalid_mask,
    restore_fill_values,
)
from robust_accessor._engine.samples import AnyStatistic, MultiColumnStatistic, WholeSampleStatistic
from robust_accessor._engine.tiles import read_only
from robust_accessor._engine.windows import Timeline, WindowFunction

#: Values in a tile. It stays in the cache, and is enough work to hide the cost of Python.
#: Rows of a power of two in length would evict each other.
TILE = 500_000
#: The same for a whole statistic, which makes several copies of each.
WHOLE_TILE = TILE // 8
#: The most samples in a tile, which bounds the arrays that a statistic works on.
ROWS = 2**14
#: A sample longer than this is scanned, not sorted, unless there is next to nothing to do.
SHORT = 256
#: For more quantiles than this, any sample is sorted.
_FEW_RANKS = 16
#: So many samples that share cache lines are loaded together, however long they are.
ABREAST = 32
#: Rows of neighbouring samples that are judged in one task, so that they share a load of the table.
_JUDGED_TOGETHER = 5

_OPS = {
    "flag": operations.FLAG,
    "flag_missing": operations.FLAG_MISSING,
    "mask": operations.MASK,
    "clip": operations.CLIP,
    "score": operations.SCORE,
}
_NONE = read_only(np.empty(0, np.int64))

_Task = tuple[Ints, int, tuple[int, int]]  # groups, their greatest size, and a span of samples


@dataclass(frozen=True)
class EagerBatch:
    """A ``Batch``. ``positions`` places its rows within a larger array, in rising order."""

    given: Numbers
    layout: Layout
    values: Numbers
    groups: Groups | None
    codes: Ints  # one for each row, or none if there are no groups
    positions: Ints | None
    threads: int
    fill: FillValues
    invalid: Bools | None  # It broadcasts.
    lazy: ClassVar[bool] = False

    @classmethod
    def of(
        cls,
        values: Numbers,
        pooled: tuple[int, ...],
        groups: Groups | None,
        threads: int = 1,
        positions: Ints | None = None,
        fill: FillValues = (),
        valid: Bools | None = None,
    ) -> "EagerBatch":
        layout = Layout.of(values, pooled)
        shape = tuple(values.shape[axis] for axis in pooled)
        codes = _NONE if groups is None else read_only(flat_codes(groups.codes, shape))
        invalid = invalid_mask(valid, pooled, None if groups is None else groups.codes)
        packed = layout.pack(decode_missing(values, fill, invalid))
        return cls(values, layout, packed, groups, codes, positions, threads, fill, invalid)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return self.given.dtype

    def _use_kernels(self, *job: object) -> bool:
        return should_use_kernels((*job, self.values.dtype, self.groups is None), self.values.size)

    def source(self, compiled: bool = True) -> Source:
        kind, groups = Grouping if compiled else numpy_only.NumpyGrouping, self.groups
        grouping = None if groups is None else kind.of(self.codes, groups.count, self.threads)
        selection = Selection if compiled else numpy_only.NumpySelection
        return Source(self.values, grouping, self.positions, selection)

    @accepts_legacy
    def reduce(self, statistic: AnyStatistic) -> ResultTable:
        schema = statistic.schema
        source = self.source(self._use_kernels(type(statistic)))
        outer, _, inner = self.values.shape
        shape = (outer, 1 if self.groups is None else self.groups.count, inner)
        check_results(schema.n_rows, prod(shape))
        table = np.empty((schema.n_rows, *shape))
        fields = table.reshape(schema.n_rows, -1)

        def run(task: _Task, threads: int) -> None:
            groups, width, span = task
            selection = source.select(groups, *span)
            results = _apply(statistic, selection, width, threads)
            for row, field in zip(fields, schema.iter_rows(results), strict=True):
                row[selection.slots] = field

        # Threads share out the tasks where there are enough, else the tiles of each task.
        whole = isinstance(statistic, WholeSampleStatistic)
        tile = WHOLE_TILE if whole else TILE
        many: list[_Task] = []
        few: list[_Task] = []
        for groups, width in source.classes():
            alone = whole or _is_sorted(statistic, width)  # No two threads can share a sample.
            rows = max(min(tile // max(width, 1), ROWS), 1 if alone else min(inner, ABREAST), 1)
            tasks = [
                (groups, width, span) for span in split_range(outer * groups.size * inner, rows)
            ]
            divisible = not alone and rows * width > TILE
            (few if divisible and len(tasks) < 4 * self.threads else many).extend(tasks)
        map_in_threads(lambda task: run(task, 1), many, self.threads)
        if few:
            map_in_threads(lambda task: run(task, self.threads), few, 1)
        return ResultTable(schema, self.layout.unpack_table(table))

    def transform(self, op: Operation, table: ResultTable) -> Numbers:
        parameters = transform_parameters(op, as_table(table))
        return self._transform(op, parameters.array)

    def _transform(self, op: Operation, table: Floats) -> Numbers:
        values = self.values
        dtype = result_dtype(op, values.dtype if self.dtype.kind == "m" else self.dtype)
        changes = op in ("mask", "clip")
        same_floats = changes and values.dtype.kind == "f"
        out = np.empty(values.shape, values.dtype if same_floats else dtype)
        if op == "clip" and dtype.itemsize < 8:
            # A fence beyond the range of the dtype is no finite fence.
            table = np.where(
                np.abs(table) > np.finfo(dtype.str).max, np.copysign(np.inf, table), table
            )
        if table.shape[1] == 0:
            # No row has a group. The kernel still looks up a first entry for each.
            table = np.zeros((len(table), 1, *table.shape[2:]))
        if len(table) == 4 and np.isnan(table[2:]).all():
            table = table[:2]  # No cut goes through a tie.
        loop, packed = self._loop(_OPS[op], self.layout.pack_table(table))
        positions = _NONE if self.positions is None else read_only(self.positions)
        map_in_threads(
            lambda box: loop(values, packed, self.codes, positions, box, out),
            _boxes(values.shape, self.threads),
            self.threads,
        )
        if self.codes.size and self.codes.min() < 0:
            loose = np.flatnonzero(self.codes < 0)
            out[:, loose] = values[:, loose] if changes else np.nan if op == "score" else False
        result = self.layout.unpack(out)
        if dtype.itemsize > out.itemsize:
            # Wider than float64: what is kept must keep all its digits.
            return np.where(self._transform(Operation.FLAG, table), result, self.given)
        result = result.astype(dtype, copy=False)
        return restore_fill_values(result, self.given, self.fill) if changes else result

    def _loop(self, op: int, table: Floats) -> tuple["kernels.elementwise.Loop", Floats]:
        """What judges a box of values, and the table in the form that it reads."""
        across = self.values.shape[2] > 1
        if not self._use_kernels(op, len(table), across):
            return partial(numpy_only.transform, op), table
        loops = kernels.elementwise.transform_loops(op, len(table))
        if across or self.groups is None:
            return loops.across if across else loops.along, table
        # A row then finds all the fields of its group in one cache line.
        return loops.scattered, np.stack(list(table), axis=-1)

    def list_flagged(self, flags: Bools, bounds: ResultTable, joint: bool = False) -> Floats:
        picked = self.list_with_fences(flags)
        entries, codes, at = FlaggedValues.of(picked)
        others = np.delete(at, self.layout.reduced_axes, axis=0)[:, codes >= 0]
        entries[1:3, codes >= 0] = [
            side[codes[codes >= 0], *others] for side in as_table(bounds).select(BOUNDS).array
        ]
        return picked

    def list_with_fences(self, flags: Bools, *fences: Floats) -> Floats:
        """As ``pick``, with the two fences of each value, or else with NaN."""
        at, pooled = np.argwhere(flags).T, self.layout.reduced_axes
        codes = np.zeros(at.shape[1], np.int64)
        if self.groups is not None:
            shape = [flags.shape[axis] for axis in pooled]
            codes = self.codes.reshape(shape)[tuple(at[list(pooled)])]
        sides = [side[flags] for side in fences] or np.full((2, codes.size), np.nan)
        values = decode_missing(np.atleast_1d(self.given[tuple(at)])[: codes.size], self.fill)
        invalid = np.broadcast_to(False if self.invalid is None else self.invalid, flags.shape)
        return np.vstack([values.astype(np.float64), *sides, invalid[flags], codes, at])

    def apply_flags(self, op: Operation, hits: Numbers) -> Numbers:
        return apply_flags(op, self.given, hits, self.fill, self.invalid)

    def sum_over_chunks(
        self, function: ChunkSum, schema: Schema, table: ResultTable, flags: Bools
    ) -> ResultTable:
        return ResultTable(schema, function(self, table, flags))

    def boxes(self) -> list[Ints]:
        """Divide the packed values among tasks, as ``_boxes`` does."""
        return _boxes(self.values.shape, self.threads)

    def window_index(self, timeline: Timeline) -> WindowIndex:
        groups = () if self.groups is None else (self.codes, self.groups.count)
        return WindowIndex(timeline, self.values.shape[1], *groups)

    def map_overlap(
        self, function: WindowFunction, timeline: Timeline, on_chunk: OnChunk | None = None
    ) -> tuple[Numbers, ResultTable]:
        index = self.window_index(timeline)
        result = function(self, index, self.run_first_pass(function, index), None)
        if function.lists_flagged:
            return self.list_with_fences(result.values, *result.fences), result.diagnostics
        return result.values, result.diagnostics

    def run_first_pass(self, function: WindowFunction, index: WindowIndex) -> ResultTable | None:
        """Return the table that a window function needs about each whole sample, if any."""
        first_pass = function.first_pass
        if first_pass is None:
            return None
        values = first_pass.function(self, index, None, None).values
        table = self.for_values(values).reduce(first_pass.statistic)
        return table if isinstance(table, ResultTable) else unnamed(table)  # TEMPORARY

    def in_memory(self) -> "EagerBatch":
        return self

    def for_values(self, values: Numbers) -> "EagerBatch":
        return self.of(values, self.layout.reduced_axes, self.groups, self.threads)


def check_results(fields: int, samples: int) -> None:
    limits.VALUES.check(
        fields * samples,
        f"The results of {samples:,} samples",
        "Use fewer groups, or a part of the columns or slices at a time.",
    )


def _is_sorted(statistic: AnyStatistic, width: int) -> bool:
    return width > SHORT and getattr(statistic, "ranks", 0) > _FEW_RANKS


def _apply(statistic: AnyStatistic, samples: Selection, width: int, threads: int) -> Fields:
    if isinstance(statistic, WholeSampleStatistic):
        return statistic(samples.load(0, max(width, 1)), None)
    assert not isinstance(statistic, MultiColumnStatistic)
    if isinstance(samples, numpy_only.NumpySelection):
        return statistic(numpy_only.NumpySamples(samples, width))
    if _is_sorted(statistic, width):
        return statistic(numpy_only.SortedRows(samples, width))
    if width <= SHORT or width * samples.size.size <= 4 * SHORT:
        return statistic(SortedSamples(samples, width))
    return statistic(ScannedSamples(samples, width, max(1, TILE // samples.size.size), threads))


def _boxes(shape: tuple[int, ...], threads: int) -> list[Ints]:
    """Cut (outer, n, inner) into tasks, each given as three ranges."""
    outer, n, inner = shape
    width = max(1, min(inner, TILE // max(min(n, _JUDGED_TOGETHER), 1)))
    boxes = [
        np.array([*a, *b, *c])
        for a in split_range(outer, max(1, TILE // max(1, n * inner)))
        for b in split_range(n, max(1, TILE // width))
        for c in split_range(inner, width)
    ]
    # Tasks that run at once lie far apart, so that no two threads wait for the same new page.
    step = max(1, -(-len(boxes) // threads))
    return [box for start in range(step) for box in boxes[start::step]]
