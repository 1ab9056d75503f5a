"""Selection in unsorted rows, by a byte for each value.

A greater value never gets a lesser byte. So vector comparisons on the bytes, eight times as many
at once as on the values, find the few values among which a rank lies. How the bytes are spread
decides the cost, never the answer.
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
    to_bytes,
)
from robust_accessor._engine.kernels.jit import helper, kernel, unsigned

Bytes = NDArray[np.int8]

#: Spare room that a buffer needs after its last value.
SLACK = BLOCK
#: So many values show where a row lies, and no more are ranked by comparing all pairs.
_FEW = 16


@helper
def _encode(values: Floats, n: int, skewed: bool, keys: Bytes) -> None:
    """Spread half of the bytes over the bulk of the values, or if ``skewed`` between any two."""
    least = low = np.inf
    greatest = high = -np.inf
    state, one, other = n, 0.0, 0.0
    for k in range(_FEW):
        state = (state * 1103515245 + 12345) & 0xFFFFFFF
        x = np.float64(values[unsigned((((k * 7 + 1) % _FEW << 10 | state >> 18) * n) >> 14)])
        if x < np.inf:
            low, high = min(low, max(least, x)), max(high, min(greatest, x))
            least, greatest, one, other = min(least, x), max(greatest, x), x, one
    if skewed or low > high:
        low, high = min(one, other), max(one, other)
    scale = min(np.float64(64) / (high / 2 - low / 2), np.finfo(values.dtype).max)
    for start in range(0, n, BLOCK):
        to_bytes(values, max(min(start, n - BLOCK), 0), low / 2 + high / 2, scale, keys)
    for j in range(BLOCK):
        keys[unsigned(n + j)] = 127


@helper
def _find(keys: Bytes, n: int, rank: int) -> tuple[int, int, int]:
    """The byte at ``rank``, and the number of those below it and equal to it."""
    key, below, up_to, step = -128, 0, n, 128
    while step:
        count = 0
        for start in range(0, n, BLOCK):
            count += count_bits(bits_below(keys, start, key + step))
        if count <= rank:
            key, below = key + step, count
        else:
            up_to = count
        step >>= 1
    return key, below, up_to - below


@helper
def _tie(values: Floats, keys: Bytes, n: int, key: int) -> float:
    """The one value that has a byte, or NaN if several have it."""
    tie = np.nan
    for block in range(0, n, BLOCK):
        start = max(min(block, n - BLOCK), 0)
        found = bits_equal(keys, start, key)
        if tie != tie and found != 0:
            tie = values[unsigned(start + lowest_bit(found))]
        if found & ~bits_equal(values, start, tie):
            return np.nan
    return tie


@helper
def _collect(values: Floats, keys: Bytes, n: int, key: int, out: Floats) -> int:
    """Collect the finite values that have a byte, and put inf after them. Returns their number."""
    end = 0
    for start in range(0, n, BLOCK):
        found = bits_equal(keys, start, key)
        if n - start < BLOCK:
            found &= (1 << (n - start)) - 1
        while found:
            out[unsigned(end)] = x = values[unsigned(start + lowest_bit(found))]
            end += int(x < np.inf)
            found &= found - 1
    for j in range(_FEW):
        out[unsigned(end + j)] = np.inf
    return end


@helper
def _among_few(values: Floats, n: int, rank: int) -> tuple[float, float]:
    first = second = -np.inf
    for k in range(n):
        x, below = values[k], 0
        for j in range(_FEW):
            below += int(values[j] < x)
        first = max(first, x if below <= rank else -np.inf)
        second = max(second, x if below <= rank + 1 else -np.inf)
    return first if rank < n else np.inf, second


@kernel
def select_pairs(tile: Floats, ranks: Ints, rounds: int, room: Floats, out: Floats) -> None:
    """Find the values at ``ranks`` (wanted, rows), and the next ones: ``out[0]`` and ``out[1]``.

    A rank must be that of a finite value, or negative to be passed over. The next value is
    inf if there is none. ``out`` must start as NaN, and stays so where ``rounds`` do not suffice.
    The tile is at least BLOCK wide, and ``room`` has its width + SLACK.
    """
    width = tile.shape[1]
    row_keys, room_keys = np.empty(width + SLACK, np.int8), np.empty(width + SLACK, np.int8)
    for s in range(tile.shape[0]):
        row = tile[s]
        _encode(row, width, width < 0, row_keys)
        for task in range(2 * len(ranks)):
            w, step = task >> 1, task & 1
            if ranks[w, s] < 0 or not np.isnan(out[step, w, s]):
                continue
            values, keys, n, rank = row, row_keys, width, ranks[w, s] + step
            for _ in range(rounds):
                key, below, kept = _find(keys, n, rank)
                rank -= below
                first = second = _tie(values, keys, n, key) if rank < kept > _FEW else np.nan
                if np.isnan(first):
                    kept = _collect(values, keys, n, key, room)
                    if rank < kept > _FEW:
                        _encode(room, kept, 2 * kept > n, room_keys)
                        values, keys, n = room, room_keys, kept
                        continue
                    first, second = _among_few(room, min(kept, _FEW), rank)
                out[step, w, s] = first
                if step == 0 and rank + 1 < kept:
                    out[1, w, s] = second
                break
