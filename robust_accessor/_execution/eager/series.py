"""An array in memory as series along its one pooled axis, each value judged by its own window."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ... import _kernels
from ..._statistics.moving import Entries, Moving, MovingFence
from ..._statistics.quantiles import Quantiles
from ..._types import Bools, Floats, Ints, Numbers
from ..batch import MovingOp, Op, Timeline, result_dtype
from ..missing import Fill, as_durations, hide, inward
from ..tiles import frozen
from . import plain
from .grouping import Grouping
from .sliding import SlidingQuantiles, SlidingSamples, plain_windows
from .threads import run_each, spans
from .warm_up import use_kernels


def _check(times: Numbers, ends: Ints, drop: str) -> None:
    if np.isnan(times).any():
        raise ValueError(f"Some rows have no time, and so no window. Drop them first, with {drop}.")
    falls = np.setdiff1d(np.flatnonzero(times[1:] < times[:-1]) + 1, ends)
    if falls.size:
        pair = pd.Index(times[falls[0] - 1 : falls[0] + 1])
        raise ValueError(
            f"The times are out of order: {pair[1]} comes after {pair[0]}. Sort them with "
            "sort_index(), sort_values() or sortby(). If the rows are of several series, by= must "
            "tell them all apart."
        )


class Runs:
    """The rows that have a group, one group after another, and the window of each.

    Places count along that order, and ``order`` has the row at each, unless none has moved.
    """

    def __init__(
        self, timeline: Timeline, n: int, codes: Ints | None = None, groups: int = 1
    ) -> None:
        (self._window, times, drop), self.order = timeline, None
        self.ends, compiled = np.array([n]), use_kernels("runs", n)
        if codes is not None:
            kind = Grouping if compiled else plain.PlainGrouping
            grouping = kind.of(frozen(codes), groups, 1)
            self.order, self.ends = grouping.rows(), grouping.start + grouping.size
        self.size = int(self.ends.max(initial=0))
        if times is not None:
            times = times if self.order is None else times[self.order]
            _check(times, self.ends, drop)
        if self._window.timed:
            assert times is not None
            self._spans = start, stop = np.empty((2, self.size), np.int64)
            find = _kernels.windows.find_spans if compiled else plain.find_spans
            find(frozen(times.view(np.int64)), self.ends, *self._window.ticks(times), start, stop)

    def rows(self, begin: int, end: int) -> Ints | slice:
        return slice(begin, end) if self.order is None else self.order[begin:end]

    def groups(self, places: Ints) -> Ints:
        return np.searchsorted(self.ends, places, "right")

    def widest(self) -> int:
        if self._window.timed:
            return int((self._spans[1] - self._spans[0]).max(initial=1))
        return min(self._window.width, int(np.diff(self.ends, prepend=0).max(initial=1)))

    def spans(self, places: Ints) -> tuple[Ints, Ints]:
        """Where the windows of some places start, and before which place they stop."""
        if self._window.timed:
            return self._spans[0][places], self._spans[1][places]
        behind, ahead = self._window.rows()
        group = 0 if self.order is None else self.groups(places)
        first = np.where(group > 0, self.ends[group - 1], 0)
        return np.maximum(places - behind, first), np.minimum(places + ahead + 1, self.ends[group])

    def reached(self, places: Ints) -> Ints:
        """The rows, in rising order, that lie in a window of some rising places."""
        start, stop = self.spans(places)
        start[1:] = np.maximum(start[1:], stop[:-1])
        sizes = stop - start
        found = np.repeat(stop - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        return found if self.order is None else np.sort(self.order[found])

    def edge(self, last: bool) -> Ints:
        """The rows in the window of each group's first or last row."""
        sizes = np.diff(self.ends, prepend=0)
        return self.reached((self.ends - (1 if last else sizes))[sizes > 0])

    def around(self, edges: list[int]) -> Iterator[Ints]:
        """For each run of rows between two edges, the other rows that its windows hold."""
        if self.order is not None:
            place_of = np.full(edges[-1], -1)
            place_of[self.order] = np.arange(self.size)
        for begin, end in pairwise(edges):
            if self.order is not None:
                places = np.sort(place_of[begin:end])
                rows = self.reached(places[places >= 0])
                yield rows[(rows < begin) | (rows >= end)]
            elif begin < end:
                start, stop = self.spans(np.array([begin, end - 1]))
                yield np.r_[start[0] : begin, end : stop[1]]
            else:
                yield np.arange(0)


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

    def slide(
        self, statistic: Moving, op: MovingOp, threads: int, tallied: Bools | None
    ) -> tuple[Numbers, Floats]:
        """``tallied`` marks the rows that count, if not all do."""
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
            judged = self._judged(statistic, op, piece[:, mine].reshape(1, -1), table)
            out[outer, runs.rows(begin, end), inner] = judged.reshape(shape).transpose(0, 2, 1)
            low, high = runs.groups(np.array([begin, end - 1]))
            edges = np.maximum(runs.ends[low : high + 1], begin) - begin
            marked = [own < np.inf, *spared]
            if tallied is not None:
                wanted = tallied[runs.rows(begin, end)]
                marked = [m if m is None else m.reshape(shape) & wanted for m in marked]
            counts = [_counts(marks, shape, edges) for marks in marked]
            return (slice(None), outer, slice(low, high + 1), inner), np.stack(counts)

        for place, counts in run_each(run, list(self._tasks()), threads):
            tally[place] += counts
        if runs.size < given.shape[1]:
            loose = np.ones(given.shape[1], bool)
            loose[runs.order] = False
            out[:, loose] = _in_no_group(op, given[:, loose], out.dtype)
        return out, tally

    def _judged(self, statistic: Moving, op: MovingOp, values: Numbers, table: Floats) -> Numbers:
        if op != "first" and op != "second":
            return self._judge(op, values, table)
        field = table[int(op == "second")]
        if values.dtype.kind == "m":
            way = inward("lower" if op == "first" else "upper")
            is_fence = isinstance(statistic, MovingFence)
            return as_durations(field, result_dtype(op, values.dtype), way if is_fence else 0)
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
