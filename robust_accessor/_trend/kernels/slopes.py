"""The slopes between pairs of points, whose x never fall within their season."""

import math

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

#: The least positive float. As a slope, it stands for one that is just above 0.
_LEAST = 5e-324
#: The largest part of a height is scaled to this power of two, where ``_halves`` stays finite.
_TOP = 990


@helper
def _season_end(seasons: Floats | None, s: int, begin: int, n: int) -> int:
    if seasons is None:
        return n
    end = begin + 1
    while end < n and seasons[s, unsigned(end)] == seasons[s, unsigned(begin)]:
        end += 1
    return end


@kernel
def every_slope(x: Floats, y: Floats, seasons: Floats | None, n: Ints, out: Floats) -> None:
    """Fill each row with those of its ``n`` points, and with +inf where there is none."""
    for s in range(x.shape[0]):
        filled = begin = 0
        while begin < n[s]:
            size = _season_end(seasons, s, begin, n[s]) - begin
            for gap in range(1, size):
                for i in range(size - gap):
                    a, b = unsigned(begin + i), unsigned(begin + i + gap)
                    run = x[s, b] - x[s, a]
                    slope = (y[s, b] - y[s, a]) / run
                    out[s, unsigned(filled + i)] = slope if run > 0 else np.inf
                filled += size - gap
            begin += size
        for j in range(filled, out.shape[1]):
            out[s, unsigned(j)] = np.inf


@helper
def _sum(a: float, b: float) -> tuple[float, float]:
    """The rounded sum, and what it lacks (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@helper
def _halves(a: float) -> tuple[float, float]:
    """Two parts whose products with other such parts are exact (Dekker)."""
    wide = a * (2.0**27 + 1)
    high = wide - (wide - a)
    return high, a - high


@helper
def _height(x: float, y: float, slope: float) -> tuple[float, float]:
    """y - slope * x, to twice the digits of a float."""
    (a, b), (c, d), product = _halves(slope), _halves(x), slope * x
    high, low = _sum(y, -product)
    return _sum(high, low - (((a * c - product) + a * d + b * c) + b * d))


@helper
def _heights(points: Floats, slope: float, out: Floats) -> None:
    """Write each point, and two numbers that order it by its height over a line of this slope.

    Each slope has its own scale, so that no far point overflows or makes the others underflow.
    """
    wide = tall = 1.0
    for i in range(len(points)):
        wide, tall = max(wide, abs(points[i, 0])), max(tall, abs(points[i, 1]))
    fraction, power = math.frexp(slope)
    shift = _TOP - max(math.frexp(tall)[1], math.frexp(wide)[1] + power)
    across, up = math.ldexp(1.0, shift + power), math.ldexp(1.0, shift)
    for i in range(len(points)):
        out[i, 0], out[i, 1] = x, y = points[i, 0], points[i, 1]
        if slope == np.inf:
            out[i, 2], out[i, 3] = -x, 0.0
        elif abs(slope) == _LEAST:
            out[i, 2], out[i, 3] = y, -x if slope > 0 else x
        else:
            out[i, 2], out[i, 3] = _height(x * across, y * up, fraction)


@kernel
def turn(
    points: Floats, ends: Ints, slope: float, every: int, room: Floats, out: Floats
) -> tuple[int, int]:
    """Order points (n, 2) by their height over a line of this slope, into ``room[0, :, :2]``.

    Each season, of which ``ends`` has the ends, is ordered on its own.

    They come in the order for a lesser slope. The pairs that a merge sort swaps are then those
    whose slope lies from that one to below this. Returns their number, and how many slopes went to
    ``out``: one from each run of ``every``. ``room`` is (2, n, 4).
    """
    state, begin = (0, 0, every >> 1 if out.size else 2**62), 0
    for end in ends:
        old, new, width = room[0][begin:end], room[1][begin:end], 1
        while width < end - begin:
            old, new, width = new, old, 2 * width
        _heights(points[begin:end], slope, old)
        state, begin = _merge_sort(old, new, state, every, out), end
    return state[0], state[1]


@helper
def _merge_sort(
    old: Floats, new: Floats, state: tuple[int, int, int], every: int, out: Floats
) -> tuple[int, int, int]:
    """``state`` counts the swaps and the slopes taken so far, and has the swap to take next."""
    (swaps, taken, wanted), n, width = state, len(old), 1
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            i, j = start, middle
            for k in range(start, end):
                a, b = unsigned(min(i, n - 1)), unsigned(min(j, n - 1))
                less = (old[b, 2] < old[a, 2]) | (old[b, 2] == old[a, 2]) & (old[b, 3] < old[a, 3])
                second = int((i == middle) | (j < end) & less)
                swaps += second * (middle - i)
                while wanted < swaps:
                    other = unsigned(middle - (swaps - wanted))
                    out[unsigned(taken)] = (old[b, 1] - old[other, 1]) / (old[b, 0] - old[other, 0])
                    taken += 1
                    # An uneven step keeps out of time with any rhythm in the data.
                    wanted = taken * every + int(taken * 0.6180339887 % 1 * every)
                    wanted = wanted if taken < out.size else 2**62
                source = unsigned(i + second * (j - i))
                for part in range(4):
                    new[unsigned(k), part] = old[source, part]
                i, j = i + 1 - second, j + second
        old, new, width = new, old, 2 * width
    return swaps, taken, wanted
