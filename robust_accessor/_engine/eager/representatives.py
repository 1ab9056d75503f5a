"""Reduces a long group key to a few *representatives*: rows that stand for all identical rows.

For the key ["b", "a", "b", "a"], the representatives are rows 0 and 1.

The caller lets pandas group only the representatives, and then gives every row the group of its
representative. Two rows are identical here only if their keys have the same bytes. So pandas still
decides everything else: that -0.0 equals 0.0, what is missing, and how the groups are ordered.

1. The rows are split into one *part* for each thread.
2. Each thread turns each key into a *word*, which is a 64-bit integer (see ``kernels/keys.py``).
   It numbers the distinct words with a hash table. These numbers are the part's *local codes*.
   The first row with each code is a representative.
3. The word of a long string is only a hash, so those strings are compared with their
   representatives.

A key that occurs in several parts has a representative in each, so no tables need to be merged.
A categorical needs no hash table, because it has codes already.

The functions return None if the method would not pay off, as when most keys are distinct.
"""

from collections.abc import Callable, Iterable, Iterator
from math import isqrt
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from robust_accessor._core.types import Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.eager.threads import map_in_threads, split_range, split_rows
from robust_accessor._engine.tiles import read_only

# These sizes are heuristics.
#: Each part repeats the representatives, so more threads would leave more work for pandas.
_MAX_PARTS = 8
#: With fewer rows than this for each representative, too little of pandas' work is saved.
_MIN_ROWS_PER_KEY = 6
#: The words of this many rows are made and numbered at a time, while they are in the CPU cache.
_STEP_ROWS = 2**15
#: Arrow chunks that are shorter than this on average cost too many Python calls.
_MIN_CHUNK_ROWS = 2**12

#: A ``pyarrow.ChunkedArray`` or ``pyarrow.Array`` of the type string or large_string.
ArrowText: TypeAlias = Any


class _Part(NamedTuple):
    """The rows that one thread handles."""

    rows: slice
    #: For each local code, the position of its representative among all representatives.
    positions: Ints


class Representatives(NamedTuple):
    """The representatives of a key, and the rows that each stands for."""

    #: The rows that are representatives, in ascending order.
    rows: Ints
    #: For each row, its local code. Codes from different parts cannot be compared.
    local_codes: Ints
    parts: list[_Part]
    threads: int

    def codes_of_all_rows(self, group_codes: Ints) -> Ints:
        """Return each row's group code, given those of the representatives. Call this only once."""
        # To save memory, the local codes are overwritten, unless they are a categorical's own.
        codes = self.local_codes
        if not codes.flags.writeable or codes.dtype != group_codes.dtype:
            codes = np.empty(codes.size, group_codes.dtype)

        def translate(part: _Part) -> None:
            new_codes = group_codes[part.positions]
            kernels.keys.translate_codes(self.local_codes[part.rows], new_codes, codes[part.rows])

        map_in_threads(translate, self.parts, self.threads)
        return codes


def of_categorical(codes: Ints, n_categories: int, threads: int) -> Representatives | None:
    """Return the representatives of a categorical, whose code for a missing key is -1."""
    n_rows = codes.size
    if n_categories * _MIN_ROWS_PER_KEY > n_rows:
        return None
    # The kernels check no bounds, and pandas lets a user skip the validation of codes.
    if codes.min() < -1 or codes.max() >= n_categories:
        return None
    codes = read_only(codes)

    def first_rows_in(rows: slice) -> Ints:
        # The last entry is for the code -1. A code that does not occur keeps the value n_rows.
        first_rows = np.full(n_categories + 1, n_rows, np.int64)
        kernels.keys.find_first_rows(codes[rows], rows.start, first_rows)
        return first_rows

    row_slices = split_rows(n_rows, min(threads, _MAX_PARTS))
    first_rows = np.min(map_in_threads(first_rows_in, row_slices, threads), axis=0)
    representatives = np.sort(first_rows[first_rows < n_rows])
    # A code that does not occur is never looked up, so any valid position will do for it.
    positions = np.searchsorted(representatives, first_rows).clip(max=representatives.size - 1)
    parts = [_Part(rows, positions) for rows in row_slices]
    return Representatives(representatives, codes, parts, threads)


