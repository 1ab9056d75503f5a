"""Lists, counts and subsamples the slopes between pairs of points, for ``statistics/slopes.py``.

Slopes can be counted without being computed. For a slope t, call ``y - t * x`` the *height* of a
point. As t grows, two points swap their order by height exactly when t passes the slope between
them. So take points that are sorted by height for a slope ``low``, and sort them again for a slope
``high``. The pairs that swap are those whose slope is at least ``low`` and less than ``high``, and
a merge sort counts them in O(n log n) time.

Heights are computed with twice the digits of a float, so that close slopes are ordered correctly.
"""

import math

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel, kernel_or_python

#: The columns of a record, which is what the merge sort moves. A point has only the first two.
_X = 0
_Y = 1
_HEIGHT = 2
#: The rounding error of the height, which breaks ties.
_HEIGHT_ERROR = 3
RECORD_SIZE = 4

#: The least positive float. As a slope, it stands for a slope that is just above 0.
_MIN_POSITIVE = 5e-324
#: The largest term of a height is scaled to this power of two, at which ``_split`` stays finite.
_MAX_EXPONENT = 990
#: A number of swaps that is never reached.
_NEVER = 2**62
#: The fractional parts of the multiples of this number are spread evenly, and have no period.
_GOLDEN_FRACTION = 0.6180339887


@kernel_or_python(lambda x, y, labels, n, out: 1.5 * out.size)
def all_slopes(x: Floats, y: Floats, labels: Floats | None, n: Ints, out: Floats) -> None:
    """Fill each row of ``out`` with the slopes of all pairs within a season, in no set order.

    Row i of the tiles has ``n[i]`` points, sorted by their season ``labels`` and then by x. Pairs
    with equal x, and the unused end of a row, get +inf.
    """
    for row in range(x.shape[0]):
        n_filled = 0
        start = 0
        while start < n[row]:
            size = _season_end(labels, row, start, n[row]) - start
            for lag in range(1, size):
                for i in range(size - lag):
                    left = unsigned(start + i)
                    right = unsigned(start + i + lag)
                    run = x[row, right] - x[row, left]
                    slope = (y[row, right] - y[row, left]) / run
                    out[row, unsigned(n_filled + i)] = slope if run > 0 else np.inf
                n_filled += size - lag
            start += size
        for i in range(n_filled, out.shape[1]):
            out[row, unsigned(i)] = np.inf


@helper
def _season_end(labels: Floats | None, row: int, start: int, n: int) -> int:
    """Return the position after the season that begins at ``start``."""
    if labels is None:
        return n
    end = start + 1
    while end < n and labels[row, unsigned(end)] == labels[row, unsigned(start)]:
        end += 1
    return end


@kernel
def count_and_draw_slopes(
    points: Floats, season_ends: Ints, high: float, stride: int, scratch: Floats, out: Floats
) -> tuple[int, int]:
    """Count the slopes in a bracket, and write one of every ``stride`` slopes to ``out``.

    ``points`` has the shape (n, 2). Each season is sorted by height for the bracket's lower end.
    ``scratch`` has the shape (2, n, RECORD_SIZE). Afterwards, ``scratch[0, :, :2]`` holds the
    points with each season sorted by height for the upper end, ``high``.

    Return the number of slopes in the bracket, and the number written. ``out`` may be empty.
    """
    n_swaps = 0
    n_drawn = 0
    next_draw = stride // 2 if out.size else _NEVER
    start = 0
    for end in season_ends:
        # Each level of the merge sort moves the records to the other buffer. Start in the buffer
        # from which the last level ends in scratch[0]: swap the two once for each level.
        source = scratch[0][start:end]
        target = scratch[1][start:end]
        width = 1
        while width < end - start:
            source, target = target, source
            width *= 2

        _write_records(points[start:end], high, source)
        n_swaps, n_drawn, next_draw = _merge_sort(
            source, target, n_swaps, n_drawn, next_draw, stride, out
        )
        start = end
    return n_swaps, n_drawn


