"""Computes group codes from integers without hashing, in threads.

``encode_integers`` has an array with an entry for each integer in the range of the keys. It marks
the integers that occur, and numbers them in order. ``combine_codes`` turns the codes
of several keys into one such integer key.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager.threads import map_in_threads, split_rows
from robust_accessor._engine.tiles import read_only

Result = TypeVar("Result")


def code_dtype(n_groups: int, compact: bool) -> type[np.int8 | np.int64]:
    """Return the dtype for group codes: int8 if ``compact`` is True and they fit, or else int64.

    A batch needs int64. But codes that are only passed to ``combine_codes`` can be compact, which
    saves time and memory. There is no int16 or int32, because each would need its own kernels.
    """
    return np.int8 if compact and n_groups <= np.iinfo(np.int8).max else np.int64


def encode_integers(keys: Ints, threads: int, compact: bool) -> tuple[Ints, Ints] | None:
    """Return the group code of each key and the sorted distinct keys.

    The codes may be ``keys`` itself. The result is None if the range of the keys exceeds their
    number. There must be at least one key.
    """
    n_keys = keys.size
    # The offsets below are int64, which cannot hold every uint64.
    if keys.dtype == np.uint64:
        return None
    integers = keys.astype(np.int64, copy=False)

    def range_of_part(rows: slice) -> tuple[int, int]:
        return kernels.keys.find_range(read_only(integers[rows]))

    ranges = _map_parts(range_of_part, n_keys, threads)
    least = int(np.min(ranges))
    greatest = int(np.max(ranges))
    key_range = greatest - least
    if key_range >= n_keys:
        return None

    # Each key becomes an index into an array of flags, by subtracting the origin. An origin of 0
    # saves that subtraction, so it is used if it at most doubles the length of the array.
    origin = 0 if 0 <= least <= key_range else least
    offsets = integers - origin if origin else integers

    codes, distinct_offsets = drop_unused_codes(offsets, greatest - origin + 1, threads, compact)
    return codes, (distinct_offsets + origin).astype(keys.dtype, copy=False)


def drop_unused_codes(
    codes: Ints, n_codes: int, threads: int, compact: bool = False
) -> tuple[Ints, Ints]:
    """Renumber codes below ``n_codes`` without gaps. Return the new codes, and the old ones in use.

    For example, [5, 2, 5] gives the new codes [1, 0, 1] and the old codes [2, 5].

    The code -1 stays as it is. If all codes occur, the new codes are ``codes`` itself.
    """
    is_present = np.zeros(n_codes + 1, bool)  # The extra last entry is for the code -1.

    def mark_part(rows: slice) -> None:
        kernels.keys.mark_present(read_only(codes[rows]), is_present)

    _map_parts(mark_part, codes.size, threads)
    used_codes = np.flatnonzero(is_present[:-1])
    if used_codes.size == n_codes:
        return codes, used_codes

    new_codes = np.empty(n_codes + 1, code_dtype(used_codes.size, compact))
    new_codes[used_codes] = np.arange(used_codes.size)
    new_codes[-1] = -1
    return look_up(new_codes, codes, threads), used_codes


def combine_codes(all_codes: list[Ints], shape: list[int], threads: int) -> Ints:
    """Return ``np.ravel_multi_index(all_codes, shape)``, with -1 where any of the codes is -1."""
    n_rows = all_codes[0].size
    combined = np.empty(n_rows, np.int64)

    def combine_part(rows: slice) -> None:
        so_far = all_codes[0]
        for codes, n_codes in zip(all_codes[1:], shape[1:], strict=True):
            first = read_only(so_far[rows])
            kernels.keys.combine_codes(first, read_only(codes[rows]), n_codes, combined[rows])
            so_far = combined

    _map_parts(combine_part, n_rows, threads)
    return combined


def look_up(table: Numbers, codes: Ints, threads: int) -> Numbers:
    """Return ``table[codes]``. The code -1 selects the last entry."""
    out = np.empty(codes.size, table.dtype)
    # In the default mode, NumPy would write to a buffer first, in case it has to raise.
    _map_parts(lambda rows: table.take(codes[rows], out=out[rows], mode="wrap"), out.size, threads)
    return out


def _map_parts(function: Callable[[slice], Result], n_rows: int, threads: int) -> list[Result]:
    return map_in_threads(function, split_rows(n_rows, threads), threads)
