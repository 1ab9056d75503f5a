"""Finds the rows that each moving window holds.

Each group is a separate series, and a window never leaves its group. So the rows are first arranged
by group. In this module a *row* is an index into the user's data, and a *position* is an index into
the arranged rows. Every window is then a range of positions, from a start to before a stop.
"""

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


class WindowIndex:
    """The rows that are in a group, arranged by group, and the window of each.

    Several methods take the ``depth`` of a ``WindowFunction``. At a depth of 2, a window is
    extended by the windows of all the rows in it.
    """

    #: The row at each position, or None if there are no groups and so no row has moved.
    order: Ints | None
    #: For each group, the position after its last row.
    group_ends: Ints
    #: The number of positions.
    size: int

    def __init__(
        self, timeline: Timeline, n_rows: int, codes: Ints | None = None, n_groups: int = 1
    ) -> None:
        use_kernels = should_use_kernels("window_index", n_rows)
        if codes is None:
            self.order = None
            self.group_ends = np.array([n_rows])
        else:
            grouping_class = Grouping if use_kernels else numpy_only.NumpyGrouping
            grouping = grouping_class.from_codes(read_only(codes), n_groups, threads=1)
            self.order = grouping.original_rows()
            self.group_ends = grouping.starts + grouping.sizes
        self.size = int(self.group_ends.max(initial=0))

        times = timeline.times
        if times is not None:
            if self.order is not None:
                times = times[self.order]
            _check_times(times, self.group_ends, timeline.drop)
        self._times = times

        # A window of a fixed number of rows is simple to compute on demand. A window whose width is
        # a span of time, or of a numeric axis, needs a search, which is done once for all rows.
        window = self._window = timeline.window
        if window.is_span:
            assert times is not None
            if times.dtype.kind == "f":
                self._starts, self._stops = _float_spans(times, self.group_ends, window)
            else:
                self._starts, self._stops = _integer_spans(
                    times, self.group_ends, window, use_kernels
                )

    def rows(self, begin: int, end: int) -> Ints | slice:
        """Return the rows at a range of positions."""
        return slice(begin, end) if self.order is None else self.order[begin:end]

    def groups_between(self, begin: int, end: int) -> tuple[slice, Ints]:
        """Return the groups in a range of positions, and where each group ends within the range."""
        first_group, last_group = self._groups_at(np.array([begin, end - 1]))
        groups = slice(first_group, last_group + 1)
        return groups, np.clip(self.group_ends[groups], begin, end) - begin

    def times_between(self, begin: int, end: int) -> Numbers:
        """Return the times at a range of positions, or the positions if there are no times."""
        return np.arange(begin, end) if self._times is None else self._times[begin:end]

    def max_width(self) -> int:
        """Return an upper bound on the number of rows in a window."""
        if self._window.is_span:
            return int((self._stops - self._starts).max(initial=1))
        largest_group = int(_group_sizes(self.group_ends).max(initial=1))
        return min(int(self._window.width), largest_group)

    def spans(self, positions: Ints, depth: int = 1) -> tuple[Ints, Ints]:
        """Return the start and the stop of the window at each position."""
        if depth > 1:
            starts, stops = self.spans(positions, depth - 1)
            extended_starts, _ = self.spans(starts)
            _, extended_stops = self.spans(stops - 1)
            return extended_starts, extended_stops

        if self._window.is_span:
            return self._starts[positions], self._stops[positions]

        behind, ahead = self._window.rows()
        groups = 0 if self.order is None else self._groups_at(positions)
        group_starts = np.where(groups > 0, self.group_ends[groups - 1], 0)
        starts = np.maximum(positions - behind, group_starts)
        stops = np.minimum(positions + ahead + 1, self.group_ends[groups])
        return starts, stops

    def edge_rows(self, last: bool, depth: int) -> Ints:
        """Return the rows in the window of each group's first row, or of its ``last`` row."""
        sizes = _group_sizes(self.group_ends)
        positions = self.group_ends - 1 if last else self.group_ends - sizes
        return self._rows_in_windows(positions[sizes > 0], depth)

    def halo_rows(self, edges: list[int], depth: int) -> Iterator[Ints]:
        """For each chunk, yield the rows of other chunks that lie in the windows of its rows.

        Chunk i has the rows from ``edges[i]`` to before ``edges[i + 1]``.
        """
        if self.order is None:
            for begin, end in pairwise(edges):
                yield self._adjacent_halo(begin, end, depth)
            return

        # A row that is in no group has no position, which is marked by -1.
        position_of_row = np.full(edges[-1], -1)
        position_of_row[self.order] = np.arange(self.size)
        for begin, end in pairwise(edges):
            positions = np.sort(position_of_row[begin:end])
            rows = self._rows_in_windows(positions[positions >= 0], depth)
            yield rows[(rows < begin) | (rows >= end)]

    def _adjacent_halo(self, begin: int, end: int, depth: int) -> Ints:
        """Return a chunk's halo if there are no groups. Its first and last windows decide it."""
        if begin >= end:
            return np.arange(0)
        starts, stops = self.spans(np.array([begin, end - 1]), depth)
        return np.concatenate([np.arange(starts[0], begin), np.arange(end, stops[-1])])

    def _groups_at(self, positions: Ints) -> Ints:
        return np.searchsorted(self.group_ends, positions, "right")

    def _rows_in_windows(self, positions: Ints, depth: int) -> Ints:
        """Return, in ascending order, the rows in any of the windows at ascending ``positions``."""
        starts, stops = self.spans(positions, depth)
        # Cut off the overlap of each window with the previous window.
        starts[1:] = np.maximum(starts[1:], stops[:-1])

        # Concatenate the ranges without a loop: count from 0, and shift each range into its place.
        sizes = stops - starts
        shifts = stops - np.cumsum(sizes)
        covered = np.repeat(shifts, sizes) + np.arange(sizes.sum())
        return covered if self.order is None else np.sort(self.order[covered])


