"""Operations on a tile: one float64 row for each sample, with +inf or NaN for no value.

All but the sorted ones take float32 rows too, and give the same answers for them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._statistics.interface import Moments
from .._types import Floats, Ints, Numbers

#: Rounds of selection before a row is sorted instead. Only an order built to hurt needs more.
ROUNDS = 40


class Census(NamedTuple):
    """The number of finite values in each sample, and their extremes or NaN."""

    n: Ints
    least: Floats
    greatest: Floats

    @classmethod
    def pool(cls, parts: Sequence["Census"]) -> "Census":
        n, least, greatest = zip(*parts, strict=True)
        return cls(np.sum(n, axis=0), np.fmin.reduce(least), np.fmax.reduce(greatest))


def census(rows: Floats) -> tuple[Census, bool]:
    """The census of any rows, and whether they are free of infinite values."""
    out = Census(np.empty(len(rows), np.int64), np.empty(len(rows)), np.empty(len(rows)))
    return out, _kernels.census.take_census(frozen(rows), *out) == 0


def frozen(array: Numbers) -> Numbers:
    """A read-only, C-ordered view or copy. Kernels then compile for one kind of array."""
    usable = array.flags.c_contiguous and array.flags.aligned
    view = np.asarray(array).view() if usable else np.array(array, order="C")
    view.flags.writeable = False
    return view


def vector(values: Floats) -> Floats:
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
    _kernels.moments.moments_within(frozen(tile), vector(lower), vector(upper), out)
    return Moments(*out)


def rank_of(sorted_tile: Floats, values: Floats) -> Ints:
    """How many values of each row lie below the given one."""
    out = np.empty(len(sorted_tile), np.int64)
    _kernels.order.count_below(frozen(sorted_tile), vector(values), out)
    return out


def place_of(tile: Floats, values: Floats, skip: Ints) -> Ints:
    """The column of the next such value in each row after ``skip`` of them, or else -1."""
    out = np.full(len(tile), -1)
    _kernels.order.find_equal(frozen(tile), vector(values), np.array(skip, np.int64), out)
    return out


def select(tile: Floats, ranks: Ints) -> Floats:
    """The values at ``ranks`` (wanted, rows) of unsorted rows, and the next ones or else inf.

    A negative rank gives NaN. Any other must be that of a finite value.
    """
    out = np.full((2, *ranks.shape), np.nan)
    slack = _kernels.selection.SLACK
    if tile.shape[1] < slack:
        tile = np.pad(tile, [(0, 0), (0, slack)], constant_values=np.inf)
    room = np.empty(tile.shape[1] + slack, tile.dtype)
    _kernels.selection.select_pairs(
        frozen(tile), np.array(ranks, np.int64, order="C"), ROUNDS, room, out
    )
    for w, s in np.argwhere(np.isnan(out).any(axis=0) & (ranks >= 0)):
        row = np.sort(np.append(np.fmin(tile[s], np.inf), np.inf))
        out[:, w, s] = row[ranks[w, s] :][:2]
    return out


def adjacent(ranks: Ints, count: Ints) -> Ints:
    """``ranks`` and ``ranks + 1`` along a new first axis, held within each sample."""
    both = np.add.outer((0, 1), ranks)
    return np.maximum(np.minimum(both, count - 1, out=both), 0, out=both)
