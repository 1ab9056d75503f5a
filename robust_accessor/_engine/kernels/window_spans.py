"""Finds the rows in each moving window, for windows whose width is a span of time."""

from robust_accessor._core.types import Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import kernel


@kernel
def find_spans(
    times: Ints, group_ends: Ints, behind: int, ahead: int, starts: Ints, stops: Ints
) -> None:
    """Write the range of rows whose times are from ``behind`` before to ``ahead`` after each row's.

    The rows are arranged by group, and the times are sorted within each group. A window never
    leaves its group. If ``ahead`` is negative, a window ends with its own row, even if later rows
    have the same time.
    """
    group_start = 0
    for group_end in group_ends:
        # Both ends of the window only move forward, so the work is linear in the number of rows.
        start = stop = group_start
        for row in range(group_start, group_end):
            # A difference of two times can overflow an int64, but is correct when read as unsigned.
            while unsigned(times[row] - times[unsigned(start)]) > unsigned(behind):
                start += 1

            stop = max(stop, row + 1)
            while (
                ahead >= 0
                and stop < group_end
                and unsigned(times[unsigned(stop)] - times[row]) <= unsigned(ahead)
            ):
                stop += 1

            starts[row] = start
            stops[row] = stop
        group_start = group_end
