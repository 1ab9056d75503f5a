"""Loops that turn group keys into codes, for ``key_codes.py`` and ``representatives.py``.

A *word* is a uint64 that stands for a key. A number is its own word, bit for bit. The word of a
string is described in ``text_to_words``. Strings have Arrow's layout: string i is the bytes
``text[offsets[i] : offsets[i + 1]]``.

All arithmetic on words is unsigned, because numba turns a mix of uint64 and int64 into floats.
"""

import numpy as np

from robust_accessor._core.types import Bools, Ints, Numbers
from robust_accessor._engine.kernels.instructions import unsigned
from robust_accessor._engine.kernels.jit import helper, kernel

#: A string of at most this many bytes fits into its word, together with its length.
MAX_SHORT_LENGTH = 7
#: The word of a missing string, whose highest byte is 8. No string has that word: the highest byte
#: is at most 7 for a short string, and at least 128 for a long string.
MISSING_WORD = 8 << 56
#: Marks a slot of the hash table that holds no code.
EMPTY = -1

#: 2**64 divided by the golden ratio. Multiplying by it spreads similar words far apart.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_TOP_BIT = np.uint64(1 << 63)


@helper
def _mix(word: np.uint64) -> np.uint64:
    """Scramble a word, so that each of its bits affects the high bits of the result."""
    # A product carries bits only upwards, so the high half is first folded into the low half.
    for _ in range(2):
        word = (word ^ (word >> np.uint64(32))) * _MULTIPLIER
    return word


@kernel
def number_words(
    words: Numbers, slots: Ints, known_words: Numbers, n_known: int, codes: Ints, new_rows: Ints
) -> int:
    """Give each word a code, in the order of first appearance. Return how many words were new.

    ``slots`` is a hash table with linear probing, whose size is a power of two up to 2**32. A slot
    holds a code, and ``known_words[code]`` is its word. The codes below ``n_known`` are in use.
    The position of each new word is written to ``new_rows``.

    The caller must leave room for every word to be new, and for one more empty slot.
    """
    last_slot = np.uint64(slots.size - 1)
    n_new = 0
    for row in range(words.size):
        word = words[row]
        # The size is a power of two, so ``& last_slot`` is a quick remainder.
        slot = (_mix(word) >> np.uint64(32)) & last_slot
        code = slots[slot]
        while code != EMPTY and known_words[unsigned(code)] != word:
            slot = (slot + np.uint64(1)) & last_slot
            code = slots[slot]

        if code == EMPTY:
            code = n_known + n_new
            slots[slot] = code
            known_words[code] = word
            new_rows[n_new] = row
            n_new += 1
        codes[row] = code
    return n_new


@helper
def _read_word(text: Numbers, start: int) -> np.uint64:
    """Return the 8 bytes from ``start`` on, with the first as the lowest byte."""
    word = np.uint64(0)
    for i in range(8):  # The compiler merges these reads into one.
        word |= np.uint64(text[unsigned(start + i)]) << np.uint64(8 * i)
    return word


@kernel
def text_to_words(offsets: Ints, text: Numbers, words: Numbers) -> None:
    """Write the word of each string.

    The word of a short string holds its bytes, with its length as the highest byte, and so is
    unique. The word of a long string is a hash, which another long string may share. The caller
    must confirm those matches with ``long_strings_match``.
    """
    for row in range(words.size):
        start = offsets[row]
        length = offsets[row + 1] - start
        if length > MAX_SHORT_LENGTH:
            # The last read may overlap the one before, so that it ends where the string ends.
            last = start + length - 8
            word = _mix(np.uint64(length) * _MULTIPLIER + _read_word(text, last))
            while start < last:
                word = _mix(word ^ _read_word(text, start))
                start += 8
            words[row] = word | _TOP_BIT  # No short string has this bit.
            continue

        if start + 8 <= text.size:
            # Reading 8 bytes and clearing the surplus is faster than a loop of varying length.
            mask = (np.uint64(1) << np.uint64(8 * length)) - np.uint64(1)
            word = _read_word(text, start) & mask
        else:
            word = np.uint64(0)
            for i in range(length):
                word |= np.uint64(text[start + i]) << np.uint64(8 * i)
        words[row] = word | (np.uint64(length) << np.uint64(56))


@kernel
def long_strings_match(
    offsets: Ints, text: Numbers, codes: Ints, known_offsets: Ints, known_text: Numbers
) -> bool:
    """Return whether each string equals the known string of its code, wherever that is long."""
    # The XOR of two equal words is 0, so this stays 0 for as long as all bytes match.
    differences = np.uint64(0)
    for row in range(codes.size):
        known_start = known_offsets[unsigned(codes[row])]
        length = known_offsets[unsigned(codes[row] + 1)] - known_start
        if length <= MAX_SHORT_LENGTH:
            continue
        start = offsets[row]
        if offsets[row + 1] - start != length:
            return False

        last = length - 8
        differences |= _read_word(text, start + last) ^ _read_word(known_text, known_start + last)
        i = 0
        while i < last:
            differences |= _read_word(text, start + i) ^ _read_word(known_text, known_start + i)
            i += 8
    return bool(differences == 0)


@kernel
def find_range(integers: Ints) -> tuple[int, int]:
    """Return the least and the greatest of one or more integers."""
    least = greatest = integers[0]
    for row in range(integers.size):
        least = min(least, integers[row])
        greatest = max(greatest, integers[row])
    return least, greatest


@kernel
def mark_present(codes: Ints, is_present: Bools) -> None:
    """Set the entry of each code that occurs. The code -1 has the last entry."""
    for row in range(codes.size):
        # Threads share the array, and they would slow each other down by writing needlessly.
        if not is_present[codes[row]]:
            is_present[codes[row]] = True


@kernel
def combine_codes(first: Ints, second: Ints, n_second: int, out: Ints) -> None:
    """Number each pair of codes, or write -1 if either is -1. ``out`` may be ``first`` itself."""
    for row in range(out.size):
        is_missing = (first[row] < 0) | (second[row] < 0)
        out[row] = -1 if is_missing else first[row] * n_second + second[row]


@kernel
def find_first_rows(codes: Ints, start: int, first_rows: Ints) -> None:
    """Lower ``first_rows[code]`` to the first row with that code. The code -1 has the last entry.

    ``codes`` is a part of a longer array, and starts at the row ``start`` of that array.
    """
    for i in range(codes.size):
        if start + i < first_rows[codes[i]]:
            first_rows[codes[i]] = start + i


@kernel
def translate_codes(codes: Ints, new_codes: Ints, out: Ints) -> None:
    """Write ``new_codes[code]`` for each code. ``out`` may be ``codes`` itself."""
    for row in range(codes.size):
        out[row] = new_codes[codes[row]]
