"""Order statistics of moving windows, from a sorted copy of the window that is kept up to date.

``buffer`` holds the n finite values of the window in order, followed by +inf. When the window
moves, one value is replaced, and the values between the old and the new rank shift by one.

In a plain array, that shift costs O(width). So a wide window is stored as a tiered vector (Goodrich
and Kloss, 1999), which costs O(sqrt(width)). The buffer is cut into *rings* of ``2 ** ring_bits``
values. Each ring is a circular buffer with its own offset in ``rotations``, so all values of a ring
can be shifted at once by changing that offset. If ``ring_bits`` is 0, the buffer is a plain array.

The binary searches add ``half * int(condition)`` instead of branching, which avoids
mispredicted branches.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel

# The rows of the output. The last two replace _MAD if a value is excluded.
_MEDIAN = 0
_MAD = 1
_BELOW_MEDIAN = 1
_ABOVE_MEDIAN = 2


@helper
def _slot(rotations: Ints, ring_bits: int, rank: int) -> int:
    """Return the index in the buffer of the value that has a rank."""
    if ring_bits == 0:
        return unsigned(rank)
    # The high bits of a rank select its ring, and the low bits count within that ring.
    ring_mask = (1 << ring_bits) - 1
    ring_start = rank & ~ring_mask
    within_ring = (rank + rotations[unsigned(rank >> ring_bits)]) & ring_mask
    return unsigned(ring_start | within_ring)


@helper
def _value_at(buffer: Floats, rotations: Ints, ring_bits: int, rank: int) -> float:
    return buffer[_slot(rotations, ring_bits, rank)]


@helper
def _replace(
    buffer: Floats, rotations: Ints, ring_bits: int, n: int, old: float, new: float
) -> None:
    """Replace ``old`` with ``new`` among the n sorted values.

    If ``old`` is +inf, this only inserts a value. If ``new`` is +inf, it only removes a value.
    """
    # Two binary searches in one loop find the ranks of the old and the new value.
    hole = 0
    new_rank = 0
    n_candidates = n + 1
    while n_candidates > 1:
        half = n_candidates >> 1
        hole += half * int(_value_at(buffer, rotations, ring_bits, hole + half - 1) < old)
        new_rank += half * int(_value_at(buffer, rotations, ring_bits, new_rank + half - 1) < new)
        n_candidates -= half
    # Removing the old value lowers the rank of every larger value.
    new_rank -= int(new_rank > hole)

    # Move the hole that the old value leaves to the rank of the new value.
    if ring_bits == 0:
        # At most one of these loops runs.
        for rank in range(hole, new_rank):
            buffer[unsigned(rank)] = buffer[unsigned(rank + 1)]
        for rank in range(hole, new_rank, -1):
            buffer[unsigned(rank)] = buffer[unsigned(rank - 1)]
    else:
        ring_size = 1 << ring_bits
        ring_mask = ring_size - 1
        direction = 1 if new_rank > hole else -1
        # The rank within a ring at which the hole enters it: first if it moves up, else last.
        ring_entrance = 0 if direction > 0 else ring_mask
        while hole != new_rank:
            # If the hole must cross a whole ring, fill it from the next ring, and rotate this one.
            crosses_ring = (hole & ring_mask) == ring_entrance and abs(new_rank - hole) > ring_mask
            distance = ring_size if crosses_ring else 1
            next_hole = hole + direction * distance
            moved_value = _value_at(buffer, rotations, ring_bits, next_hole)
            buffer[_slot(rotations, ring_bits, hole)] = moved_value
            if crosses_ring:
                rotations[unsigned(hole >> ring_bits)] += direction
            hole = next_hole
    buffer[_slot(rotations, ring_bits, new_rank)] = new


@helper
def _midpoint(a: float, b: float) -> float:
    """Return the mean of two values, even if their sum overflows."""
    return (a + b) / 2 if abs(a + b) < np.inf else a / 2 + b / 2


@helper
def _mad(buffer: Floats, rotations: Ints, ring_bits: int, n: int, median: float) -> float:
    """Return the median absolute deviation of n sorted values, in O(log n) steps.

    The half of the values that is nearest to the median has consecutive ranks, from ``first`` to
    ``first + span``. A binary search finds that run, and its farther end gives the MAD.
    """
    span = (n - 1) >> 1
    first = 0
    n_candidates = n - span
    while n_candidates > 1:
        half = n_candidates >> 1
        # A run is better than the run before it if the value that it gains is nearer to the
        # median than the value that it loses.
        lost = median - _value_at(buffer, rotations, ring_bits, first + half - 1)
        gained = _value_at(buffer, rotations, ring_bits, first + half + span) - median
        first += half * int(lost > gained)
        n_candidates -= half

    last = first + span
    farthest_inside = max(
        abs(median - _value_at(buffer, rotations, ring_bits, first)),
        abs(_value_at(buffer, rotations, ring_bits, last) - median),
    )
    if n & 1:
        return farthest_inside

    # For an even n, the MAD lies halfway to the distance of the nearest value outside the run.
    below = median - _value_at(buffer, rotations, ring_bits, first - 1) if first else np.inf
    above = _value_at(buffer, rotations, ring_bits, last + 1) - median
    return _midpoint(farthest_inside, min(below, above))


@helper
def _smallest_from(buffer: Floats, rotations: Ints, ring_bits: int, n: int, bound: float) -> float:
    """Return the smallest value that is not below the bound, or +inf if there is none."""
    rank = 0
    n_candidates = n + 1
    while n_candidates > 1:
        half = n_candidates >> 1
        rank += half * int(_value_at(buffer, rotations, ring_bits, rank + half - 1) < bound)
        n_candidates -= half
    return _value_at(buffer, rotations, ring_bits, rank)


@helper
def _value_without(
    buffer: Floats, rotations: Ints, ring_bits: int, rank: int, excluded: float
) -> float:
    """Return the value that would have a rank if ``excluded`` were removed from the window."""
    rank += int(_value_at(buffer, rotations, ring_bits, rank) >= excluded)
    return _value_at(buffer, rotations, ring_bits, rank)


@kernel
def slide_sorted(
    tile: Floats,
    start: Ints,
    stop: Ints,
    ranks: Ints,
    bounds: Floats | None,
    excluded: Floats | None,
    ring_bits: int,
    buffer: Floats,
    out: Floats,
) -> None:
    """Write order statistics to ``out``, which has the shape (results, windows) and starts as NaN.

    The first of these cases that applies decides what is written for each window:

    - With ``bounds``: the smallest value that is not below the window's bound, or +inf.
    - With ``excluded``, which holds one value of each window or +inf: the median of the other
      values. If ``out`` has three rows, also the values next to that median, as in ``Middle``.
    - With ``ranks`` of the shape (results, windows), unless it is empty: the values at those ranks.
    - Otherwise: the median, and also the MAD if ``out`` has two rows.

    numba compiles a version for each combination of None arguments, without the unused branches.
    ``buffer`` must be longer than any window, and must consist of whole rings.
    """
    n_rings = buffer.size >> ring_bits if ring_bits else 0
    rotations = np.empty(n_rings, np.int64)
    for ring in range(n_rings):
        rotations[ring] = 0

    for row in range(tile.shape[0]):
        for slot in range(buffer.size):
            buffer[slot] = np.inf
        # The buffer holds the n finite values of tile[row, left:right].
        n = 0
        left = start[0]
        right = start[0]

        for i in range(start.size):
            # Move both ends together, so that one replacement both removes and inserts a value.
            while (left < start[i]) | (right < stop[i]):
                moves_left = left < start[i]
                moves_right = right < stop[i]
                old = tile[row, unsigned(left)] if moves_left else np.inf
                new = tile[row, unsigned(right)] if moves_right else np.inf
                left += int(moves_left)
                right += int(moves_right)
                _replace(buffer, rotations, ring_bits, n, old, new)
                n += int(new < np.inf) - int(old < np.inf)

            window = unsigned(row * start.size + i)
            if bounds is not None:
                out[0, window] = _smallest_from(buffer, rotations, ring_bits, n, bounds[window])
                continue

            if excluded is not None:
                value = excluded[window]
                n_others = n - int(value < np.inf)
                if n_others == 0:
                    continue
                low = _value_without(buffer, rotations, ring_bits, (n_others - 1) >> 1, value)
                high = _value_without(buffer, rotations, ring_bits, n_others >> 1, value)
                out[_MEDIAN, window] = _midpoint(low, high)
                if len(out) > 1:
                    rank_below = max((n_others >> 1) - 1, 0)
                    rank_above = min((n_others + 1) >> 1, n_others - 1)
                    below = _value_without(buffer, rotations, ring_bits, rank_below, value)
                    above = _value_without(buffer, rotations, ring_bits, rank_above, value)
                    out[_BELOW_MEDIAN, window] = below
                    out[_ABOVE_MEDIAN, window] = above
                continue

            if n == 0:
                continue
            if len(ranks):
                for result in range(len(ranks)):
                    rank = ranks[result, window]
                    out[result, window] = _value_at(buffer, rotations, ring_bits, rank)
            else:
                low = _value_at(buffer, rotations, ring_bits, (n - 1) >> 1)
                high = _value_at(buffer, rotations, ring_bits, n >> 1)
                median = _midpoint(low, high)
                out[_MEDIAN, window] = median
                if len(out) > 1:
                    out[_MAD, window] = _mad(buffer, rotations, ring_bits, n, median)
