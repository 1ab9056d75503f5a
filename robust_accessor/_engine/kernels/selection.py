"""Finds the values with given ranks in unsorted rows, by working on a one-byte key for each value.

A vector instruction compares eight times as many bytes as float64 values. So each round narrows
the search with bytes, in three steps:

1. Map the values linearly to keys from -128 to 127, clipping at both ends. A greater value never
   gets a smaller key. NaN and +inf get 127.
2. Find the key that has the wanted rank, by a binary search that counts the smaller keys.
3. If all the values with that key are equal, that value is the answer. Otherwise collect those
   values. If they are few, rank them directly. If not, they are the input of the next round.

The linear map is chosen from a small subsample. A poor map costs more rounds, but never changes
the answer. The keys of the first round are computed once for each row, and serve all its ranks.
"""

import numpy as np
from numpy.typing import NDArray

from robust_accessor._core.types import Floats, Ints
from robust_accessor._engine.kernels.instructions import (
    BLOCK,
    bits_below,
    bits_equal,
    count_bits,
    lowest_bit,
    quantise_block,
    unsigned,
)
from robust_accessor._engine.kernels.jit import helper, kernel
from robust_accessor._engine.kernels.pseudorandom import RANDOM_BITS, next_random

Keys = NDArray[np.int8]

#: The spare room that a buffer needs after its last value, since it is read in whole blocks.
SLACK = BLOCK

#: The most values that are ranked directly, by comparing all pairs (a heuristic).
_FEW = 16
#: The subsample has one value from each of this many equal parts of the row.
_STRATUM_BITS = 4
_N_STRATA = 2**_STRATUM_BITS
#: The number of random bits that choose a position within a stratum.
_JITTER_BITS = 10


@helper
def _compute_keys(values: Floats, n: int, is_skewed: bool, keys: Keys) -> None:
    """Write the keys of ``values[:n]``, followed by a block of padding.

    An interval [low, high] is mapped to the middle half of the keys, from -64 to 64. It normally
    runs from the second least to the second greatest value of the subsample, and so covers the
    bulk of the values. In very skewed data, most values then still share one key. So if
    ``is_skewed``, the ends are two random values, which split the data as quickselect's pivots do.
    """
    least = low = np.inf
    greatest = high = -np.inf
    latest = previous = 0.0
    state = n
    for k in range(_N_STRATA):
        # The strata are visited out of order, so that the last two draws lie far apart in the row.
        # Each is visited once, because 7 has no factor in common with _N_STRATA.
        stratum = (k * 7 + 1) % _N_STRATA
        state = next_random(state)
        jitter = state >> (RANDOM_BITS - _JITTER_BITS)
        # This is n * (stratum + a random fraction) / _N_STRATA, in fixed-point arithmetic.
        index = ((stratum << _JITTER_BITS | jitter) * n) >> (_STRATUM_BITS + _JITTER_BITS)

        value = np.float64(values[unsigned(index)])
        if value < np.inf:
            low = min(low, max(least, value))
            high = max(high, min(greatest, value))
            least = min(least, value)
            greatest = max(greatest, value)
            previous = latest
            latest = value

    # With fewer than three finite draws, low can exceed high.
    if is_skewed or low > high:
        low = min(latest, previous)
        high = max(latest, previous)

    # Halving avoids overflow. The scale is kept finite even if low == high.
    center = low / 2 + high / 2
    scale = min(np.float64(64) / (high / 2 - low / 2), np.finfo(values.dtype).max)
    for start in range(0, n, BLOCK):
        # The last block overlaps the one before it, so that it does not read past the row.
        quantise_block(values, max(min(start, n - BLOCK), 0), center, scale, keys)

    # The padding is never counted, because 127 is not below any key.
    for j in range(BLOCK):
        keys[unsigned(n + j)] = 127


@helper
def _find_key(keys: Keys, n: int, rank: int) -> tuple[int, int, int]:
    """Return the key at ``rank``, the number of smaller keys, and the number of equal keys."""
    key = -128
    n_below = 0
    n_up_to = n
    key_step = 128
    while key_step:
        count = 0
        for start in range(0, n, BLOCK):
            count += count_bits(bits_below(keys, start, key + key_step))
        if count <= rank:
            key += key_step
            n_below = count
        else:
            n_up_to = count
        key_step >>= 1
    return key, n_below, n_up_to - n_below


