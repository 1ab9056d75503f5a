"""An array in memory as series along its one pooled axis, each value judged by its own window."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints, Numbers
from robust_accessor._engine.batch import Operation as Op
from robust_accessor._engine.eager.threads import map_in_threads, split_range
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.eager.window_index import WindowIndex
from robust_accessor._engine.missing import (
    FillValues,
    as_durations,
    decode_missing,
    rounding_direction,
)
from robust_accessor._engine.quantiles import Quantiles
from robust_accessor._rolling.execution.sliding import (
    SlidingQuantiles,
    SlidingSamples,
    plain_windows,
)
from robust_accessor._rolling.operations import PICKS, MovingOp, depth_of, result_dtype
from robust_accessor._rolling.statistics.moving import (
    Entries,
    MovingFence,
    MovingStatistic,
    WindowTargets,
    lines,
)
from robust_accessor._screening.statistics.fences import EMPTY, OK, TOO_FEW, ZERO_SPREAD

#: Values in a task. The arrays that a fence is worked out in stay in the cache.
TILE = 2**16
#: A task is so many windows long, since it must first fill one.
_WINDOWS = 8
#: Series that share a cache line, and so are loaded together.
_ABREAST = 8
#: NumPy copies out every window. Its limit is on this share of those values.
_PLAIN_SHARE = 4


class _Task(NamedTuple):
    outer: slice
    places: tuple[int, int]
    inner: slice


class RollingResult(NamedTuple):
    out: Numbers
    tally: Floats
    fences: Floats  # for a pick: the two of each flagged value


#: Takes a row of values, and a table with an entry for each.
Judge = Callable[[Op, Numbers, Floats], Numbers]


class RollingExecutor:
    """``given`` is (outer, n, inner), in the user's dtype."""

    def __init__(self, given: Numbers, runs: WindowIndex, fill: FillValues, judge: Judge) -> None:
        self._given, self._runs, self._fill, self._judge = given, runs, fill, judge
        self._widest = runs.widest()
        copied = self._given.size * self._widest // _PLAIN_SHARE
        self._compiled = should_use_kernels("windows", copied)

    def _tasks(self) -> Iterator[_Task]:
        (outer, _, inner), n = self._given.shape, self._runs.size
        room = TILE if self._compiled else max(4 * TILE // self._widest, 1)
        length = max(
            room // max(min(inner, _ABREAST), 1), _WINDOWS * self._widest * self._compiled, 1
        )
        series = max(room // max(min(length, n), 1), 1)
        for across in split_range(outer, max(series // max(inner, 1), 1)):
            for along in split_range(n, length):
                for abreast in split_range(inner, series):
                    yield _Task(slice(*across), along, slice(*abreast))

    def _windows(
        self, statistic: MovingStatistic, op: MovingOp, task: _Task, spreads: Floats | None
    ) -> tuple[Numbers, Floats, Entries]:
        """The values, as given and as floats, and their entries: each (..., series, rows)."""
        (outer, (begin, end), inner), runs = task, self._runs
        low, high = begin, end
        if depth_of(op) > 1:
            (low, _), (_, high) = runs.spans(np.array([begin, end - 1]))
        start, stop = runs.spans(np.arange(low, high))
        first, last = int(start[0]), int(stop[-1])
        piece = self._given[outer, runs.rows(first, last), inner].transpose(0, 2, 1)
        piece = piece.reshape(-1, last - first)
        tile = np.array(decode_missing(piece, self._fill), np.float64, order="C")
        np.copyto(tile, np.inf, where=~np.isfinite(tile))
        values, (groups, ends) = (
            tile[:, low - first : high - first].ravel(),
            runs.groups_between(low, high),
        )
        if spreads is not None:
            spreads = spreads[:, outer, groups, inner].swapaxes(2, 3).reshape(len(spreads), -1)
        own = WindowTargets(
            values, np.add.outer(np.arange(len(tile)) * (high - low), ends).ravel(), spreads
        )
        windows, method = (tile, start - first, stop - first), statistic.quantile_method
        if self._compiled:
            table, *more = statistic(
                SlidingQuantiles(SlidingSamples(*windows, values), method), own
            )
        else:
            table, *more = statistic(Quantiles(plain_windows(*windows), method), own)
        if op == "interpolate":
            table = lines(values, table, start - low, stop - low, runs.axis(low, high))

        def mine(array: Numbers) -> Numbers:
            return array.reshape(*array.shape[:-1], len(tile), -1)[..., begin - low : end - low]

        entries = Entries(mine(table), *(each if each is None else mine(each) for each in more))
        return piece[:, begin - first : end - first], mine(values), entries

    def slide(
        self,
        statistic: MovingStatistic,
        op: MovingOp,
        threads: int,
        tallied: Bools | None,
        spreads: Floats | None,
    ) -> RollingResult:
        """``tallied`` marks the rows that count, if not all do."""
        given, runs, picks = self._given, self._runs, op in PICKS
        op = PICKS.get(op, op)
        out = np.empty(given.shape, result_dtype(op, given.dtype))
        tally = np.zeros((6, len(given), runs.ends.size, given.shape[2]))
        # Pages that hold no outlier are never touched, and so take no memory.
        fences = np.empty((2 * picks, *given.shape))

        def run(task: _Task) -> tuple[tuple[slice, ...], Ints]:
            (outer, (begin, end), inner), rows = task, runs.rows(*task.places)
            shape = outer.stop - outer.start, inner.stop - inner.start, end - begin
            piece, values, entries = self._windows(statistic, op, task, spreads)
            judged = self._judged(statistic, op, piece, entries).reshape(shape)
            out[outer, rows, inner] = judged.transpose(0, 2, 1)
            if picks:
                a, b, c = np.nonzero(judged)
                at = begin + c if isinstance(rows, slice) else rows[c]
                fences[:, outer.start + a, at, inner.start + b] = entries.table[
                    :, a * shape[1] + b, c
                ]
            groups, ends = runs.groups_between(begin, end)
            status = entries.status
            far = entries.far
            finite = values < np.inf
            if tallied is not None:
                finite &= tallied[rows]
            marked: list[Bools | None] = [finite, None, None, None]
            if status is not None:
                marked[1] = few = finite & (status == TOO_FEW)
                if far is not None and far.any():
                    marked[2:] = far & finite & (status == ZERO_SPREAD), far & few
            for mask in entries.masked, entries.masked_far:
                marked.append(None if mask is None else mask & finite)
            counts = [_counts(marks, shape, ends) for marks in marked]
            return (slice(None), outer, groups, inner), np.stack(counts)

        for place, counts in map_in_threads(run, list(self._tasks()), threads):
            tally[place] += counts
        if runs.size < given.shape[1]:
            loose = np.ones(given.shape[1], bool)
            loose[runs.order] = False
            out[:, loose] = _in_no_group(op, given[:, loose], out.dtype)
        return RollingResult(out, tally, fences)

    def _judged(
        self, statistic: MovingStatistic, op: MovingOp, values: Numbers, entries: Entries
    ) -> Numbers:
        table, status, *_ = entries
        if op == "status":
            return np.full(values.shape, OK, np.int8) if status is None else status
        if op in ("first", "second", "floats"):
            field = table[int(op == "second")]
            if values.dtype.kind != "m" or op == "floats":
                return field
            way = rounding_direction("lower" if op == "first" else "upper")
            is_fence = isinstance(statistic, MovingFence)
            return as_durations(field, result_dtype(op, values.dtype), way if is_fence else 0)
        op = cast(Op, "clip" if op == "interpolate" else op)
        return self._judge(op, values.reshape(1, -1), table.reshape(len(table), -1))


def _counts(marks: Numbers | None, shape: tuple[int, ...], ends: Ints) -> Ints:
    """Of marks (outer, inner, n) in each run of rows: (outer, runs, inner)."""
    counts, starts = np.zeros((*shape[:2], ends.size), np.int64), np.append(0, ends[:-1])
    if marks is not None and ends.size == 1 == shape[0] == shape[1]:
        counts += np.count_nonzero(marks)
    elif marks is not None:
        filled = starts < ends
        counts[..., filled] = np.add.reduceat(marks.reshape(shape), starts[filled], 2, np.int32)
    return counts.transpose(0, 2, 1)


def _in_no_group(op: MovingOp, values: Numbers, dtype: np.dtype[np.generic]) -> Numbers:
    if op in ("mask", "clip", "interpolate"):
        return values
    if op == "status":
        return np.array(EMPTY, dtype)
    return np.array({"b": False, "m": "NaT"}.get(dtype.kind, np.nan), dtype)
