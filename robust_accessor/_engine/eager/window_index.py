"""The rows of each series in their order, and the rows that each window holds."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager import numpy_only
from robust_accessor._engine.eager.grouping import Grouping
from robust_accessor._engine.eager.warm_up import should_use_kernels
from robust_accessor._engine.tiles import read_only
from robust_accessor._engine.windows import Timeline, Window


def _check(times: Numbers, ends: Ints, drop: str) -> None:
    if not np.isfinite(times).all():
        raise ValueError(f"Some rows have no time, and so no window. Drop them first, with {drop}.")
    falls = np.setdiff1d(np.flatnonzero(times[1:] < times[:-1]) + 1, ends)
    if falls.size:
        pair = pd.Index(times[falls[0] - 1 : falls[0] + 1])
        raise ValueError(
            f"The times are out of order: {pair[1]} comes after {pair[0]}. Sort them with "
            "sort_index(), sort_values() or sortby(), since a window's axis must rise. If the rows "
            "are of several series, by= must tell them all apart."
        )


def _float_spans(times: Floats, ends: Ints, window: Window) -> tuple[Ints, Ints]:
    """A row that only rounding keeps off an edge counts as on it, as 0.1 + 0.2 does on 0.3."""
    slack = max(float(np.finfo(times.dtype).eps), 4 * float(np.finfo(np.float64).eps))
    reach, places = window.width / (1 + window.center), np.arange(times.size)
    exact = times.astype(np.float64)
    run = np.repeat(np.arange(ends.size), np.diff(ends, prepend=0)) if ends.size > 1 else None

    def keyed(values: Floats) -> Numbers:
        """Complex numbers sort by their real part first."""
        return values if run is None else np.column_stack([run, values]).view(complex)[:, 0]

    with np.errstate(over="ignore"):
        keys, raised = keyed(exact), exact * (1 + np.copysign(slack, exact))
        earliest = np.minimum(raised - reach * (1 - slack), np.nextafter(exact, -np.inf))
        latest = raised + reach * (1 + slack)
    start = keys.searchsorted(keyed(earliest), "right")
    return start, keys.searchsorted(keyed(latest), "right") if window.center else places + 1


class WindowIndex:
    """The rows that have a group, one group after another, and the window of each.

    Places count along that order, and ``order`` has the row at each, unless none has moved.
    """

    def __init__(
        self, timeline: Timeline, n: int, codes: Ints | None = None, groups: int = 1
    ) -> None:
        (self._window, times, drop), self.order = timeline, None
        self.ends, compiled = np.array([n]), should_use_kernels("runs", n)
        if codes is not None:
            kind = Grouping if compiled else numpy_only.NumpyGrouping
            grouping = kind.of(read_only(codes), groups, 1)
            self.order, self.ends = grouping.rows(), grouping.start + grouping.size
        self.size = int(self.ends.max(initial=0))
        if times is not None:
            times = times if self.order is None else times[self.order]
            _check(times, self.ends, drop)
        self._times = times
        if self._window.is_span and times is not None and times.dtype.kind == "f":
            self._spans = _float_spans(times, self.ends, self._window)
        elif self._window.is_span:
            assert times is not None
            start, stop = np.empty((2, self.size), np.int64)
            self._spans = start, stop
            find = kernels.window_spans.find_spans if compiled else numpy_only.find_spans
            find(
                read_only(times.view(np.int64)), self.ends, *self._window.ticks(times), start, stop
            )

    def rows(self, begin: int, end: int) -> Ints | slice:
        return slice(begin, end) if self.order is None else self.order[begin:end]

    def groups(self, places: Ints) -> Ints:
        return np.searchsorted(self.ends, places, "right")

    def groups_between(self, begin: int, end: int) -> tuple[slice, Ints]:
        """The groups that some places reach over, and where each ends, counted from the first."""
        low, high = self.groups(np.array([begin, end - 1]))
        return slice(low, high + 1), np.clip(self.ends[low : high + 1], begin, end) - begin

    def axis(self, begin: int, end: int) -> Numbers:
        """What a line through some places runs along."""
        return np.arange(begin, end) if self._times is None else self._times[begin:end]

    def widest(self) -> int:
        if self._window.is_span:
            return int((self._spans[1] - self._spans[0]).max(initial=1))
        return min(int(self._window.width), int(np.diff(self.ends, prepend=0).max(initial=1)))

    def spans(self, places: Ints, depth: int = 1) -> tuple[Ints, Ints]:
        """Where the windows of some places start, and before which place they stop.

        At a ``depth`` of 2, the same for the windows of all the rows in those.
        """
        if depth > 1:
            start, stop = self.spans(places, depth - 1)
            return self.spans(start)[0], self.spans(stop - 1)[1]
        if self._window.is_span:
            return self._spans[0][places], self._spans[1][places]
        behind, ahead = self._window.rows()
        group = 0 if self.order is None else self.groups(places)
        first = np.where(group > 0, self.ends[group - 1], 0)
        return np.maximum(places - behind, first), np.minimum(places + ahead + 1, self.ends[group])

    def reached(self, places: Ints, depth: int) -> Ints:
        """The rows, in rising order, that lie in a window of some rising places."""
        start, stop = self.spans(places, depth)
        start[1:] = np.maximum(start[1:], stop[:-1])
        sizes = stop - start
        found = np.repeat(stop - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
        return found if self.order is None else np.sort(self.order[found])

    def edge_rows(self, last: bool, depth: int) -> Ints:
        """The rows in the window of each group's first or last row."""
        sizes = np.diff(self.ends, prepend=0)
        return self.reached((self.ends - (1 if last else sizes))[sizes > 0], depth)

    def halo_rows(self, edges: list[int], depth: int) -> Iterator[Ints]:
        """For each run of rows between two edges, the other rows that its windows hold."""
        if self.order is not None:
            place_of = np.full(edges[-1], -1)
            place_of[self.order] = np.arange(self.size)
        for begin, end in pairwise(edges):
            if self.order is not None:
                places = np.sort(place_of[begin:end])
                rows = self.reached(places[places >= 0], depth)
                yield rows[(rows < begin) | (rows >= end)]
            elif begin < end:
                start, stop = self.spans(np.array([begin, end - 1]), depth)
                yield np.r_[start[0] : begin, end : stop[1]]
            else:
                yield np.arange(0)