def of_numbers(keys: Numbers, threads: int) -> Representatives | None:
    """Return the representatives of integers or floats of at most 64 bits."""
    bits = keys.view(f"u{keys.itemsize}")
    if _are_mostly_distinct(lambda rows: bits[rows], keys.size, threads):
        return None

    def words_of(rows: slice) -> Iterator[Numbers]:
        for start, stop in split_range(rows.stop - rows.start, _STEP_ROWS):
            yield np.require(bits[rows][start:stop], np.uint64, ["CONTIGUOUS", "ALIGNED"])

    return _find_by_hashing(words_of, keys.size, threads)


def of_text(text: ArrowText, threads: int) -> Representatives | None:
    """Return the representatives of a chunked Arrow array of strings."""
    n_rows = len(text)
    if text.num_chunks * _MIN_CHUNK_ROWS > n_rows:
        return None
    if _are_mostly_distinct(lambda rows: _text_to_words(take_text(text, rows)), n_rows, threads):
        return None

    def words_of(rows: slice) -> Iterator[Numbers]:
        return map(_text_to_words, _in_steps(text[rows]))

    found = _find_by_hashing(words_of, n_rows, threads)
    if found is None:
        return None

    def is_confirmed(part: _Part) -> bool:
        known = take_text(text, found.rows[part.positions])
        return _long_strings_match(text[part.rows], found.local_codes[part.rows], known)

    # Two different strings with one hash are so rare that pandas can then do all the work.
    return found if all(map_in_threads(is_confirmed, found.parts, threads)) else None


def take_text(text: ArrowText, rows: Ints) -> ArrowText:
    """Return the strings in some ascending rows. Arrow's ``take`` would first join all chunks."""
    import pyarrow  # noqa: PLC0415

    taken = []
    start = 0
    for chunk in text.chunks:
        first, last = np.searchsorted(rows, [start, start + len(chunk)])
        if first < last:
            taken.append(chunk.take(rows[first:last] - start))
        start += len(chunk)
    return pyarrow.concat_arrays(taken)


class _HashTable:
    """Numbers words in the order of their first appearance, and grows as needed."""

    def __init__(self) -> None:
        self.n_known = 0
        self._slots = np.empty(0, np.int32)
        self._known_words = np.empty(0, np.uint64)

    def number(self, words: Numbers, codes: Ints) -> Ints:
        """Write the code of each word to ``codes``, and return the positions of the new words."""
        if self.n_known + words.size > self._known_words.size:
            self._grow(self.n_known + words.size)
        new_rows = np.empty(words.size, np.int64)
        n_new = kernels.keys.number_words(
            read_only(words), self._slots, self._known_words, self.n_known, codes, new_rows
        )
        self.n_known += n_new
        return new_rows[:n_new]

    def _grow(self, n_words: int) -> None:
        old_words = self._known_words[: self.n_known]
        capacity = 1 << n_words.bit_length()  # The next power of two.
        # At least half of the slots stay empty, which keeps the searches short.
        self._slots = np.full(2 * capacity, kernels.keys.EMPTY, np.int32)
        self._known_words = np.empty(capacity, np.uint64)
        # The old words are added in their old order, so they get their old codes.
        self.n_known = 0
        self.number(old_words, np.empty(old_words.size, np.int64))


def _are_mostly_distinct(words_at: Callable[[Ints], Numbers], n_rows: int, threads: int) -> bool:
    """Guess from random rows whether the first part has too many keys. Only speed is at stake."""
    n_part_rows = split_rows(n_rows, min(threads, _MAX_PARTS))[0].stop
    # As in the birthday problem, a multiple of sqrt(n) rows is enough to see some repeated keys.
    n_drawn = min(8 * isqrt(n_part_rows), n_part_rows)
    rows = np.sort(np.random.default_rng(0).choice(n_part_rows, n_drawn, replace=False))
    words = np.sort(words_at(rows))
    n_repeats = int(np.count_nonzero(words[1:] == words[:-1]))
    # If each key has m rows, two rows have the same key with the probability (m - 1) / n_part_rows.
    # The fraction of pairs that repeat estimates that probability, which is then solved for m.
    n_pairs = n_drawn**2 / 2
    rows_per_key = 1 + n_repeats / n_pairs * n_part_rows
    return rows_per_key < _MIN_ROWS_PER_KEY


