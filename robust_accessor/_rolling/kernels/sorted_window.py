"""Windows that slide along the rows of a tile, in which +inf is no value.

Window i of each row runs from ``start[i]`` to before ``stop[i]``. Neither end ever moves back, and
no gap lies between one window and the next.

Order statistics come from a sorted copy of the window. A wide one is cut into rings of
``2 ** bits`` values, each with a turn of its own, so that a value passes a whole ring in one step
(the tiered vector of Goodrich and Kloss, 1999). With no ``bits`` it is a plain array.
"""

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

_LARGEST = float(np.finfo(np.float64).max)


@helper
def _place(turns: Ints, bits: int, rank: int) -> int:
    if bits == 0:
        return unsigned(rank)
    mask = (1 << bits) - 1
    return unsigned(rank & ~mask | (rank + turns[unsigned(rank >> bits)]) & mask)


@helper
def _replace(room: Floats, turns: Ints, bits: int, n: int, old: float, new: float) -> None:
    """Among n sorted values and then +inf."""
    hole = target = 0
    left = n + 1
    while left > 1:
        half = left >> 1
        hole += half * int(room[_place(turns, bits, hole + half - 1)] < old)
        target += half * int(room[_place(turns, bits, target + half - 1)] < new)
        left -= half
    target -= int(target > hole)
    if bits == 0:
        for j in range(hole, target):
            room[unsigned(j)] = room[unsigned(j + 1)]
        for j in range(hole, target, -1):
            room[unsigned(j)] = room[unsigned(j - 1)]
    else:
        mask, step = (1 << bits) - 1, 1 if target > hole else -1
        edge = 0 if step > 0 else mask
        while hole != target:
            leap = 1 << bits if hole & mask == edge and abs(target - hole) > mask else 1
            room[_place(turns, bits, hole)] = room[_place(turns, bits, hole + step * leap)]
            if leap > 1:
                turns[unsigned(hole >> bits)] += step
            hole += step * leap
    room[_place(turns, bits, target)] = new


@helper
def _middle(a: float, b: float) -> float:
    return (a + b) / 2 if abs(a + b) < np.inf else a / 2 + b / 2


@helper
def _mad(room: Floats, turns: Ints, bits: int, n: int, median: float) -> float:
    """The half of the values that is nearest to the median is a run, which bisection finds."""
    rank, low = (n - 1) >> 1, 0
    left = n - rank
    while left > 1:
        half = left >> 1
        below = median - room[_place(turns, bits, low + half - 1)]
        low += half * int(below > room[_place(turns, bits, low + half + rank)] - median)
        left -= half
    near = max(
        abs(median - room[_place(turns, bits, low)]),
        abs(room[_place(turns, bits, low + rank)] - median),
    )
    if n & 1:
        return near
    before = median - room[_place(turns, bits, low - 1)] if low else np.inf
    return _middle(near, min(before, room[_place(turns, bits, low + rank + 1)] - median))


@helper
def _least_from(room: Floats, turns: Ints, bits: int, n: int, bound: float) -> float:
    """The least value that is not below the bound, or +inf."""
    rank, left = 0, n + 1
    while left > 1:
        half = left >> 1
        rank += half * int(room[_place(turns, bits, rank + half - 1)] < bound)
        left -= half
    return room[_place(turns, bits, rank)]


@helper
def _median_without(room: Floats, turns: Ints, bits: int, n: int, own: float) -> float:
    others = n - int(own < np.inf)
    if others == 0:
        return np.nan
    low, high = (others - 1) >> 1, others >> 1
    low += int(room[_place(turns, bits, low)] >= own)
    high += int(room[_place(turns, bits, high)] >= own)
    return _middle(room[_place(turns, bits, low)], room[_place(turns, bits, high)])


@helper
def _ranked_without(room: Floats, turns: Ints, bits: int, rank: int, own: float) -> float:
    """Return the value at a rank in the window, counted without the window's own value."""
    rank += int(room[_place(turns, bits, rank)] >= own)
    return room[_place(turns, bits, rank)]


@kernel
def slide(
    tile: Floats,
    start: Ints,
    stop: Ints,
    ranks: Ints,
    bounds: Floats | None,
    own: Floats | None,
    bits: int,
    room: Floats,
    out: Floats,
) -> None:
    """Write the values at ``ranks`` (wanted, windows) to ``out``, or with none the median and MAD.

    With ``bounds``, write instead the least value that is not below each, or +inf, and with its
    ``own`` value, or +inf, the median of each window's others. If ``out`` then has three rows, the
    last two get the other values next to that median, as in ``Quantiles.middle_without``.
    ``room`` is wider than any window, by a whole number of rings. ``out`` must start as NaN.
    """
    turns = np.empty(room.size >> bits if bits else 0, np.int64)
    for ring in range(turns.size):
        turns[ring] = 0
    for s in range(tile.shape[0]):
        for j in range(room.size):
            room[j] = np.inf
        n, left, right = 0, start[0], start[0]
        for i in range(start.size):
            while (left < start[i]) | (right < stop[i]):
                old = tile[s, unsigned(left)] if left < start[i] else np.inf
                new = tile[s, unsigned(right)] if right < stop[i] else np.inf
                left, right = left + int(left < start[i]), right + int(right < stop[i])
                _replace(room, turns, bits, n, old, new)
                n += int(new < np.inf) - int(old < np.inf)
            window = unsigned(s * start.size + i)
            if bounds is not None:
                out[0, window] = _least_from(room, turns, bits, n, bounds[window])
                continue
            if own is not None:
                out[0, window] = _median_without(room, turns, bits, n, own[window])
                others = n - int(own[window] < np.inf)
                if len(out) > 1 and others > 0:
                    below = max((others >> 1) - 1, 0)
                    above = min((others + 1) >> 1, others - 1)
                    out[1, window] = _ranked_without(room, turns, bits, below, own[window])
                    out[2, window] = _ranked_without(room, turns, bits, above, own[window])
                continue
            for w in range(len(ranks) if n else 0):
                out[w, window] = room[_place(turns, bits, ranks[w, window])]
            if n and not len(ranks):
                low, high = _place(turns, bits, (n - 1) >> 1), _place(turns, bits, n >> 1)
                out[0, window] = median = _middle(room[low], room[high])
                if len(out) > 1:
                    out[1, window] = _mad(room, turns, bits, n, median)


