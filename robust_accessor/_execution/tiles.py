"""Operations on a tile: one float64 row for each sample, with +inf where there is no value."""

import numpy as np

from .._kernels.moments import moments_within
from .._kernels.order import count_below, find_equal
from .._statistics.samples import Moments
from .._types import Floats, Ints


def vector(values: Floats) -> Floats:
    """A fresh C-ordered copy, the one kind of argument that kernels are compiled for."""
    return np.array(values, np.float64, order="C")


def distances(tile: Floats, about: Floats | None) -> Floats:
    """The tile of ``|x - about|``, or the tile itself. Overflow stops at the largest float."""
    if about is None:
        return tile
    out = np.abs(tile - np.where(np.isnan(about), 0.0, about)[:, np.newaxis])
    if np.fmax.reduce(np.abs(about), initial=0.0) > 1e290:
        out[np.isinf(out) & np.isfinite(tile)] = np.finfo(np.float64).max
    return out


def moments(tile: Floats, lower: Floats, upper: Floats) -> Moments:
    out = np.empty((4, len(tile)))
    moments_within(tile, vector(lower), vector(upper), out)
    return Moments(*out)


def rank_of(sorted_tile: Floats, values: Floats) -> Ints:
    """How many values of each row lie below the given one."""
    out = np.empty(len(sorted_tile), np.int64)
    count_below(sorted_tile, vector(values), out)
    return out


def place_of(tile: Floats, values: Floats, skip: Ints) -> Ints:
    """The column of the next such value in each row after ``skip`` of them, or else -1."""
    out = np.full(len(tile), -1)
    find_equal(tile, vector(values), np.array(skip, np.int64), out)
    return out


def adjacent(ranks: Ints, count: Ints) -> Ints:
    """``ranks`` and ``ranks + 1`` along a new first axis, held within each sample."""
    both = np.add.outer((0, 1), ranks)
    return np.maximum(np.minimum(both, count - 1, out=both), 0, out=both)