def _group_sizes(group_ends: Ints) -> Ints:
    return np.diff(group_ends, prepend=0)


def _check_times(times: Numbers, group_ends: Ints, drop_hint: str) -> None:
    """Raise if a time is missing, or if the times decrease within a group.

    ``drop_hint`` is the code that the error suggests for dropping the rows with no time.
    """
    if not np.isfinite(times).all():
        raise ValueError(
            "Some rows have no time, so their windows are undefined. Drop those rows first, with "
            f"{drop_hint}."
        )

    decreases = np.flatnonzero(times[1:] < times[:-1]) + 1
    # The first time of a group may be earlier than the last time of the previous group.
    decreases = np.setdiff1d(decreases, group_ends)
    if decreases.size:
        position = decreases[0]
        pair = pd.Index(times[position - 1 : position + 1])
        raise ValueError(
            f"The times are out of order: {pair[1]} comes after {pair[0]}. A rolling window needs "
            "increasing times, so sort the data with sort_index(), sort_values() or sortby(). If "
            "the data contains several series, pass the keys that identify each series as by=."
        )


def _integer_spans(
    times: Numbers, group_ends: Ints, window: Window, use_kernels: bool
) -> tuple[Ints, Ints]:
    """Return the start and the stop of each window, for dates, durations or integers."""
    starts, stops = np.empty((2, times.size), np.int64)
    behind, ahead = window.ticks(times)
    find_spans = kernels.window_spans.find_spans if use_kernels else numpy_only.find_spans
    find_spans(read_only(times.view(np.int64)), group_ends, behind, ahead, starts, stops)
    return starts, stops


def _float_spans(times: Floats, group_ends: Ints, window: Window) -> tuple[Ints, Ints]:
    """Return the start and the stop of each window, for times that are floats.

    A window excludes its earlier edge and includes its later edge. A time that misses an edge only
    by rounding error counts as on the edge, so that 0.1 + 0.2 is treated as 0.3. Moving both edges
    slightly later achieves that.
    """
    # The relative error to allow: one rounding in the dtype of the times, or four in float64.
    tolerance = max(float(np.finfo(times.dtype).eps), 4 * float(np.finfo(np.float64).eps))
    reach = window.width / 2 if window.center else window.width
    times = times.astype(np.float64)

    groups = None
    if group_ends.size > 1:
        groups = np.repeat(np.arange(group_ends.size), _group_sizes(group_ends))

    def sort_keys(values: Floats) -> Numbers:
        """Return keys that sort by group and then by value, so one search serves all groups."""
        if groups is None:
            return values
        # NumPy orders complex numbers by their real part, and then by their imaginary part.
        return np.column_stack([groups, values]).view(complex)[:, 0]

    with np.errstate(over="ignore"):
        # copysign moves negative times later too.
        slightly_later = times * (1 + np.copysign(tolerance, times))
        # However narrow a window is, it must hold its own row.
        earlier_edges = np.minimum(
            slightly_later - reach * (1 - tolerance), np.nextafter(times, -np.inf)
        )
        later_edges = slightly_later + reach * (1 + tolerance)

    keys = sort_keys(times)
    starts = keys.searchsorted(sort_keys(earlier_edges), "right")
    if window.center:
        return starts, keys.searchsorted(sort_keys(later_edges), "right")
    return starts, np.arange(1, times.size + 1)