@helper
def _tied_value(values: Floats, keys: Keys, n: int, key: int) -> float:
    """Return the value that all the entries with a key share, or NaN if they are not all equal."""
    tied_value = np.nan
    for block_start in range(0, n, BLOCK):
        start = max(min(block_start, n - BLOCK), 0)  # The last block overlaps the one before it.
        has_key = bits_equal(keys, start, key)
        if tied_value != tied_value and has_key != 0:  # Still NaN, so this is the first match.
            tied_value = values[unsigned(start + lowest_bit(has_key))]
        if has_key & ~bits_equal(values, start, tied_value):
            return np.nan
    return tied_value


@helper
def _collect(values: Floats, keys: Keys, n: int, key: int, out: Floats) -> int:
    """Write the finite values that have a key to ``out``, and return their number.

    They are followed by _FEW copies of +inf. ``out`` may be ``values`` itself.
    """
    n_collected = 0
    for start in range(0, n, BLOCK):
        has_key = bits_equal(keys, start, key)
        if n - start < BLOCK:
            has_key &= (1 << (n - start)) - 1  # Ignore the padding.
        while has_key:
            value = values[unsigned(start + lowest_bit(has_key))]
            out[unsigned(n_collected)] = value
            n_collected += int(value < np.inf)
            has_key &= has_key - 1

    for j in range(_FEW):
        out[unsigned(n_collected + j)] = np.inf
    return n_collected


@helper
def _select_among_few(values: Floats, n: int, rank: int) -> tuple[float, float]:
    """Return the values at ``rank`` and ``rank + 1`` among n values, padded to _FEW with +inf.

    The first result is +inf if ``rank >= n``. The second is valid only if ``rank + 1 < n``.
    """
    # The value at a rank is the greatest value that has at most that many values below it.
    at_rank = at_next_rank = -np.inf
    for k in range(n):
        value = values[k]
        n_below = 0
        for j in range(_FEW):  # The fixed length lets the compiler use vector comparisons.
            n_below += int(values[j] < value)
        at_rank = max(at_rank, value if n_below <= rank else -np.inf)
        at_next_rank = max(at_next_rank, value if n_below <= rank + 1 else -np.inf)
    return (at_rank if rank < n else np.inf), at_next_rank


@kernel
def select_pairs(tile: Floats, ranks: Ints, max_rounds: int, buffer: Floats, out: Floats) -> None:
    """Write the values at ``ranks`` to ``out[0]``, and the values at ``ranks + 1`` to ``out[1]``.

    ``ranks`` is (wanted, samples). Each rank must be that of a finite value, or be negative to be
    ignored. The next value is +inf if there is none. ``out`` must start as NaN, and stays NaN
    wherever ``max_rounds`` were not enough.

    The tile must be at least BLOCK wide. ``buffer`` has the tile's dtype, and its width + SLACK.
    """
    width = tile.shape[1]
    row_keys = np.empty(width + SLACK, np.int8)
    buffer_keys = np.empty(width + SLACK, np.int8)
    # This is False. For a literal False, numba would compile a second version of the helper.
    is_row_skewed = width < 0

    for sample in range(tile.shape[0]):
        row = tile[sample]
        _compute_keys(row, width, is_row_skewed, row_keys)

        # Each wanted rank has two searches: step 0 for the rank, and step 1 for the next rank.
        # Step 0 usually finds both values, and step 1 is then skipped.
        for search in range(2 * len(ranks)):
            wanted = search >> 1
            step = search & 1
            if ranks[wanted, sample] < 0 or not np.isnan(out[step, wanted, sample]):
                continue

            values = row
            keys = row_keys
            n = width
            rank = ranks[wanted, sample] + step
            for _ in range(max_rounds):
                key, n_below, n_with_key = _find_key(keys, n, rank)
                rank -= n_below

                # ``rank >= n_with_key`` means that the search is past the last finite value.
                # No round can separate equal values, so test for a tie before collecting many.
                value = np.nan
                if rank < n_with_key and n_with_key > _FEW:
                    value = _tied_value(values, keys, n, key)
                next_value = value

                if np.isnan(value):
                    n_with_key = _collect(values, keys, n, key, buffer)
                    if rank < n_with_key and n_with_key > _FEW:
                        is_skewed = 2 * n_with_key > n  # This round kept over half of the values.
                        _compute_keys(buffer, n_with_key, is_skewed, buffer_keys)
                        values = buffer
                        keys = buffer_keys
                        n = n_with_key
                        continue
                    value, next_value = _select_among_few(buffer, min(n_with_key, _FEW), rank)

                out[step, wanted, sample] = value
                if step == 0 and rank + 1 < n_with_key:
                    out[1, wanted, sample] = next_value
                break
