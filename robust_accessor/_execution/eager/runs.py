"""Which rows make up the window of each row."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ... import _kernels
from ..._types import Ints, Numbers
from ..tiles import frozen
from ..windows import Timeline
from . import plain
from .grouping import Grouping
from .warm_up import use_kernels


def _check(times: Numbers, ends: Ints) -> None:
    if np.isnan(times).any():
        raise ValueError(
            "Some rows have no time, and so no window. Drop them first, as with "
            'dropna(subset="time") or obj[obj.index.notna()].'
        )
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
        (self._window, times), self.order = timeline, None
        self.ends, compiled = np.array([n]), use_kernels("runs", n)
        if codes is not None:
            kind = Grouping if compiled else plain.PlainGrouping
            grouping = kind.of(frozen(codes), groups, 1)
            self.order, self.ends = grouping.rows(), grouping.start + grouping.size
        self.size = int(self.ends.max(initial=0))
        if times is not None:
            times = times if self.order is None else times[self.order]
            _check(times, self.ends)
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
        """For each stretch of rows between two edges, the other rows that its windows hold."""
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