def _find_by_hashing(
    words_of: Callable[[slice], Iterable[Numbers]], n_rows: int, threads: int
) -> Representatives | None:
    """Return the first row with each word in each part.

    ``words_of(rows)`` yields the words of those rows, in arrays of at most ``_STEP_ROWS``.
    """
    local_codes = np.empty(n_rows, np.int64)

    def first_rows_in(rows: slice) -> Ints | None:
        # A few common keys can hide many rare keys from ``_are_mostly_distinct``.
        # The second limit keeps the codes within the int32 of the hash table.
        max_keys = min((rows.stop - rows.start) // _MIN_ROWS_PER_KEY, 2**29)
        table = _HashTable()
        first_rows = []
        start = rows.start
        for words in words_of(rows):
            stop = start + words.size
            first_rows.append(start + table.number(words, local_codes[start:stop]))
            if table.n_known > max_keys:
                return None
            start = stop
        return np.concatenate(first_rows)

    row_slices = split_rows(n_rows, min(threads, _MAX_PARTS))
    first_rows_by_part = map_in_threads(first_rows_in, row_slices, threads)

    parts = []
    representatives = np.empty(0, np.int64)
    for rows, first_rows in zip(row_slices, first_rows_by_part, strict=True):
        if first_rows is None:
            return None
        parts.append(_Part(rows, representatives.size + np.arange(first_rows.size)))
        representatives = np.concatenate([representatives, first_rows])
    return Representatives(representatives, local_codes, parts, threads)


def _in_steps(text: ArrowText) -> Iterator[ArrowText]:
    """Yield a chunked array as plain arrays of at most ``_STEP_ROWS`` strings. None is empty."""
    for chunk in text.chunks:
        for start, stop in split_range(len(chunk), _STEP_ROWS):
            yield chunk[start:stop]


def _text_to_words(strings: ArrowText) -> Numbers:
    words = np.empty(len(strings), np.uint64)
    kernels.keys.text_to_words(*_offsets_and_bytes(strings), words)
    if strings.null_count:
        is_missing = strings.is_null().to_numpy(zero_copy_only=False)
        words[is_missing] = kernels.keys.MISSING_WORD
    return words


def _long_strings_match(text: ArrowText, codes: Ints, known: ArrowText) -> bool:
    """Return whether the long strings of a chunked array equal ``known[codes]``."""
    # Arrow allows a missing string to have any length. As an empty string it is not compared.
    known_offsets, known_bytes = _offsets_and_bytes(known.fill_null(""))
    if np.diff(known_offsets).max() <= kernels.keys.MAX_SHORT_LENGTH:
        return True

    start = 0
    for strings in _in_steps(text):
        stop = start + len(strings)
        if not kernels.keys.long_strings_match(
            *_offsets_and_bytes(strings), codes[start:stop], known_offsets, known_bytes
        ):
            return False
        start = stop
    return True


def _offsets_and_bytes(strings: ArrowText) -> tuple[Ints, Numbers]:
    """Return views of the buffers of an Arrow array, which may be a slice of a longer array."""
    _, offset_buffer, byte_buffer = strings.buffers()
    offset_dtype = np.int64 if strings.type == "large_string" else np.int32
    n_offsets = strings.offset + len(strings) + 1
    offsets = np.frombuffer(offset_buffer, offset_dtype, n_offsets)[strings.offset :]
    # An array of empty strings need not have a buffer of bytes.
    text = np.frombuffer(b"" if byte_buffer is None else byte_buffer, np.uint8)
    return read_only(offsets), read_only(text)
