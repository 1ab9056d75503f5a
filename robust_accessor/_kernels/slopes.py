"""The slopes between pairs of points, whose x never fall."""

import math

import numpy as np

from .._types import Floats, Ints
from .jit import at, helper, kernel

#: The least positive float. As a slope, it stands for one that is just above 0.
_LEAST = 5e-324
#: The largest part of a height is scaled to this power of two, where ``_halves`` stays finite.
_TOP = 990


@kernel
def every_slope(x: Floats, y: Floats, n: Ints, out: Floats) -> None:
    """Fill each row with those of its ``n`` points, and with +inf where there is none."""
    for s in range(x.shape[0]):
        end = 0
        for gap in range(1, n[s]):
            for i in range(n[s] - gap):
                run = x[s, at(i + gap)] - x[s, at(i)]
                slope = (y[s, at(i + gap)] - y[s, at(i)]) / run
                out[s, at(end + i)] = slope if run > 0 else np.inf
            end += n[s] - gap
        for j in range(end, out.shape[1]):
            out[s, at(j)] = np.inf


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
def turn(points: Floats, slope: float, every: int, room: Floats, out: Floats) -> tuple[int, int]:
    """Order points (n, 2) by their height over a line of this slope, into ``room[0, :, :2]``.

    They come in the order for a lesser slope. The pairs that a merge sort swaps are then those
    whose slope lies from that one to below this. Returns their number, and how many slopes went to
    ``out``: one from each run of ``every``. ``room`` is (2, n, 4).
    """
    n, side, width = len(points), 0, 1
    while width < n:
        side, width = 1 - side, 2 * width
    _heights(points, slope, room[side])
    swaps, taken, wanted, width = 0, 0, every >> 1 if out.size else 2**62, 1
    while width < n:
        old, new = room[side], room[1 - side]
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            i, j = start, middle
            for k in range(start, end):
                a, b = at(min(i, n - 1)), at(min(j, n - 1))
                less = (old[b, 2] < old[a, 2]) | (old[b, 2] == old[a, 2]) & (old[b, 3] < old[a, 3])
                second = int((i == middle) | (j < end) & less)
                swaps += second * (middle - i)
                while wanted < swaps:
                    other = at(middle - (swaps - wanted))
                    out[at(taken)] = (old[b, 1] - old[other, 1]) / (old[b, 0] - old[other, 0])
                    taken += 1
                    # An uneven step keeps out of time with any rhythm in the data.
                    wanted = taken * every + int(taken * 0.6180339887 % 1 * every)
                    wanted = wanted if taken < out.size else 2**62
                source = at(i + second * (j - i))
                for part in range(4):
                    new[at(k), part] = old[source, part]
                i, j = i + 1 - second, j + second
        side, width = 1 - side, 2 * width
    return swaps, taken