@helper
def _merge_sort(
    source: Floats,
    target: Floats,
    n_swaps: int,
    n_drawn: int,
    next_draw: int,
    stride: int,
    out: Floats,
) -> tuple[int, int, int]:
    """Sort records by height, count the pairs that swap, and draw the slopes of some such pairs.

    The swaps are numbered as they occur, and ``next_draw`` is the number of the next swap to draw.
    The three counters continue from one season to the next, so their new values are returned.
    """
    n = len(source)
    width = 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle = min(start + width, n)
            end = min(start + 2 * width, n)
            i = start
            j = middle
            for position in range(start, end):
                # The outcome of a comparison is unpredictable, so this loop avoids branching on it:
                # it uses & and |, and multiplies by takes_right, which is 0 or 1.
                left = unsigned(min(i, n - 1))
                right = unsigned(min(j, n - 1))
                is_lower = source[right, _HEIGHT] < source[left, _HEIGHT]
                is_tied = source[right, _HEIGHT] == source[left, _HEIGHT]
                wins_tie = source[right, _HEIGHT_ERROR] < source[left, _HEIGHT_ERROR]
                right_is_first = is_lower | (is_tied & wins_tie)
                takes_right = int((i == middle) | ((j < end) & right_is_first))

                # A record from the right half swaps with all that remain in the left half.
                n_swaps += takes_right * (middle - i)
                while next_draw < n_swaps:
                    # The latest swaps are with the records i to middle - 1, in that order.
                    partner = unsigned(middle - (n_swaps - next_draw))
                    rise = source[right, _Y] - source[partner, _Y]
                    run = source[right, _X] - source[partner, _X]
                    out[unsigned(n_drawn)] = rise / run
                    n_drawn += 1
                    # A varying offset keeps the draws from following a period in the data.
                    offset = int(((n_drawn * _GOLDEN_FRACTION) % 1) * stride)
                    next_draw = n_drawn * stride + offset if n_drawn < out.size else _NEVER

                taken = unsigned(i + takes_right * (j - i))
                for column in range(RECORD_SIZE):
                    target[unsigned(position), column] = source[taken, column]
                i += 1 - takes_right
                j += takes_right
        source, target = target, source
        width *= 2
    return n_swaps, n_drawn, next_draw


@helper
def _write_records(points: Floats, slope: float, out: Floats) -> None:
    """Write each point with its height for this slope.

    The heights are scaled by a power of two that suits the slope, so that an extreme point neither
    overflows nor makes the other heights underflow.
    """
    max_x = 1.0
    max_y = 1.0
    for i in range(len(points)):
        max_x = max(max_x, abs(points[i, _X]))
        max_y = max(max_y, abs(points[i, _Y]))
    _, x_exponent = math.frexp(max_x)
    _, y_exponent = math.frexp(max_y)

    # The slope's exponent is moved into the scale of x, which leaves only its mantissa.
    mantissa, slope_exponent = math.frexp(slope)
    shift = _MAX_EXPONENT - max(y_exponent, x_exponent + slope_exponent)
    x_scale = math.ldexp(1.0, shift + slope_exponent)
    y_scale = math.ldexp(1.0, shift)

    for i in range(len(points)):
        x = points[i, _X]
        y = points[i, _Y]
        if slope == np.inf:
            # For a vertical line, only x matters.
            height = -x
            error = 0.0
        elif abs(slope) == _MIN_POSITIVE:
            # For a line that is almost flat, x only breaks ties in y.
            height = y
            error = -x if slope > 0 else x
        else:
            height, error = _precise_height(x * x_scale, y * y_scale, mantissa)
        out[i, _X] = x
        out[i, _Y] = y
        out[i, _HEIGHT] = height
        out[i, _HEIGHT_ERROR] = error


@helper
def _precise_height(x: float, y: float, slope: float) -> tuple[float, float]:
    """Return ``y - slope * x`` as a rounded value and its rounding error."""
    # Dekker's product: ``product + product_error`` equals slope * x exactly.
    product = slope * x
    slope_high, slope_low = _split(slope)
    x_high, x_low = _split(x)
    product_error = slope_high * x_high - product
    product_error += slope_high * x_low
    product_error += slope_low * x_high
    product_error += slope_low * x_low

    height, sum_error = _two_sum(y, -product)
    return _two_sum(height, sum_error - product_error)


@helper
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum and its exact rounding error, by Knuth's method."""
    total = a + b
    rounded_b = total - a
    rounded_a = total - rounded_b
    return total, (a - rounded_a) + (b - rounded_b)


@helper
def _split(value: float) -> tuple[float, float]:
    """Split a float into two parts, whose products with other such parts are exact (Dekker)."""
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high
