"""Counts, sums and selects the values in each row of a tile, by calling the shared kernels.

A tile has the shape (samples, width). It holds one float64 row for each sample, with +inf or NaN
where there is no value. Every function except ``rank_of`` also accepts float32 rows, and gives the
same answers for them. The eager and the lazy engine both answer questions with these functions.

In a shape such as (wanted, samples), "wanted" is the number of ranks asked for in each sample.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.samples import Moments

#: After this many rounds of selection, a row is sorted instead. Only adversarial data need more.
MAX_SELECTION_ROUNDS = 40


def read_only(array: Numbers) -> Numbers:
    """Return a read-only, C-ordered view of an array, or a copy if no such view exists.

    numba compiles a kernel again for each memory layout, and for writable and read-only arrays.
    Passing all data in one form avoids those extra compilations.
    """
    if array.flags.c_contiguous and array.flags.aligned:
        result = np.asarray(array).view()
    else:
        result = np.array(array, order="C")
    result.flags.writeable = False
    return result


def kernel_argument(values: Floats) -> Floats:
    """Return a writable, C-ordered float64 copy: the one form in which kernels take parameters."""
    return np.array(values, np.float64, order="C")


class Extent(NamedTuple):
    """The number of finite values in each sample, and their extremes (NaN if there is none)."""

    n: Ints
    least: Floats
    greatest: Floats

    @classmethod
    def pool(cls, parts: Sequence["Extent"]) -> "Extent":
        """Combine the extents of several parts of the same samples."""
        n, least, greatest = zip(*parts, strict=True)
        return cls(np.sum(n, axis=0), np.fmin.reduce(least), np.fmax.reduce(greatest))


def extent(rows: Floats) -> tuple[Extent, bool]:
    """Return the extent of rows that may hold any floats, and whether no value is infinite."""
    n_samples = len(rows)
    result = Extent(np.empty(n_samples, np.int64), np.empty(n_samples), np.empty(n_samples))
    n_infinite = kernels.order.find_extent(read_only(rows), *result)
    return result, n_infinite == 0


def distances(tile: Floats, about: Floats | None) -> Floats:
    """Return the tile of ``|x - about|``, or the tile itself if ``about`` is None.

    ``about`` has one center for each sample. A center of NaN is treated as 0.
    """
    if about is None:
        return tile
    result = tile - np.where(np.isnan(about), 0.0, about)[:, np.newaxis]
    np.abs(result, out=result)

    # A distance that overflows must not look like a missing value. Only a huge center causes that:
    # adding less than about 1e292 to the largest float rounds back to that float.
    if np.fmax.reduce(np.abs(about), initial=0.0) > 1e290:
        result[np.isinf(result) & np.isfinite(tile)] = np.finfo(np.float64).max
    return result


def moments(tile: Floats, lower: Floats, upper: Floats) -> Moments:
    """Return the moments of each sample's finite values within closed bounds."""
    out = np.empty((len(Moments._fields), len(tile)))
    kernels.moments.moments_within(
        read_only(tile), kernel_argument(lower), kernel_argument(upper), out
    )
    return Moments(*out)


def fourth_moment(tile: Floats, center: Floats, scale: Floats) -> Floats:
    """Return the sum of ``((x - center) / scale) ** 4`` over each sample's finite values."""
    out = np.empty(len(tile))
    kernels.moments.sum_fourths(
        read_only(tile), kernel_argument(center), kernel_argument(scale), out
    )
    return out


def rank_of(sorted_tile: Floats, values: Floats) -> Ints:
    """Return how many values of each sorted row are less than that row's entry in ``values``."""
    out = np.empty(len(sorted_tile), np.int64)
    kernels.order.count_below(read_only(sorted_tile), kernel_argument(values), out)
    return out


def find_occurrence(tile: Floats, values: Floats, occurrences: Ints) -> Ints:
    """Return the column of a given occurrence of a given value in each row, or -1 if there is none.

    Occurrences are counted from 0.
    """
    out = np.full(len(tile), -1)
    kernels.order.find_equal(
        read_only(tile), kernel_argument(values), np.array(occurrences, np.int64), out
    )
    return out


def select(tile: Floats, ranks: Ints) -> Floats:
    """Return the values at ``ranks`` and at ``ranks + 1`` in unsorted rows.

    ``ranks`` is (wanted, samples), and the result is (2, wanted, samples). A negative rank gives
    NaN. Any other rank must be that of a finite value. The next value is +inf if there is none.
    """
    out = np.full((2, *ranks.shape), np.nan)

    # The kernel reads whole blocks of values, so it needs a minimum width.
    slack = kernels.selection.SLACK
    if tile.shape[1] < slack:
        tile = np.pad(tile, [(0, 0), (0, slack)], constant_values=np.inf)
    buffer = np.empty(tile.shape[1] + slack, tile.dtype)
    kernels.selection.select_pairs(
        read_only(tile), np.array(ranks, np.int64, order="C"), MAX_SELECTION_ROUNDS, buffer, out
    )

    is_unfinished = np.isnan(out).any(axis=0) & (ranks >= 0)
    for wanted, sample in np.argwhere(is_unfinished):
        # ``fmin`` turns NaN into +inf, and the appended +inf gives the last value a successor.
        sorted_row = np.sort(np.append(np.fmin(tile[sample], np.inf), np.inf))
        rank = ranks[wanted, sample]
        out[:, wanted, sample] = sorted_row[rank : rank + 2]
    return out


