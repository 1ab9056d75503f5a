"""Finds the sum with a given rank among all ``a[i] + b[j]``, without forming all the sums.

The Hodges-Lehmann estimators, Qn and the medcouple all need this. The method follows Johnson and
Mizoguchi (1978) and Monahan (1984), and resembles quickselect.

Both ``a`` and ``b`` are sorted, so the sums form a matrix that increases along its rows and its
columns. In row i, the *candidates* that may still be the answer are the columns from ``starts[i]``
up to ``stops[i]``. Each iteration has three steps:

1. Draw BLOCK candidates at random, and choose as the pivot one that should be near the answer.
2. Find where each row crosses the pivot. That column never increases from one row to the next,
   so one walk of ``len(a) + len(b)`` steps finds all the crossings.
3. Keep only the candidates on the side of the pivot that contains the wanted rank.

When at most BLOCK candidates remain, they are sorted.
"""

import numpy as np

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import BLOCK, bits_below, count_bits, unsigned
from robust_accessor._engine.kernels.jit import helper, kernel_or_python
from robust_accessor._engine.kernels.pseudorandom import RANDOM_BITS, RANDOM_MASK, next_random


@helper
def _sort_block(values: Floats, out: Floats) -> None:
    """Sort BLOCK values into ``out``, by counting the values below each. None may be NaN."""
    for k in range(BLOCK):
        out[k] = -np.inf
    for k in range(BLOCK):
        rank = count_bits(bits_below(values, 0, values[k]))
        out[unsigned(rank)] = values[k]
    # Equal values were all written to one position. Fill the gap that follows that position.
    for k in range(1, BLOCK):
        out[k] = max(out[k], out[k - 1])


@helper
def _draw_candidates(
    a: Floats, b: Floats, starts: Ints, stops: Ints, n_candidates: int, out: Floats
) -> None:
    """Write a stratified sample of BLOCK candidates, or all the candidates followed by +inf.

    The candidates are numbered row by row, and one is drawn from each of BLOCK equal ranges.
    """
    state = n_candidates & RANDOM_MASK
    i = 0
    n_in_earlier_rows = 0
    for k in range(BLOCK):
        state = next_random(state)
        if n_candidates <= BLOCK:
            index = k
        else:
            jitter = state / 2**RANDOM_BITS
            index = min(int((k + jitter) * (n_candidates / BLOCK)), n_candidates - 1)

        out[k] = np.inf
        if index < n_candidates:
            # Advance to the row that holds this candidate.
            while n_in_earlier_rows + stops[unsigned(i)] - starts[unsigned(i)] <= index:
                n_in_earlier_rows += stops[unsigned(i)] - starts[unsigned(i)]
                i += 1
            j = starts[unsigned(i)] + index - n_in_earlier_rows
            out[k] = a[unsigned(i)] + b[unsigned(j)]


@helper
def _partition(
    a: Floats, b: Floats, starts: Ints, stops: Ints, pivot: float, is_strict: bool, splits: Ints
) -> int:
    """Split the candidates of each row at the pivot, and return the size of the lower part.

    The lower part holds the sums < pivot if ``is_strict``, and otherwise the sums <= pivot. In row
    i, it is the columns from ``starts[i]`` up to ``splits[i]``.
    """
    j = b.size
    n_lower = 0
    for i in range(a.size):
        j = min(j, stops[i])
        while j > starts[i]:
            pair_sum = a[i] + b[unsigned(j - 1)]
            if (pair_sum < pivot) | ((pair_sum == pivot) & (not is_strict)):
                break
            j -= 1
        splits[i] = max(j, starts[i])
        n_lower += splits[i] - starts[i]
    return n_lower


@helper
def _select_sum(
    a: Floats, b: Floats, is_triangle: bool, rank: int, workspace: Ints, draws: Floats
) -> float:
    """Return the sum with a given rank. ``draws`` (2, BLOCK) is for a draw and its sorted copy."""
    starts, stops, splits = workspace[0], workspace[1], workspace[2]
    n_candidates = 0
    for i in range(a.size):
        starts[i] = i if is_triangle else 0
        stops[i] = b.size
        n_candidates += stops[i] - starts[i]

    while True:
        _draw_candidates(a, b, starts, stops, n_candidates, draws[0])
        _sort_block(draws[0], draws[1])
        if n_candidates <= BLOCK:
            return draws[1, rank]

        # The fraction, from 0 to 1, is mapped to the sorted draws from 3 to BLOCK - 3. Aiming up to
        # 3 positions toward the middle tends to leave the answer in the smaller part.
        fraction = rank / n_candidates
        pivot = draws[1, int(fraction * (BLOCK - 6) + 3)]
        expect_lower = fraction < 0.5

        # Put the sums that equal the pivot in the part that is expected to be discarded.
        # The answer is in the lower part if ``n_lower > rank``.
        n_lower = _partition(a, b, starts, stops, pivot, expect_lower, splits)
        if (n_lower > rank) != expect_lower:
            # The answer is in the other part. If moving the sums that equal the pivot out of that
            # part also moves the answer, then the answer is the pivot.
            n_lower = _partition(a, b, starts, stops, pivot, not expect_lower, splits)
            if (n_lower > rank) == expect_lower:
                return pivot

        if n_lower > rank:
            stops, splits = splits, stops
            n_candidates = n_lower
        else:
            starts, splits = splits, starts
            n_candidates -= n_lower
            rank -= n_lower


def _steps_to_select_sums(
    a: Floats, n_a: Ints, b: Floats, n_b: Ints, is_triangle: bool, ranks: Ints, *_: object
) -> int:
    # Each rank takes a few iterations, and each iteration sorts a block and walks both samples.
    return ranks.size * (20 * BLOCK + 15 * (a.shape[1] + b.shape[1]))


@kernel_or_python(_steps_to_select_sums)
def select_sums(
    a: Floats,
    n_a: Ints,
    b: Floats,
    n_b: Ints,
    is_triangle: bool,
    ranks: Ints,
    workspace: Ints,
    out: Floats,
) -> None:
    """Find the pairwise sums at ``ranks``, for each sample of two sorted tiles.

    ``n_a`` and ``n_b`` are the sizes of the samples. ``ranks`` and ``out`` are (wanted, samples),
    and ``out`` is not changed where a rank is negative. If ``is_triangle``, only the sums with
    i <= j are ranked. ``workspace`` is (3, width of ``a``).
    """
    draws = np.empty((2, BLOCK))
    for sample in range(a.shape[0]):
        for wanted in range(ranks.shape[0]):
            rank = ranks[wanted, sample]
            if rank >= 0:
                a_row = a[sample][: n_a[sample]]
                b_row = b[sample][: n_b[sample]]
                out[wanted, sample] = _select_sum(a_row, b_row, is_triangle, rank, workspace, draws)
