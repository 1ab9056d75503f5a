"""Operations on a tile: one float64 row for each sample, with +inf or NaN for no value.

All but the sorted ones take float32 rows too, and give the same answers for them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robust_accessor._core.types import Floats, Ints, Numbers
from robust_accessor._engine import kernels
from robust_accessor._engine.samples import Moments

#: Rounds of selection before a row is sorted instead. Only an order built to hurt needs more.
ROUNDS = 40


class Extent(NamedTuple):
    """The number of finite values in each sample, and their extremes or NaN."""

    n: Ints
    least: Floats
    greatest: Floats

    @classmethod
    def pool(cls, parts: Sequence["Extent"]) -> "Extent":
        n, least, greatest = zip(*parts, strict=True)
        return cls(np.sum(n, axis=0), np.fmin.reduce(least), np.fmax.reduce(greatest))


def extent(rows: Floats) -> tuple[Extent, bool]:
    """The extent of any rows, and whether they are free of infinite values."""
    out = Extent(np.empty(len(rows), np.int64), np.empty(len(rows)), np.empty(len(rows)))
    return out, kernels.order.find_extent(read_only(rows), *out) == 0


def read_only(array: Numbers) -> Numbers:
    """A read-only, C-ordered view or copy. Kernels then compile for one kind of array."""
    usable = array.flags.c_contiguous and array.flags.aligned
    view = np.asarray(array).view() if usable else np.array(array, order="C")
    view.flags.writeable = False
    return view


def kernel_argument(values: Floats) -> Floats:
    """A fresh C-ordered copy, the one kind of argument that kernels are compiled for."""
    return np.array(values, np.float64, order="C")


def distances(tile: Floats, about: Floats | None) -> Floats:
    """The tile of ``|x - about|``, or the tile itself. Overflow stops at the largest float."""
    if about is None:
        return tile
    out = tile - np.where(np.isnan(about), 0.0, about)[:, np.newaxis]
    np.abs(out, out=out)
    if np.fmax.reduce(np.abs(about), initial=0.0) > 1e290:
        out[np.isinf(out) & np.isfinite(tile)] = np.finfo(np.float64).max
    return out


def moments(tile: Floats, lower: Floats, upper: Floats) -> Moments:
    out = np.empty((4, len(tile)))
    kernels.moments.moments_within(
        read_only(tile), kernel_argument(lower), kernel_argument(upper), out
    )
    return Moments(*out)


def fourth_moment(tile: Floats, center: Floats, scale: Floats) -> Floats:
    out = np.empty(len(tile))
    kernels.moments.sum_fourths(
        read_only(tile), kernel_argument(center), kernel_argument(scale), out
    )
    return out


def rank_of(sorted_tile: Floats, values: Floats) -> Ints:
    """How many values of each row lie below the given one."""
    out = np.empty(len(sorted_tile), np.int64)
    kernels.order.count_below(read_only(sorted_tile), kernel_argument(values), out)
    return out


def place_of(tile: Floats, values: Floats, skip: Ints) -> Ints:
    """The column of the next such value in each row after ``skip`` of them, or else -1."""
    out = np.full(len(tile), -1)
    kernels.order.find_equal(
        read_only(tile), kernel_argument(values), np.array(skip, np.int64), out
    )
    return out


def select(tile: Floats, ranks: Ints) -> Floats:
    """The values at ``ranks`` (wanted, rows) of unsorted rows, and the next ones or else inf.

    A negative rank gives NaN. Any other must be that of a finite value.
    """
    out = np.full((2, *ranks.shape), np.nan)
    slack = kernels.selection.SLACK
    if tile.shape[1] < slack:
        tile = np.pad(tile, [(0, 0), (0, slack)], constant_values=np.inf)
    room = np.empty(tile.shape[1] + slack, tile.dtype)
    kernels.selection.select_pairs(
        read_only(tile), np.array(ranks, np.int64, order="C"), ROUNDS, room, out
    )
    for w, s in np.argwhere(np.isnan(out).any(axis=0) & (ranks >= 0)):
        row = np.sort(np.append(np.fmin(tile[s], np.inf), np.inf))
        out[:, w, s] = row[ranks[w, s] :][:2]
    return out


def adjacent_ranks(ranks: Ints, count: Ints) -> Ints:
    """``ranks`` and ``ranks + 1`` along a new first axis, held within each sample."""
    both = np.add.outer((0, 1), ranks)
    return np.maximum(np.minimum(both, count - 1, out=both), 0, out=both)


def count_around(tile: Floats, low: Floats, high: Floats) -> Ints:
    """For (brackets, samples): how many lie under the low end, on it, inside, on the high end."""
    counts = np.empty((4, *low.shape), np.int64)
    kernels.brackets.split_at_brackets(
        read_only(tile), kernel_argument(low), kernel_argument(high), counts, np.empty(0)
    )
    return counts


class Bracketed(NamedTuple):
    """What some brackets found. The findings in parts of the samples add up."""

    counts: Ints  # as from count_around
    runs: list[tuple[Ints, Floats]]  # for each part: its counts inside, and those values

    @classmethod
    def of(cls, tile: Floats, low: Floats, high: Floats) -> "Bracketed":
        counts = np.empty((4, *low.shape), np.int64)
        room = np.empty(len(low) * tile.size + kernels.brackets.SLACK)
        n = kernels.brackets.split_at_brackets(
            read_only(tile), kernel_argument(low), kernel_argument(high), counts, room
        )
        room.resize(n, refcheck=False)
        return cls(counts, [(counts[2].T.ravel(), room)])

    @classmethod
    def pool(cls, parts: Sequence["Bracketed"]) -> "Bracketed":
        runs = [run for part in parts for run in part.runs]
        return cls(np.sum([part.counts for part in parts], axis=0), runs)

    def inside(self) -> Floats:
        """The values inside as a tile, with a row for each sample and, within it, bracket."""
        tile = np.full((self.counts[2].size, self.counts[2].max(initial=1)), np.inf)
        filled = np.zeros(len(tile), np.int64)
        for sizes, values in self.runs:
            kernels.brackets.append_runs(values, sizes, filled, tile)
        return tile

    def select(self, ranks: Ints, low: Floats, high: Floats) -> Floats:
        """The values at adjacent ``ranks`` (2, brackets, samples); NaN where a bracket missed."""
        under, to_low, to_high, past = np.cumsum(self.counts, axis=0)
        first = np.maximum(ranks[0] - to_low, 0)
        wanted = np.where(first < self.counts[2], first, -1)
        pair = select(self.inside(), wanted.T.reshape(1, -1)).reshape(2, *low.T.shape)
        pair = pair.transpose(0, 2, 1)
        values = np.where(ranks - to_low > first, pair[1], pair[0])
        values = np.where(ranks < to_low, low, np.where(ranks < to_high, values, high))
        return np.where((under <= ranks) & (ranks < past), values, np.nan)
