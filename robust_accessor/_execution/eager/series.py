"""An array in memory as series along its one pooled axis, each value judged by its own window."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._statistics.moving import Entries, Moving
from ..._statistics.quantiles import Quantiles
from ..._types import Floats, Ints, Numbers
from ..batch import MovingOp, Op, result_dtype
from ..durations import as_durations
from ..missing import Fill, hide
from .runs import Runs
from .sliding import SlidingQuantiles, SlidingSamples, plain_windows
from .threads import run_each, spans
from .warm_up import use_kernels

#: Values in a task. The arrays that a fence is worked out in stay in the cache.
TILE = 2**16
#: A task is so many windows long, since it must first fill one.
_WINDOWS = 8
#: Series that share a cache line, and so are loaded together.
_ABREAST = 8
#: NumPy copies out every window. Its limit is on this share of those values.
_PLAIN_SHARE = 4

_Span = tuple[int, int]
#: Takes a row of values, and a table with an entry for each.
Judge = Callable[[Op, Numbers, Floats], Numbers]


class Series:
    """``given`` is (outer, n, inner), in the user's dtype."""

    def __init__(self, given: Numbers, runs: Runs, fill: Fill, judge: Judge) -> None:
        self._given, self._runs, self._fill, self._judge = given, runs, fill, judge
        self._widest = runs.widest()
        copied = self._given.size * self._widest // _PLAIN_SHARE
        self._compiled = use_kernels("windows", copied)

    def _tasks(self) -> Iterator[tuple[_Span, _Span, _Span]]:
        (outer, _, inner), n = self._given.shape, self._runs.size
        room = TILE if self._compiled else max(4 * TILE // self._widest, 1)
        length = max(
            room // max(min(inner, _ABREAST), 1), _WINDOWS * self._widest * self._compiled, 1
        )
        series = max(room // max(min(length, n), 1), 1)
        for across in spans(outer, max(series // max(inner, 1), 1)):
            for along in spans(n, length):
                yield from ((across, along, abreast) for abreast in spans(inner, series))

    def _entries(
        self, statistic: Moving, tile: Floats, start: Ints, stop: Ints, own: Floats
    ) -> Entries:
        method = statistic.quantile_method
        if self._compiled:
            return statistic(SlidingQuantiles(SlidingSamples(tile, start, stop, own), method), own)
        return statistic(Quantiles(plain_windows(tile, start, stop), method), own)

    def slide(self, statistic: Moving, op: MovingOp, threads: int) -> tuple[Numbers, Floats]:
        given, runs = self._given, self._runs
        out = np.empty(given.shape, result_dtype(op, given.dtype))
        tally = np.zeros((3, len(given), runs.ends.size, given.shape[2]))

        def run(task: tuple[_Span, _Span, _Span]) -> tuple[tuple[slice, ...], Ints]:
            outer, (begin, end), inner = slice(*task[0]), task[1], slice(*task[2])
            start, stop = runs.spans(np.arange(begin, end))
            first, last = int(start[0]), int(stop[-1])
            piece = given[outer, runs.rows(first, last), inner].transpose(0, 2, 1)
            piece, shape = piece.reshape(-1, last - first), (*piece.shape[:2], end - begin)
            tile = np.array(hide(piece, self._fill), np.float64, order="C")
            np.copyto(tile, np.inf, where=~np.isfinite(tile))
            mine = slice(begin - first, end - first)
            own = tile[:, mine].ravel()
            table, *spared = self._entries(statistic, tile, start - first, stop - first, own)
            judged = self._judged(op, piece[:, mine].reshape(1, -1), table)
            out[outer, runs.rows(begin, end), inner] = judged.reshape(shape).transpose(0, 2, 1)
            low, high = runs.groups(np.array([begin, end - 1]))
            edges = np.maximum(runs.ends[low : high + 1], begin) - begin
            counts = [_counts(marks, shape, edges) for marks in (own < np.inf, *spared)]
            return (slice(None), outer, slice(low, high + 1), inner), np.stack(counts)

        for place, counts in run_each(run, list(self._tasks()), threads):
            tally[place] += counts
        if runs.size < given.shape[1]:
            loose = np.ones(given.shape[1], bool)
            loose[runs.order] = False
            out[:, loose] = _in_no_group(op, given[:, loose], out.dtype)
        return out, tally

    def _judged(self, op: MovingOp, values: Numbers, table: Floats) -> Numbers:
        if op != "first" and op != "second":
            return self._judge(op, values, table)
        field = table[int(op == "second")]
        if values.dtype.kind == "m":
            return as_durations(field, result_dtype(op, values.dtype))
        return field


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
    if op in ("mask", "clip"):
        return values
    return np.array({"b": False, "m": "NaT"}.get(dtype.kind, np.nan), dtype)