def adjacent_ranks(ranks: Ints, count: Ints) -> Ints:
    """Stack ``ranks`` and ``ranks + 1`` on a new first axis, clipped to each sample's ranks."""
    pairs = np.add.outer((0, 1), ranks)
    np.minimum(pairs, count - 1, out=pairs)
    return np.maximum(pairs, 0, out=pairs)


def count_around(tile: Floats, low: Floats, high: Floats) -> Ints:
    """Count the values below ``low``, equal to it, strictly inside, and equal to ``high``.

    ``low`` and ``high`` are (brackets, samples), and the result is (4, brackets, samples).
    """
    counts = np.empty((4, *low.shape), np.int64)
    no_buffer = np.empty(0)
    kernels.brackets.split_at_brackets(
        read_only(tile), kernel_argument(low), kernel_argument(high), counts, no_buffer
    )
    return counts


class Bracketed(NamedTuple):
    """The counts around some brackets, and the values strictly inside them.

    That is enough to find any order statistic that lies in a bracket. A long sample can be
    bracketed in parts, and ``pool`` then combines the parts.
    """

    #: (4, brackets, samples), as from ``count_around``.
    counts: Ints
    #: One pair of flat arrays for each part: the number of values inside each bracket, and those
    #: values. Both arrays are ordered by sample and then by bracket.
    runs: list[tuple[Ints, Floats]]

    @classmethod
    def of(cls, tile: Floats, low: Floats, high: Floats) -> "Bracketed":
        """Bracket the rows of a tile. ``low`` and ``high`` are (brackets, samples)."""
        counts = np.empty((4, *low.shape), np.int64)
        # The buffer is large enough for every value to be in every bracket, and is shrunk after.
        values = np.empty(len(low) * tile.size + kernels.brackets.SLACK)
        n_values = kernels.brackets.split_at_brackets(
            read_only(tile), kernel_argument(low), kernel_argument(high), counts, values
        )
        values.resize(n_values, refcheck=False)

        sizes = counts[kernels.brackets.INSIDE].T.ravel()
        return cls(counts, [(sizes, values)])

    @classmethod
    def pool(cls, parts: Sequence["Bracketed"]) -> "Bracketed":
        """Combine the results of the same brackets on several parts of the same samples."""
        counts = np.sum([part.counts for part in parts], axis=0)
        runs = [run for part in parts for run in part.runs]
        return cls(counts, runs)

    @property
    def n_inside(self) -> Ints:
        """The number of values strictly inside each bracket, as (brackets, samples)."""
        return self.counts[kernels.brackets.INSIDE]

    def inside(self) -> Floats:
        """Return the values inside as a tile, whose rows are ordered by sample and then bracket."""
        tile = np.full((self.n_inside.size, self.n_inside.max(initial=1)), np.inf)
        n_filled = np.zeros(len(tile), np.int64)
        for sizes, values in self.runs:
            kernels.brackets.append_runs(values, sizes, n_filled, tile)
        return tile

    def select(self, ranks: Ints, low: Floats, high: Floats) -> Floats:
        """Return the values at ``ranks``, or NaN where a rank lies outside its bracket.

        ``ranks`` is (2, brackets, samples), as from ``adjacent_ranks``. ``low`` and ``high`` are
        the ends of the brackets that were counted.
        """
        n_below_low, n_up_to_low, n_below_high, n_up_to_high = np.cumsum(self.counts, axis=0)

        # Select two adjacent values from those inside each bracket. The tile of those values has
        # its rows in the order (samples, brackets), so the ranks and the results are transposed.
        rank_inside = np.maximum(ranks[0] - n_up_to_low, 0)
        wanted = np.where(rank_inside < self.n_inside, rank_inside, -1)
        pairs = select(self.inside(), wanted.T.reshape(1, -1))
        first, second = pairs.reshape(2, *low.T.shape).transpose(0, 2, 1)
        values = np.where(ranks - n_up_to_low > rank_inside, second, first)

        # The values that equal an end of the bracket were only counted.
        values = np.where(ranks < n_below_high, values, high)
        values = np.where(ranks < n_up_to_low, low, values)
        is_in_bracket = (n_below_low <= ranks) & (ranks < n_up_to_high)
        return np.where(is_in_bracket, values, np.nan)
