"""Order statistics of the slopes between pairs of points. A long series never forms them all.

The search is that of Matousek (1991) and of Dillencourt, Mount and Netanyahu (1992): a sample of
the slopes that are left gives two cuts, and a merge sort counts the slopes below each.
"""

from math import isqrt

import numpy as np

from robust_accessor._core.types import Bools, Floats, Ints
from robust_accessor._trend import kernels
from robust_accessor._trend.statistics.seasons import Seasons

#: Up to so many points, sorting all slopes is the quicker way.
ALL_PAIRS = 1000
#: Slopes that are formed at a time, unless one series has more.
_TILE = 2**17
#: More than the share of a slope that rounding can move it by.
_ROUNDING = 2.0**-50
_LARGEST, _LEAST = np.finfo(np.float64).max, np.finfo(np.float64).smallest_subnormal


def _huge(values: Floats) -> Bools:
    """The rows in which a difference could overflow."""
    huge = (np.abs(values) > _LARGEST / 2) & (values < np.inf)
    return np.asarray(huge.any(axis=1, keepdims=True))


def select_slopes(x: Floats, y: Floats, seasons: Seasons, number: Ints, ranks: Ints) -> Floats:
    """The slopes at ``ranks`` (wanted, rows) among the ``number`` that each row has.

    A row's points are in the order of x and then of y. A negative rank gives NaN.
    """
    if (huge := _huge(x) | _huge(y)).any():
        x, y = np.where(huge, x / 2, x), np.where(huge, y / 2, y)
    x, y, n, codes = seasons.arranged(x), seasons.arranged(y), seasons.n, seasons.codes
    few = seasons.pairs <= ALL_PAIRS * (ALL_PAIRS - 1) // 2
    out, short = np.full(ranks.shape, np.nan), np.flatnonzero((number > 0) & few)
    width = int(seasons.pairs[short].max(initial=1))
    room = np.empty((min(max(_TILE // width, 1), n.size), width))
    for start in range(0, short.size, len(room)):
        rows = short[start : start + len(room)]
        slopes, own = room[: rows.size], None if codes is None else codes[rows]
        kernels.slopes.every_slope(x[rows], y[rows], own, n[rows], slopes)
        slopes.sort()
        out[:, rows] = slopes[np.arange(rows.size), ranks[:, rows]]
    for s in np.flatnonzero((number > 0) & ~few):
        points = np.stack([x[s, : n[s]], y[s, : n[s]]], axis=1)
        search = _Search(points, seasons.ends(int(s)), int(number[s]))
        out[:, s] = [search.find(int(rank)) if rank >= 0 else np.nan for rank in ranks[:, s]]
    return np.where(ranks >= 0, out + 0.0, np.nan)


class _Search:
    def __init__(self, points: Floats, ends: Ints, number: int) -> None:
        self._points, self._ends, self._number = points, ends, number
        self._room = np.empty((2, len(points), 4))
        self._first = self._sample(points, np.inf, number)
        #: The run of slopes that was last formed, and the rank of its first.
        self._known, self._start = np.empty(0), 0

    def _sample(self, points: Floats, high: float, inside: int) -> Floats:
        """All the slopes from those of this order to below ``high``, or if many a fair share."""
        every = 1 if inside <= 6 * len(points) else inside // (2 * len(points))
        out = np.empty(inside // every + 1)
        taken = kernels.slopes.turn(points, self._ends, high, every, self._room, out)[1]
        return np.sort(out[:taken])

    def find(self, rank: int) -> float:
        if 0 <= rank - self._start < self._known.size:
            return self._known[rank - self._start]
        points, sample, stalled = self._points, self._first, False
        low, high, below, inside = -np.inf, np.inf, 0, self._number
        while inside > 6 * len(points):
            # Where ties have kept the last cuts from helping, these two isolate one value.
            place, reach = (
                (rank - below) * sample.size // inside,
                isqrt(sample.size) * (not stalled),
            )
            a, b = sample[np.clip([place - reach, place + reach], 0, sample.size - 1)]
            before, near = inside, True
            for side, pivot in zip((-1, 1), np.clip([a, b], -_LARGEST, _LARGEST), strict=True):
                cut = pivot + side * (abs(pivot) * _ROUNDING + _LEAST)
                if not low < cut < high:
                    continue
                count = kernels.slopes.turn(points, self._ends, cut, 1, self._room, np.empty(0))[0]
                near &= (rank - below < count) == (side > 0)
                if rank - below < count:
                    high, inside = cut, count
                    break
                points, low = self._room[0, :, :2].copy(), cut
                below, inside = below + count, inside - count
            if near and a == b:
                self._known, self._start = np.broadcast_to(a, inside), below
                return a
            sample, stalled = self._sample(points, high, inside), 2 * inside > before
        self._known, self._start = sample, below
        return sample[min(rank - below, sample.size - 1)]