@kernel
def slide_sums(
    tile: Floats, start: Ints, stop: Ints, count: Ints, scale: float, sums: Floats, out: Floats
) -> None:
    """Write a pivot, and the sums of d, |d| and d * d for the deviations from it, all scaled.

    The pivot is a value of the window, and sums run outward from it. So none is ever subtracted,
    and a spike that has left the window leaves no rounding error behind.
    """
    for s in range(tile.shape[0]):
        x, pivot, right = tile[s], -1, 0
        center = first = absolute = second = 0.0
        for i in range(start.size):
            window = unsigned(s * start.size + i)
            if count[window] == 0:
                continue
            if pivot < start[i]:
                pivot, right = stop[i] - 1, stop[i]
                while x[unsigned(pivot)] == np.inf:
                    pivot -= 1
                center = x[unsigned(pivot)] * scale
                first = absolute = second = 0.0
                for j in range(pivot, start[i] - 1, -1):
                    d = x[unsigned(j)] * scale - center if x[unsigned(j)] < np.inf else 0.0
                    first, absolute, second = first + d, absolute + abs(d), second + d * d
                    sums[0, unsigned(j)], sums[1, unsigned(j)], sums[2, unsigned(j)] = (
                        first,
                        absolute,
                        second,
                    )
                first = absolute = second = 0.0
            while right < stop[i]:
                d = x[unsigned(right)] * scale - center if x[unsigned(right)] < np.inf else 0.0
                first, absolute, second = first + d, absolute + abs(d), second + d * d
                right += 1
            out[0, window] = center
            out[1, window] = sums[0, unsigned(start[i])] + first
            out[2, window] = sums[1, unsigned(start[i])] + absolute
            out[3, window] = sums[2, unsigned(start[i])] + second


@helper
def _distance(x: float, center: float) -> float:
    return min(abs(x - center), _LARGEST) if x < np.inf else 0.0


@kernel
def slide_distances(
    tile: Floats, start: Ints, stop: Ints, about: Floats, scale: float, sums: Floats, out: Floats
) -> None:
    """Write the scaled sum of the distances from ``about``, unless that is NaN.

    Windows that share a row are summed outward from it, once for each center among them. Where
    each center is half of its window's values, there are O(log w). ``out`` must start as NaN.
    """
    for s in range(tile.shape[0]):
        x, row, pivot = tile[s], s * start.size, 0
        for i in range(start.size):
            if pivot <= start[i]:
                pivot = stop[i]
            center = about[unsigned(row + i)]
            if np.isnan(center) or not np.isnan(out[unsigned(row + i)]):
                continue
            total = 0.0
            for j in range(pivot - 1, start[i] - 1, -1):
                total += _distance(x[unsigned(j)], center) * scale
                sums[unsigned(j)] = total
            total, right, later = 0.0, pivot, i
            while later < start.size and start[later] < pivot:
                while right < stop[later]:
                    total += _distance(x[unsigned(right)], center) * scale
                    right += 1
                if about[unsigned(row + later)] == center:
                    out[unsigned(row + later)] = sums[unsigned(start[later])] + total
                later += 1


@kernel
def find_within(
    tile: Floats,
    start: Ints,
    stop: Ints,
    count: Ints,
    own: Floats,
    lower: Floats,
    upper: Floats,
    steps: int,
    out: Bools,
) -> bool:
    """Write whether each window has a value within bounds. Give up after so many ``steps``.

    Its ``own`` value is tried first, then the last that was found, and then all from the newest
    back, since the newest serves the longest.
    """
    for s in range(tile.shape[0]):
        x, found = tile[s], -1
        for i in range(start.size):
            window = unsigned(s * start.size + i)
            low, high = lower[window], min(upper[window], _LARGEST)
            out[window] = within = (low <= own[window]) & (own[window] <= high)
            if within or count[window] == 0:
                continue
            if found < start[i] or not low <= x[unsigned(found)] <= high:
                found = stop[i] - 1
                while found >= start[i] and not low <= x[unsigned(found)] <= high:
                    found -= 1
                steps -= stop[i] - found
                if steps < 0:
                    return False
            out[window] = found >= start[i]
    return True
