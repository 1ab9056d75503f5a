"""Selection among the sums ``a[i] + b[j]`` of two sorted rows, without forming them.

After Johnson and Mizoguchi (1978) and Monahan (1984). For each i, the sums that may still be the
wanted one are a range of j. A pivot is drawn from them, and one walk cuts every range at it.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import BLOCK, bits_below, count_bits
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned


@helper
def _sort_block(values: Floats, out: Floats) -> None:
    """Sort BLOCK values, none of them NaN, by counting those below each."""
    for k in range(BLOCK):
        out[k] = -np.inf
    for k in range(BLOCK):
        out[unsigned(count_bits(bits_below(values, 0, values[k])))] = values[k]
    for k in range(1, BLOCK):
        out[k] = max(out[k], out[k - 1])


@helper
def _draw(a: Floats, b: Floats, low: Ints, high: Ints, left: int, picked: Floats) -> None:
    """One of the sums that are left from each of BLOCK equal stretches, or all there are."""
    state, i, before = left & 0xFFFFFFF, 0, 0
    for k in range(BLOCK):
        state = (state * 1103515245 + 12345) & 0xFFFFFFF
        place = k if left <= BLOCK else min(int((k + state / 2**28) * (left / BLOCK)), left - 1)
        picked[k] = np.inf
        if place < left:
            while before + high[unsigned(i)] - low[unsigned(i)] <= place:
                before += high[unsigned(i)] - low[unsigned(i)]
                i += 1
            picked[k] = a[unsigned(i)] + b[unsigned(low[unsigned(i)] + place - before)]


@helper
def _cut(a: Floats, b: Floats, low: Ints, high: Ints, pivot: float, strict: bool, cut: Ints) -> int:
    """Find where each range passes the pivot, and count the sums before that."""
    j, count = b.size, 0
    for i in range(a.size):
        j = min(j, high[i])
        while j > low[i]:
            value = a[i] + b[unsigned(j - 1)]
            if (value < pivot) | ((value == pivot) & (not strict)):
                break
            j -= 1
        cut[i] = max(j, low[i])
        count += cut[i] - low[i]
    return count


@helper
def _select(a: Floats, b: Floats, triangle: bool, rank: int, room: Ints, pivots: Floats) -> float:
    low, high, cut, left = room[0], room[1], room[2], 0
    for i in range(a.size):
        low[i], high[i] = i if triangle else 0, b.size
        left += high[i] - low[i]
    while True:
        _draw(a, b, low, high, left, pivots[0])
        _sort_block(pivots[0], pivots[1])
        if left <= BLOCK:
            return pivots[1, rank]
        # Aiming a little toward the middle tends to leave the wanted sum in the smaller part.
        share = rank / left
        pivot = pivots[1, int(share * (BLOCK - 6) + 3)]
        count = _cut(a, b, low, high, pivot, share < 0.5, cut)
        if (count > rank) != (share < 0.5):
            count = _cut(a, b, low, high, pivot, share >= 0.5, cut)
            if (count > rank) == (share < 0.5):
                return pivot
        if count > rank:
            high, cut, left = cut, high, count
        else:
            low, cut, left, rank = cut, low, left - count, rank - count


@kernel
def select_sums(
    a: Floats, m: Ints, b: Floats, n: Ints, triangle: bool, ranks: Ints, room: Ints, out: Floats
) -> None:
    """Find the sums at ``ranks`` (wanted, rows) of ``a[s, :m[s]]`` and ``b[s, :n[s]]``.

    A negative rank is passed over. A ``triangle`` has only the sums with i <= j.
    ``room`` has three rows of the width of ``a``.
    """
    pivots = np.empty((2, BLOCK))
    for s in range(a.shape[0]):
        for w in range(ranks.shape[0]):
            if ranks[w, s] >= 0:
                out[w, s] = _select(a[s][: m[s]], b[s][: n[s]], triangle, ranks[w, s], room, pivots)
